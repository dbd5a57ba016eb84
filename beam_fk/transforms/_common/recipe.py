"""How to make a sketch, and how to feed it a collection's elements."""

import dataclasses
import reprlib
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa

from beam_fk import sketches
from beam_fk.sketches import Sketch
from beam_fk.sketches._core import Method, Parameters, method_named
from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import metrics

# Runners limit the size of an element. With this much of values, a sketch stays below 8 MiB.
MOST_VALUE_BYTES = 4 << 20


@dataclasses.dataclass(frozen=True)
class Recipe:
    """The arguments of `sketches.create`, and the shape of an element. Checked when made."""

    method: str = "recursive"
    p: float | None = None
    epsilon: float = 0.05
    seed: int | str = 0
    weighted: bool = False
    batched: bool = False
    # Whether the values of long, rare items may be dropped. Every figure stays exact.
    sheds: bool = False

    def __post_init__(self) -> None:
        check_flags(weighted=self.weighted, batched=self.batched)
        self.create()
        if self.weighted and not self.kind.takes_weights:
            raise ValueError(f"method {self.method!r} takes no weights; use method='recursive'")

    @property
    def kind(self) -> Method:
        return method_named(self.method)

    @property
    def parameters(self) -> Parameters:
        return self.create().internal.parameters

    def create(self) -> Sketch:
        return sketches.create(self.method, self.p, self.epsilon, self.seed)

    def batch_of(self, elements: list[Any]) -> Batch:
        """Check and hash some elements of the collection, be they items, arrays or batches."""
        if not self.batched:
            return Batch.of(*self.unzipped(elements))
        parts = [
            each if isinstance(each, Batch) else Batch.of(*self.arrays_of(each), self.kind.linear)
            for each in elements
        ]
        return parts[0] if len(parts) == 1 else Batch.concat(parts)

    def unzipped(self, elements: list[Any]) -> tuple[list[Any], list[Any] | None]:
        """Return the items and weights of some single elements."""
        first = elements[0] if elements else None
        if _holds_array(tuple(first) if self.weighted and isinstance(first, list) else first):
            raise TypeError(
                "a list or an array is not an item; if each element holds many items, pass "
                "batched=True, and if it is one compound item, make it a tuple"
            )
        if not self.weighted:
            return elements, None
        try:
            return [item for item, _ in elements], [weight for _, weight in elements]
        except (TypeError, ValueError):
            for element in elements:
                _pair(element, "(item, weight)")
            raise

    def arrays_of(self, element: Any) -> tuple[Any, Any]:
        """Return the items of a batched element, and their weights or None."""
        if self.weighted:
            items, weights = _pair(element, "(items, weights)")
            return items, weights
        if isinstance(element, tuple) and _holds_array(element):
            raise TypeError(
                "with batched=True each element is one array; for (key, array) pairs use PerKey, "
                "and for (items, weights) pass weighted=True"
            )
        return element, None

    def shed(self, sketch: Sketch) -> None:
        """Keep a sketch small enough for a shuffle or for state, if only its answers are wanted."""
        if self.sheds:
            sketch.internal.shed(MOST_VALUE_BYTES)

    def display_data(self) -> dict[str, object]:
        shown = {name: value for name, value in vars(self).items() if value is not None}
        return {name: value for name, value in shown.items() if name != "sheds"}


def feed(sketch: Sketch, batch: Batch) -> None:
    sketch.internal.add(batch)
    metrics.UPDATES.inc(len(batch))


def check_flags(**flags: object) -> None:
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
