"""The two sides of a join: their checks, their keys, and a sketch of each."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import apache_beam as beam
from apache_beam.coders import Coder
from apache_beam.transforms.window import BoundedWindow, GlobalWindow
from apache_beam.typehints.typehints import coerce_to_kv_type
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.sketches import Sketch
from beam_fk.transforms._common import lean_map
from beam_fk.transforms._queries import Sketch as BuildSketch
from beam_fk.transforms._windows import by_place, is_global, place

LEFT, RIGHT = 0, 1
SIDE_NAMES = ("Left", "Right")
Sides = tuple[beam.PCollection, beam.PCollection]
Pack = tuple[int, list[bytes], list[bytes]]

# A row weighs its bytes, and what Python adds to them.
_PACK_BYTES, _ROW_BYTES = 4 << 20, 80


class Join(beam.PTransform):
    """A transform of two bounded collections in the same windows."""

    advice_for_streams: ClassVar[str]

    def _join(self, sides: Sides) -> beam.PCollection:
        raise NotImplementedError

    def _extract_input_pvalues(self, inputs: object) -> tuple[object, object]:
        """Beam's hook. Without it, a list of collections would be taken for elements."""
        name = type(self).__name__
        sides = tuple(inputs) if isinstance(inputs, Sequence) else ()
        if len(sides) != 2 or not all(isinstance(side, beam.PCollection) for side in sides):
            raise TypeError(f"{name} takes two collections: write (left, right) | fk.{name}()")
        return sides, sides

    def expand(self, sides: Any) -> beam.PCollection:  # Beam warns of any closer annotation.
        name, (left, right) = type(self).__name__, sides
        if not (left.is_bounded and right.is_bounded):
            raise ValueError(
                f"{name} reads its input twice, so it needs bounded input; on streams, "
                + self.advice_for_streams
            )
        if left.windowing.windowfn != right.windowing.windowfn:
            raise ValueError(f"the sides of {name} must have the same windows; use beam.WindowInto")
        return self._join(sides)


def pair_hints(sides: Sides) -> tuple[object, list[object]]:
    """Return the type of the keys of both sides, and that of each side's values."""
    try:
        pairs = [coerce_to_kv_type(side.element_type or Any).tuple_types for side in sides]
    except (TypeError, ValueError):
        found = " and ".join(str(side.element_type) for side in sides)
        raise TypeError(f"each side of a join must hold (key, value) pairs, not {found}") from None
    return beam.typehints.Union[tuple(key for key, _ in pairs)], [value for _, value in pairs]


def key_coder(sides: Sides) -> Coder:
    """Return the coder whose bytes decide, as in CoGroupByKey, whether two keys match."""
    return beam.coders.registry.get_coder(pair_hints(sides)[0]).as_deterministic_coder("join")


def packed(sides: Sides, keys: Coder, values: Sequence[Coder | None]) -> beam.PCollection:
    """Return both sides' rows as `(side, encoded keys, encoded values)`, thousands at a time.

    What a runner keeps between the two passes then costs it nothing for each row. A side without a
    coder for its values gives none.
    """
    kind = _Pack if is_global(sides[LEFT]) else _PackWindowed
    return [
        pairs | f"Pack{name}" >> beam.ParDo(kind(side, keys, values[side])).with_output_types(Any)
        for side, (name, pairs) in enumerate(zip(SIDE_NAMES, sides, strict=True))
    ] | "Both" >> beam.Flatten()


def keys_of(packs: beam.PCollection) -> beam.PCollection:
    return packs | "Keys" >> beam.Map(lambda pack: pack[:2]).with_output_types(tuple[int, Any])


class _Pack(beam.DoFn):
    """For the global window. Asking Beam for each element's window would quarter the speed."""

    def __init__(self, side: int, keys: Coder, values: Coder | None) -> None:
        self._side, self._coders = side, (keys, values)

    def start_bundle(self) -> None:
        keys, values = self._coders
        self._key, self._value = keys.get_impl().encode, values and values.get_impl().encode
        self._packs: dict[BoundedWindow, Pack] = {}
        self._pack, self._bytes = self._pack_of(GlobalWindow()), 0

    def process(self, pair: Any) -> Iterator[WindowedValue] | None:
        (key, value), (_, keys, values) = pair, self._pack
        keys.append(key := self._key(key))
        self._bytes += len(key) + _ROW_BYTES
        if self._value:
            values.append(value := self._value(value))
            self._bytes += len(value)
        return self.finish_bundle() if self._bytes >= _PACK_BYTES else None

    def finish_bundle(self) -> Iterator[WindowedValue]:
        packs = self._packs
        self.start_bundle()
        for window, pack in packs.items():
            if pack[1]:
                yield WindowedValue(pack, window.max_timestamp(), (window,))

    def _pack_of(self, window: BoundedWindow) -> Pack:
        return self._packs.get(window) or self._packs.setdefault(window, (self._side, [], []))


class _PackWindowed(_Pack):
    def process(
        self, pair: Any, window: BoundedWindow = beam.DoFn.WindowParam
    ) -> Iterator[WindowedValue] | None:
        self._pack = self._pack_of(window)
        return super().process(pair)


class AskSketches(beam.PTransform):
    """From `(part, array of items)` to one answer for each window, given each part's sketch."""

    def __init__(
        self, question: Callable[[dict[int, Sketch]], object], epsilon: float, seed: int
    ) -> None:
        super().__init__()
        self._question = question
        self._build = BuildSketch.PerKey(epsilon=epsilon, seed=seed, batched=True)

    def expand(self, arrays: beam.PCollection) -> beam.PCollection:
        question = self._question
        together = beam.Map(lambda pair: (0, pair)).with_output_types(
            tuple[int, tuple[int, Sketch]]
        )
        return (
            arrays
            | "Sketch" >> self._build
            | "Together" >> together
            | "Group" >> beam.GroupByKey()
            | "Ask" >> beam.MapTuple(lambda _, parts: question(dict(parts))).with_output_types(Any)
        )


def by_window(answers: beam.PCollection) -> beam.pvalue.AsSideInput:
    """Make a side input of each window's answer, which `answer_for` reads."""
    return by_place(answers | "NoKey" >> lean_map(_keyless, tuple[bytes, Any]), fixed=True)


def answer_for(answers: Any, window: BoundedWindow) -> Any:
    """Return a window's answer, or None."""
    return next(iter(answers[place(b"", window)]), None)


def _keyless(answer: object) -> tuple[bytes, object]:
    return b"", answer
