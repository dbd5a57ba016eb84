"""How to make a sketch, and how to feed it a collection's elements."""

import dataclasses
import reprlib
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa

from beam_fk import sketches
from beam_fk.sketches import Sketch
from beam_fk.sketches._core import Method, method_named
from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import metrics


@dataclasses.dataclass(frozen=True)
class Recipe:
    """The arguments of `sketches.create`, and the shape of an element. Checked when made."""

    method: str = "recursive"
    p: float | None = None
    epsilon: float = 0.05
    seed: int | str = 0
    weighted: bool = False
    batched: bool = False

    def __post_init__(self) -> None:
        check_flags(weighted=self.weighted, batched=self.batched)
        self.create()
        if self.weighted and not self.kind.takes_weights:
            raise ValueError(f"method {self.method!r} takes no weights; use method='recursive'")

    @property
    def kind(self) -> Method:
        return method_named(self.method)

    def create(self) -> Sketch:
        return sketches.create(self.method, self.p, self.epsilon, self.seed)

    def batch_of(self, elements: list[Any]) -> Batch:
        """Check and hash some elements of the collection, be they items or arrays."""
        if self.batched:
            parts = [self._batch_of_array(element) for element in elements]
            return parts[0] if len(parts) == 1 else Batch.concat(parts)
        first = elements[0] if elements else None
        if _holds_array(tuple(first) if self.weighted and isinstance(first, list) else first):
            raise TypeError(
                "a list or an array is not an item; if each element holds many items, pass "
                "batched=True, and if it is one compound item, make it a tuple"
            )
        if not self.weighted:
            return Batch.of(elements)
        try:
            items, weights = [item for item, _ in elements], [weight for _, weight in elements]
        except (TypeError, ValueError):
            for element in elements:
                _pair(element, "(item, weight)")
            raise
        return Batch.of(items, weights)

    def _batch_of_array(self, element: Any) -> Batch:
        if self.weighted:
            return Batch.of(*_pair(element, "(items, weights)"))
        if isinstance(element, tuple) and _holds_array(element):
            raise TypeError(
                "with batched=True each element is one array; for (key, array) pairs use PerKey, "
                "and for (items, weights) pass weighted=True"
            )
        return Batch.of(element)

    def display_data(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def feed(sketch: Sketch, batch: Batch) -> None:
    sketch.internal.add(batch)
    metrics.UPDATES.inc(len(batch))


def check_flags(**flags: Any) -> None:
    for name, value in flags.items():
        if not isinstance(value, bool):
            raise TypeError(f"{name} must be True or False, not {value!r}")


def _pair(element: Any, shape: str) -> Any:
    if not isinstance(element, tuple | list | beam.Row) or len(element) != 2:
        found = reprlib.repr(element)
        raise TypeError(f"with weighted=True each element must be a pair {shape}, not {found}")
    return element


def _holds_array(element: Any) -> bool:
    if isinstance(element, tuple):
        return any(map(_holds_array, element))
    return isinstance(element, list | np.ndarray | pa.Array | pa.ChunkedArray)
