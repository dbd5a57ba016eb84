"""Builds sketches that merge, with one combine."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.sketches import Sketch
from beam_fk.transforms._combining.combine import MergeCombineFn, SketchCombineFn
from beam_fk.transforms._combining.lifting import combine_lifted, needs_lifting
from beam_fk.transforms._common import KeyCodec, Recipe, feed, pair_types
from beam_fk.transforms._windows import require_an_end, waits_for_watermark

# A bundle has one buffer and not one for each key, so it can be large.
_BUFFER_ITEMS = 1 << 16


def combine(pcoll: beam.PCollection, recipe: Recipe, keyed: bool) -> beam.PCollection:
    """Return `(key, sketch)` for each key and pane; the key is None unless `keyed`."""
    if waits_for_watermark(pcoll):
        require_an_end(pcoll)
    fn = SketchCombineFn(**vars(recipe))
    if keyed:
        return combine_per_key(pcoll, fn, any_key=recipe.batched)
    if pcoll.windowing.is_default():
        parts = pcoll | "SketchBundles" >> beam.ParDo(_SketchBundle(recipe))
        return combine_per_key(parts, MergeCombineFn(recipe), any_key=False)
    return combine_per_key(with_no_key(pcoll), fn, any_key=False)


def with_no_key(pcoll: beam.PCollection) -> beam.PCollection:
    hint = beam.typehints.KV[None, pcoll.element_type or Any]
    return pcoll | "NoKey" >> beam.Map(lambda value: (None, value)).with_output_types(hint)


def combine_per_key(pairs: beam.PCollection, fn: beam.CombineFn, any_key: bool) -> beam.PCollection:
    """Combine into sketches. `any_key` admits dates and the like, at a cost for each element."""
    if not any_key:
        return _combine(pairs, fn)
    key_type, value_type = pair_types(pairs)
    codec = KeyCodec(key_type)
    encode = beam.MapTuple(lambda key, value: (codec.encode(key), value))
    pairs |= "EncodeKeys" >> encode.with_output_types(beam.typehints.KV[bytes, value_type])
    return _combine(pairs, fn) | "DecodeKeys" >> codec.decode_keys(Sketch)


def _combine(pairs: beam.PCollection, fn: beam.CombineFn) -> beam.PCollection:
    if isinstance(fn, SketchCombineFn) and needs_lifting(pairs):
        return combine_lifted(pairs, fn)
    return pairs | "Combine" >> beam.CombinePerKey(fn)


@beam.typehints.with_output_types(tuple[None, Sketch])
class _SketchBundle(beam.DoFn):
    """Sketches a bundle of the global window, faster than a combine that keys each item."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._buffer_size = 1 if recipe.batched else _BUFFER_ITEMS

    def start_bundle(self) -> None:
        self._pending: list[Any] = []
        self._sketch: Sketch | None = None

    def process(self, element: Any) -> None:
        pending = self._pending
        pending.append(element)
        if len(pending) >= self._buffer_size:
            self._flush()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        if self._pending:
            self._flush()
        sketch, self._sketch = self._sketch, None
        if sketch is not None:
            yield GlobalWindows.windowed_value_at_end_of_window((None, sketch))

    def _flush(self) -> None:
        if self._sketch is None:
            self._sketch = self._recipe.create()
        feed(self._sketch, self._recipe.batch_of(self._pending))
        self._pending = []
