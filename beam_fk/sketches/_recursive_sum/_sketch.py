"""A sketch that is the recursive sum over one kind of finder."""

from collections.abc import Set
from typing import ClassVar

import numpy as np

from beam_fk.sketches._base import Sketch
from beam_fk.sketches._format import Reader, Writer
from beam_fk.sketches._items import Batch
from beam_fk.sketches._names import NameBook
from beam_fk.sketches._recursive_sum._core import Core
from beam_fk.sketches._recursive_sum._levels import Budgets, Finder, Levels
from beam_fk.sketches._results import Estimate, HeavyHitter, between

# The values of about this many leading items are kept, for the heavy hitters.
_NAMED = 1000
# Larger batches are read in pieces that stay in the processor's cache.
_PIECE = 1 << 16
# Sizes grow with p up to here. Beyond it a few items are the whole sum, or nothing can find them.
_STEEPEST = 6.0


class SummedSketch(Sketch):
    """A subclass names its finder, and shares the budget among the levels."""

    # What one unit of budget typically takes to store.
    bytes_per_budget: ClassVar[int]

    @classmethod
    def queries(cls, p: float | None) -> Set[str]:
        return {"moment", "heavy_hitters"}

    def _finder(self, budget: int, seed: np.uint64) -> Finder:
        raise NotImplementedError

    def _share(self, top: int, exact: int) -> Budgets:
        raise NotImplementedError

    def _budgets(self) -> Budgets:
        """A count must be right to ε/p, and the variance of a sampled f^p grows as p².

        The factors size the sketch for a million distinct items. They are part of the format.
        """
        p = min(self.p, _STEEPEST)
        top = min(max(100 * p * p / self.epsilon, 2**11), 2**19)
        exact = min(max(5 * p * p / self.epsilon / self.epsilon, 2**10), 2**21)
        return self._share(round(top), round(exact))

    def _capacity(self) -> int:
        budgets = self._budgets()
        return max(budgets.exact, budgets.top // 2)

    def _start(self, prefix: Batch) -> None:
        self._levels, self._names = Levels(self._finder, self._budgets(), self.seed), NameBook()
        self._levels.start(prefix.keys.copy(), prefix.weights.copy())
        self._names.keep(self._leading(), prefix)

    def _absorb(self, batch: Batch) -> None:
        keys, weights = batch.keys, batch.weights
        for at in range(0, len(keys), _PIECE):
            # Copies are always writable and contiguous, so each kernel is compiled only once.
            self._levels.feed(keys[at : at + _PIECE].copy(), weights[at : at + _PIECE].copy())
        self._names.keep(self._leading(), batch)

    def _leading(self) -> np.ndarray:
        return self._levels.finders[0].leading(_NAMED)

    def _moment(self, p: float) -> Estimate:
        value, lower, upper = self._levels.moment(p)
        return between(value, max(lower, self.count), upper)

    def _heavy_hitters(self, k: int) -> list[HeavyHitter]:
        named = self._leading()
        best = Core.best_of([core.take(np.isin(core.keys, named)) for core in self._levels.cores()])
        top = best.take(np.argsort(-best.counts, kind="stable")[:k])
        return [
            HeavyHitter(self._names.item(key), int(count), int(lower), int(upper))
            for key, count, lower, upper, _ in zip(*top, strict=True)
        ]

    def _write(self, writer: Writer) -> None:
        self._levels.write(writer)
        self._names.write(writer)

    def _read(self, reader: Reader) -> None:
        self._levels = Levels(self._finder, self._budgets(), self.seed)
        self._levels.read(reader)
        self._names = NameBook.read(reader, 4 * _NAMED)

    def _state_bytes(self) -> int:
        budgets = self._budgets()
        sampling = sum(budgets.of(level) for level in range(self._levels.depth))
        return self.bytes_per_budget * sampling + 7 * budgets.exact + 10 * len(self._names)
