"""A sketch that is the recursive sum over one kind of finder."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from beam_fk.sketches._core import Estimate, HeavyHitter, NameBook, Parameters, Totals, between
from beam_fk.sketches._items import Batch
from beam_fk.sketches._recursive_sum.core import Core
from beam_fk.sketches._recursive_sum.levels import Budgets, Finder, Levels
from beam_fk.sketches._toolkit import Reader, Writer

# The values of about this many leading items are kept, for the heavy hitters.
_NAMED = 1000
# Larger batches are read in pieces that stay in the processor's cache.
_PIECE = 1 << 16
# Sizes grow with p up to here. Beyond it a few items are the whole sum, or nothing can find them.
_STEEPEST = 6.0


class Design(NamedTuple):
    """A kind of finder, and how it shares a budget among the levels."""

    finder: Callable[[int, np.uint64], Finder]
    share: Callable[[int, int], Budgets]
    bytes_per_budget: int  # What one unit of budget typically takes to store.

    def budgets(self, parameters: Parameters) -> Budgets:
        """A count must be right to ε/p, and the variance of a sampled f^p grows as p².

        The factors size the sketch for a million distinct items. They are part of the format.
        """
        p, epsilon = min(parameters.own_p, _STEEPEST), parameters.epsilon
        top = min(max(100 * p * p / epsilon, 2**11), 2**19)
        exact = min(max(5 * p * p / epsilon / epsilon, 2**10), 2**21)
        return self.share(round(top), round(exact))

    def capacity(self, parameters: Parameters) -> int:
        budgets = self.budgets(parameters)
        return max(budgets.exact, budgets.top // 2)

    def start(self, parameters: Parameters, prefix: Batch, totals: Totals) -> "SummedState":
        state = SummedState(self, parameters, totals.count)
        state.levels.start(prefix.keys.copy(), prefix.weights.copy())
        state.names.keep(state.leading(), prefix)
        return state

    def read(self, parameters: Parameters, reader: Reader, totals: Totals) -> "SummedState":
        state = SummedState(self, parameters, totals.count)
        state.levels.read(reader)
        state.names = NameBook.read(reader, 4 * _NAMED)
        return state


class SummedState:
    def __init__(self, design: Design, parameters: Parameters, count: int) -> None:
        self._design, self._budgets, self._count = design, design.budgets(parameters), count
        self.levels = Levels(design.finder, self._budgets, int(parameters.seed))
        self.names = NameBook()

    def add(self, batch: Batch, totals: Totals) -> Self:
        self._count = totals.count
        keys, weights = batch.keys, batch.weights
        for at in range(0, len(keys), _PIECE):
            # Copies are always writable and contiguous, so each kernel is compiled only once.
            self.levels.feed(keys[at : at + _PIECE].copy(), weights[at : at + _PIECE].copy())
        self.names.keep(self.leading(), batch)
        return self

    def leading(self) -> np.ndarray:
        return self.levels.finders[0].leading(_NAMED)

    def moment(self, p: float) -> Estimate:
        value, lower, upper = self.levels.moment(p)
        return between(value, max(lower, self._count), upper)

    def heavy_hitters(self, k: int) -> list[HeavyHitter]:
        named = self.leading()
        best = Core.best_of([core.take(np.isin(core.keys, named)) for core in self.levels.cores()])
        top = best.take(np.argsort(-best.counts, kind="stable")[:k])
        return [
            HeavyHitter(self.names.item(key), int(count), int(lower), int(upper))
            for key, count, lower, upper, _ in zip(*top, strict=True)
        ]

    def write(self, writer: Writer) -> None:
        self.levels.write(writer)
        self.names.write(writer)

    def stored_bytes(self) -> int:
        budgets = self._budgets
        sampling = sum(budgets.of(level) for level in range(self.levels.depth))
        return self._design.bytes_per_budget * sampling + 7 * budgets.exact + 10 * len(self.names)
