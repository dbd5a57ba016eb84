"""What a method supplies: a description of itself, and a state that follows these protocols."""

import dataclasses
from collections.abc import Callable, Set
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from beam_fk.sketches._core.results import Estimate, HeavyHitter, Overlap
from beam_fk.sketches._items import Batch
from beam_fk.sketches._toolkit import Floats, Ints, Keys, Reader, Writer

Function = Callable[[Floats], Floats]


class Totals(NamedTuple):
    """The sums of a stream's weights, and of their absolute values, which bounds every counter."""

    count: int  # type: ignore[assignment]
    mass: int

    @property
    def signed(self) -> bool:
        """Whether any weight was negative."""
        return self.count != self.mass


class Parameters(NamedTuple):
    """The checked arguments of `create`."""

    method: "Method"
    p: float | None
    epsilon: float
    seed: int | str

    @property
    def own_p(self) -> float:
        """The p of a method that is built for one."""
        assert self.p is not None
        return self.p


class State(Protocol):
    """What every state does. The `totals` that it is given already include the change."""

    def add(self, batch: Batch, totals: Totals) -> "State":
        """Take at least one update without failing, and return the state that carries on."""

    def moment(self, p: float) -> Estimate: ...

    def write(self, writer: Writer) -> None: ...

    def stored_bytes(self) -> int:
        """Guess, cheaply, how much `write` writes."""


class LinearState(State, Protocol):
    """The state of a method that is `linear`."""

    def merge(self, other: Self, sign: int, totals: Totals) -> None:
        """Add `sign` times another state, which stays as it is."""

    def copy(self) -> Self: ...


class Answering(State, Protocol):
    """The further questions. A state has those that its method's `queries` names."""

    def entropy(self) -> Estimate: ...

    def heavy_hitters(self, k: int) -> list[HeavyHitter]: ...

    def frequency(self, key: np.uint64) -> Estimate: ...

    def sum_of(self, g: Function) -> Estimate: ...

    def among(self, items: Batch, k: int) -> list[HeavyHitter]:
        """Rank some distinct items, leaving out those whose count is 0."""

    def counts_of(self, keys: Keys) -> Ints:
        """Return the counts that `among` ranks by."""

    def support(self) -> dict[Any, int] | None: ...

    def duplicates(self) -> Estimate: ...

    def join_size(self, other: Self) -> Estimate: ...

    def overlap(self, other: Self) -> Overlap: ...

    def drift(self, other: Self) -> Estimate: ...


@dataclasses.dataclass(frozen=True, eq=False)
class Method:
    """A way to sketch. Its state begins only once exact counts would outgrow `capacity`."""

    name: str
    # How many distinct items are counted exactly.
    capacity: Callable[[Parameters], int]
    # Makes the state from the exact counts so far, sorted by key. A linear method may be given
    # more than its capacity.
    start: Callable[[Parameters, Batch, Totals], State]
    # Makes the state from what it wrote, checking all that a kernel relies on.
    read: Callable[[Parameters, Reader, Totals], State]
    # A total weight past which the exact phase ends too.
    exact_total: Callable[[Parameters], int] | None = None
    queries: Callable[[float | None], Set[str]] = lambda p: {"moment"}
    accepts: Callable[[float], bool] = lambda p: True
    p_range: str = "p ≥ 0"
    default_p: float | None = None  # None if one sketch answers every p.
    linear: bool = False  # It merges, subtracts and takes negative weights.
    takes_weights: bool = True
    stream_seed: bool = False  # It takes seed="stream".
    # Whole-number attributes of the state that a sketch offers as its own. While the sketch is
    # exact, each equals its count.
    counters: tuple[str, ...] = ()
