"""The CombineFns, for methods whose sketches merge."""

import copy
from collections.abc import Iterable
from typing import Any

import apache_beam as beam
from apache_beam import coders

from beam_fk.sketches import Sketch, from_bytes
from beam_fk.transforms._common import Recipe, SketchCoder, feed

# Single elements reach the kernels in batches of this size: the cost of a call is then lost
# among its items, and a runner can still keep thousands of accumulators.
_BUFFER_ITEMS = 2048
# Up to this many, items are cheaper to ship as they are than as a sketch.
_RAW_ITEMS = 64


class Accumulator:
    """A sketch, and the elements that are not in it yet. Small keys never get a sketch."""

    __slots__ = ("pending", "sketch")

    def __init__(self, pending: list[Any], sketch: Sketch | None) -> None:
        self.pending = pending
        self.sketch = sketch


class _AccumulatorCoder(coders.Coder):
    def __init__(self) -> None:
        self._parts = coders.FastPrimitivesCoder()

    def encode(self, accumulator: Accumulator) -> bytes:
        sketch = accumulator.sketch
        data = None if sketch is None else sketch.to_bytes()
        return self._parts.encode((accumulator.pending, data))

    def decode(self, encoded: bytes) -> Accumulator:
        pending, data = self._parts.decode(encoded)
        return Accumulator(pending, None if data is None else from_bytes(data))

    def estimate_size(self, accumulator: Accumulator) -> int:
        sketch = accumulator.sketch
        return 12 * len(accumulator.pending) + (
            0 if sketch is None else sketch.internal.stored_bytes()
        )


coders.registry.register_coder(Accumulator, _AccumulatorCoder)


@beam.typehints.with_input_types(Any)
@beam.typehints.with_output_types(Sketch)
class SketchCombineFn(beam.CombineFn):
    """Combines items into a sketch, for `CombinePerKey`, `GroupBy.aggregate_field` and the like.

    Args:
        method: a method whose sketches merge.
        p, epsilon, seed: as in `sketches.create`.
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

    def display_data(self) -> dict[str, Any]:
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
            if other.sketch is not None:
                merged.sketch = _merged(merged.sketch, other.sketch)
            if len(merged.pending) >= self._buffer_size:
                self._flush(merged)
        return self.compact(merged)

    def compact(self, accumulator: Accumulator) -> Accumulator:
        if len(accumulator.pending) > _RAW_ITEMS:
            self._flush(accumulator)
        return accumulator

    def extract_output(self, accumulator: Accumulator) -> Sketch:
        # A copy, since a runner goes on adding to the accumulator after an early pane.
        output = Accumulator(accumulator.pending, copy.copy(accumulator.sketch))
        return self._flush(output)

    def _flush(self, accumulator: Accumulator) -> Sketch:
        if accumulator.sketch is None:
            accumulator.sketch = self._recipe.create()
        if accumulator.pending:
            feed(accumulator.sketch, self._recipe.batch_of(accumulator.pending))
            accumulator.pending = []
        return accumulator.sketch


@beam.typehints.with_input_types(Any)
@beam.typehints.with_output_types(Sketch)
class MergeCombineFn(beam.CombineFn):
    """Merges sketches. It learns their parameters from the first, so it starts from None."""

    def __init__(self, recipe: Recipe) -> None:
        super().__init__()
        self._recipe = recipe

    def get_accumulator_coder(self) -> coders.Coder:
        return coders.NullableCoder(SketchCoder())

    def create_accumulator(self) -> None:
        return None

    def add_input(self, accumulator: Any, sketch: Any) -> Any:
        if not isinstance(sketch, Sketch):
            raise TypeError(
                f"MergeSketches takes sketches, not {type(sketch).__name__}; for (key, sketch) "
                "pairs use MergeSketches.PerKey, or beam.Values() first"
            )
        return _merged(accumulator, sketch)

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        others = iter(accumulators)
        merged = next(others, None)
        for other in others:
            if other is not None:
                merged = _merged(merged, other)
        return merged

    def extract_output(self, accumulator: Any) -> Sketch:
        return self._recipe.create() if accumulator is None else copy.copy(accumulator)


def _merged(total: Sketch | None, other: Sketch) -> Sketch:
    """Add `other`, which stays unchanged and unshared, to a total that may not exist yet."""
    if total is None:
        return copy.copy(other)
    total.merge(other)
    return total
