"""The table of methods, and the two ways to get a sketch."""

import functools
import importlib
from typing import TYPE_CHECKING

from beam_fk.sketches._envelope import unseal
from beam_fk.sketches._format import require

if TYPE_CHECKING:
    from beam_fk.sketches._base import Sketch

# A method's module is imported on first use, since numba's decorators take time.
METHODS = {
    "recursive": "_recursive._sketch:RecursiveSketch",
    "stable": "_stable._sketch:StableSketch",
    "pick-and-drop": "_pick_and_drop._sketch:PickAndDropSketch",
    "game": "_game._sketch:GameSketch",
    "random-order": "_random_order._sketch:RandomOrderSketch",
    "few-writes": "_few_writes._sketch:FewWritesSketch",
}


def method_class(method: str) -> "type[Sketch]":
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"there is no method {method!r}; choose one of {', '.join(METHODS)}")
    return _load(METHODS[method])


@functools.cache
def _load(location: str) -> "type[Sketch]":
    module, name = location.split(":")
    return getattr(importlib.import_module(f"beam_fk.sketches.{module}"), name)


def create(
    method: str = "recursive", p: float | None = None, epsilon: float = 0.05, seed: int | str = 0
) -> "Sketch":
    """Return an empty sketch.

    Args:
        method: one of recursive, stable, pick-and-drop, game, random-order and few-writes.
        p: the moment to estimate. `recursive` needs none: it answers any p later.
        epsilon: the relative half-width of the 95% interval that the sketch is sized for.
        seed: fixes the random choices. Only sketches with equal arguments merge.
    """
    return method_class(method)(p, epsilon, seed)


def from_bytes(data: bytes) -> "Sketch":
    """Open the result of any sketch's `to_bytes()`. Damaged bytes raise ValueError."""
    reader = unseal(data)
    method = reader.blob(64).decode("ascii", "replace")
    require(method in METHODS, "method; if a newer beam-fk wrote it, upgrade")
    sketch = method_class(method)._open(reader)
    reader.finish()
    return sketch
