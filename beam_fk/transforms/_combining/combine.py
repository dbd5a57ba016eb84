"""The CombineFn, for methods whose sketches merge."""

import copy
from collections.abc import Iterable
from typing import Any

import apache_beam as beam
from apache_beam import coders

from beam_fk.sketches import Sketch, from_bytes
from beam_fk.transforms._common import Recipe, feed, footprint

# Single elements reach the kernels in batches of this size: the cost of a call is then lost
# among its items, and a runner can still keep thousands of accumulators.
_BUFFER_ITEMS = 2048
# Up to this many, items are cheaper to ship as they are than as a sketch.
_RAW_ITEMS = 64
_RAW_BYTES = 1 << 18
_PARTS = coders.FastPrimitivesCoder()


class Accumulator:
    """A sketch, and the elements that are not in it yet. Small keys never get a sketch."""

    __slots__ = ("form", "pending", "sketch")

    def __init__(self, pending: list[Any], sketch: Sketch | None, form: bytes = b"") -> None:
        self.pending = pending
        self.sketch = sketch
        self.form = form  # That of its key.


def encoded(accumulator: Accumulator) -> bytes:
    """Without a form, these are the bytes that the savepoints of 1.0 hold."""
    data = None if accumulator.sketch is None else accumulator.sketch.to_bytes()
    form = [accumulator.form] if accumulator.form else []
    return _PARTS.encode((accumulator.pending, data, *form))


class _AccumulatorCoder(coders.Coder):
    def encode(self, accumulator: Accumulator) -> bytes:
        return encoded(accumulator)

    def decode(self, parts: bytes) -> Accumulator:
        pending, data, *form = _PARTS.decode(parts)
        return Accumulator(pending, None if data is None else from_bytes(data), *form)

    def estimate_size(self, accumulator: Accumulator) -> int:
        sketch = accumulator.sketch
        return 12 * len(accumulator.pending) + (
            0 if sketch is None else sketch.internal.stored_bytes()
        )

    def to_type_hint(self) -> type:
        return Accumulator


coders.registry.register_coder(Accumulator, _AccumulatorCoder)


@beam.typehints.with_input_types(Any)
@beam.typehints.with_output_types(Sketch)
class SketchCombineFn(beam.CombineFn):
    """Combines items into a sketch, for `CombinePerKey`, `GroupBy.aggregate_field` and the like.

    Args:
        method: a method whose sketches merge.
        p: the moment that the sketch is built for. `recursive` needs none.
        epsilon: the relative half-width of the 95% interval that the sketch is sized for.
        seed: fixes the random choices. Only sketches with equal seeds merge.
        weighted: each element is `(item, weight)`.
        batched: each element is an array of items, or with `weighted` `(items, weights)`.
    """

    def __init__(
        self,
        method: str = "recursive",
        *,
        p: float | None = None,
        epsilon: float = 0.05,
        seed: int | str = 0,
        weighted: bool = False,
        batched: bool = False,
    ) -> None:
        super().__init__()
        self._recipe = Recipe(method, p, epsilon, seed, weighted, batched)
        if not self._recipe.kind.linear:
            raise ValueError(
                f"method {method!r} depends on the order of its input, so it cannot be a "
                f"CombineFn; use Sketch.Globally or Sketch.PerKey with method={method!r}"
            )
        self._buffer_size = 1 if batched else _BUFFER_ITEMS

    def display_data(self) -> dict[str, object]:
        return self._recipe.display_data()

    def get_accumulator_coder(self) -> coders.Coder:
        return _AccumulatorCoder()

    def create_accumulator(self) -> Accumulator:
        return Accumulator([], None)

    def add_input(self, accumulator: Accumulator, element: Any) -> Accumulator:
        pending = accumulator.pending
        pending.append(element)
        if len(pending) >= self._buffer_size:
            self._flush(accumulator)
        return accumulator

    def merge_accumulators(self, accumulators: Iterable[Accumulator]) -> Accumulator:
        others = iter(accumulators)
        merged = next(others, None) or self.create_accumulator()
        for other in others:
            merged.pending += other.pending
            merged.form = max(merged.form, other.form)
            if other.sketch is not None:
                merged.sketch = _merged(merged.sketch, other.sketch)
            if len(merged.pending) >= self._buffer_size:
                self._flush(merged)
        return self.compact(merged)

    def compact(self, accumulator: Accumulator) -> Accumulator:
        pending = accumulator.pending
        if len(pending) > _RAW_ITEMS or (pending and sum(map(footprint, pending)) > _RAW_BYTES):
            self._flush(accumulator)
        if accumulator.sketch is not None:
            self._recipe.shed(accumulator.sketch)
        return accumulator

    def extract_output(self, accumulator: Accumulator) -> Sketch:
        # A copy, since a runner goes on adding to the accumulator after an early pane.
        output = Accumulator(accumulator.pending, copy.copy(accumulator.sketch))
        self._recipe.shed(sketch := self._flush(output))
        return sketch

    def _flush(self, accumulator: Accumulator) -> Sketch:
        if accumulator.sketch is None:
            accumulator.sketch = self._recipe.create()
        if accumulator.pending:
            feed(accumulator.sketch, self._recipe.batch_of(accumulator.pending))
            accumulator.pending = []
        return accumulator.sketch


class RecipeCombineFn(SketchCombineFn):
    """The same, for a recipe with all that the transforms may set in it."""

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(batched=recipe.batched)
        self._recipe = recipe

    def add_all(self, accumulator: Accumulator, elements: list[Any]) -> None:
        """Add elements that are in memory already."""
        accumulator.pending += elements
        if self._recipe.batched or len(accumulator.pending) > _RAW_ITEMS:
            self._flush(accumulator)


def _merged(total: Sketch | None, other: Sketch) -> Sketch:
    """Add `other`, which stays unchanged and unshared, to a total that may not exist yet."""
    if total is None:
        return copy.copy(other)
    total.merge(other)
    return total
