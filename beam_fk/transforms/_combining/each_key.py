"""Builds sketches with one combine for each key, so that Beam's rules for panes and sessions hold.

Beam combines each bundle before the shuffle in batch jobs, but in a stream Flink and Prism would be
sent every element, and would hold them all until their window ends. So that is done here.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam import typehints
from apache_beam.transforms.window import TimestampCombiner

from beam_fk.sketches import Sketch
from beam_fk.transforms._combining.buffering import Outputs, buffering, placed, windows_of
from beam_fk.transforms._combining.combine import Accumulator, RecipeCombineFn
from beam_fk.transforms._combining.items import ItemIntake, unzip_pairs
from beam_fk.transforms._common import Allowance, KeyCodec, Recipe, footprint, lean_map, pair_types
from beam_fk.transforms._windows import counts_elements, require_an_end, waits_for_watermark

# What a key takes in a bundle's dictionaries, with its accumulator.
_KEY_BYTES = 400


def sees_no_elements(windowing: beam.Windowing) -> bool:
    """Whether nothing would tell the sum of a window's elements from the elements themselves."""
    return (
        not windowing.windowfn.is_merging()
        and not counts_elements(windowing.triggerfn)
        and windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_EOW
    )


def with_no_key(pcoll: beam.PCollection) -> beam.PCollection:
    hint = typehints.KV[None, pcoll.element_type or Any]
    return pcoll | "NoKey" >> lean_map(lambda value: (None, value), hint)


def sketch_each_key(pcoll: beam.PCollection, recipe: Recipe, keyed: bool) -> beam.PCollection:
    """Return `(key, sketch)` for each key and pane; the key is None unless `keyed`."""
    if waits_for_watermark(pcoll):
        require_an_end(pcoll)
    pairs = pcoll if keyed else with_no_key(pcoll)
    key_type, value_type = pair_types(pairs)
    codec = KeyCodec(key_type)
    keying = _keying(codec, key_type, encoded=keyed and recipe.batched)
    if sees_no_elements(pairs.windowing):
        rows_in = ItemIntake(recipe, codec).rows_in if recipe.batched else None
        bundle = functools.partial(_Bundle, recipe, codec, keying.group_by)
        lift = beam.ParDo(buffering(bundle, rows_in, windows_of))
        pairs |= "CombineBundles" >> lift.with_output_types(typehints.KV[keying.hint, Accumulator])
        pairs |= keying.label >> beam.CombinePerKey(_MergeBundles(recipe))
    elif keying.group_by is _as_it_is:
        return pairs | "Combine" >> beam.CombinePerKey(RecipeCombineFn(recipe))
    else:
        hint = typehints.KV[keying.hint, typehints.KV[bytes, value_type]]
        pairs |= "EncodeKeys" >> lean_map(_with_form, hint, codec, keying.group_by)
        pairs |= "CombineElements" >> beam.CombinePerKey(_CombineElements(recipe))
    return pairs | "RestoreKeys" >> lean_map(
        _restored, typehints.KV[key_type, Sketch], keying.restore
    )


class _Keying(NamedTuple):
    """What Beam groups by. Under the label "Combine" it is what the savepoints of 1.0 hold."""

    label: str
    hint: object
    group_by: Callable[[Any], Any]
    restore: Callable[[Any, bytes], Any]


def _keying(codec: KeyCodec, key_type: object, encoded: bool) -> _Keying:
    if not encoded and codec.needless:
        return _Keying("Combine", key_type, _as_it_is, _as_it_is)
    if not encoded and isinstance(key_type, typehints.typehints.AnyTypeConstraint):
        return _Keying("Combine", key_type, codec.stand_in, codec.stood_for)
    return _Keying("Combine" if encoded else "CombineByKey", bytes, codec.encode, codec.decode)


def _as_it_is(key: Any, form: bytes = b"") -> Any:
    return key


def _with_form(pair: Any, codec: KeyCodec, group_by: Callable[[Any], Any]) -> Any:
    key, value = pair
    return group_by(key), (codec.form(key), value)


def _restored(pair: Any, restore: Callable[[Any, bytes], Any]) -> tuple[Any, Sketch]:
    key, (form, sketch) = pair
    return restore(key, form), sketch


class _Bundle:
    """Keeps an accumulator for each key and set of windows."""

    def __init__(
        self, recipe: Recipe, codec: KeyCodec, group_by: Callable[[Any], Any], allowance: Allowance
    ) -> None:
        self._fn, self._codec, self._group_by = RecipeCombineFn(recipe), codec, group_by
        self._allowance = allowance
        # The key to group by, the accumulator and its bytes.
        self._groups: dict[Any, tuple[Any, Accumulator, int]] = {}
        self._bytes = 0

    def take(self, elements: list[Any], places: list[Any]) -> Outputs:
        most = self._allowance.share // 2
        for group, (key, values) in self._sorted_out(elements, places).items():
            if (entry := self._groups.get(group)) is None:
                entry = self._group_by(key), Accumulator([], None, self._codec.form(key)), 0
            grouped_by, accumulator, before = entry
            self._fn.add_all(accumulator, values)
            size = _KEY_BYTES + len(accumulator.pending) * footprint(values[-1])
            size += 0 if accumulator.sketch is None else sys.getsizeof(accumulator.sketch)
            self._groups[group] = grouped_by, accumulator, size
            self._bytes += size - before
            if self._bytes > most:
                yield from self.finish()

    def finish(self) -> Outputs:
        self._bytes = 0
        while self._groups:
            (_, windows), (key, accumulator, _) = self._groups.popitem()
            if windows:  # The earliest end lies in them all.
                end = min(windows[0].max_timestamp(), windows[-1].max_timestamp())
                yield placed((key, self._fn.compact(accumulator)), end, windows)

    def _sorted_out(self, elements: list[Any], places: list[Any]) -> dict[Any, tuple[Any, list]]:
        """Return a key and its values for each key and set of windows."""
        keys, values = unzip_pairs(elements)
        found: dict[Any, tuple[Any, list]] = {}
        for key, value, windows in zip(keys, values, places, strict=True):
            try:
                entry = found.get(group := (key, windows))
            except TypeError:  # A list or a Row.
                entry = found.get(group := ((_Bundle, self._codec.encode(key)), windows))
            if entry is None:
                found[group] = key, [value]
            else:
                entry[1].append(value)
        return found


@typehints.with_input_types(Accumulator)
@typehints.with_output_types(tuple[bytes, Sketch])
class _MergeBundles(RecipeCombineFn):
    def add_input(self, accumulator: Accumulator, element: Accumulator) -> Accumulator:
        return self.merge_accumulators([accumulator, element])

    def extract_output(self, accumulator: Accumulator) -> Any:
        return accumulator.form, super().extract_output(accumulator)


@typehints.with_input_types(Any)
@typehints.with_output_types(tuple[bytes, Sketch])
class _CombineElements(_MergeBundles):
    def add_input(self, accumulator: Accumulator, element: Any) -> Accumulator:
        form, value = element
        accumulator.form = max(accumulator.form, form)
        return RecipeCombineFn.add_input(self, accumulator, value)
