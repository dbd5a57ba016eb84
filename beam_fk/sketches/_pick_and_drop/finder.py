"""The streaming algorithm of section 3: pick-and-drop samplers at every scale δ.

A sampler of scale δ has rows δ times as long as those of scale 1, and needs δ³ times the rate λ.
The right scale depends on the stream's skew, which is unknown, so all of them run, with a number
of samplers that falls as 1/δ.
"""

import math

import numpy as np

from beam_fk.sketches._pick_and_drop.samplers import Samplers
from beam_fk.sketches._recursive_sum import Core, Rows, leaders_of
from beam_fk.sketches._toolkit import Reader, Writer, derive, draw, kernel

# More rows lose more of a slow item to the λq rule, and fewer lose more of any item to sampling.
_HEIGHT = 2.0
# Scale δ > 1 has budget / (4δ) samplers. It looks for items δ² times as frequent as scale 1 does,
# which can afford to be picked later.
_HIGHER_SCALES = 4
# λ is raised until this share of the samplers is free to pick in each row.
_FREE = 1 / 3
# With a third to a half of the samplers free, an item is rarely passed over for this many strides.
_WAIT = 6


@kernel
def _choices(
    scales: np.ndarray, budget: int, stride: int, row: int, seed: np.uint64, row_seed: np.uint64
) -> tuple[np.ndarray, np.ndarray]:
    """The columns picked in a row of scale 1 (counted from 0), and who picks them.

    The samplers of scale 1 share out the strata by a random affine map. Each one's column is then
    uniform and independent of the other rows, as Theorem 2.1 needs, and no two pick the same.
    """
    picks, pickers = np.empty(len(scales), np.int64), np.empty(len(scales), np.int64)
    sampler, step = draw(row_seed, -1, budget), draw(row_seed, -2, budget)
    while math.gcd(step, budget) != 1:
        step += 1  # This ends at budget − 1, if not before.
    for stratum in range(budget):
        picks[stratum] = stratum * stride + draw(row_seed, stratum, stride)
        pickers[stratum] = sampler
        sampler += step - budget * (sampler + step >= budget)
    size = budget
    for k in range(budget, len(scales)):
        if draw(seed, row // scales[k] * len(scales) + k, scales[k]) == row % scales[k]:
            picks[size], pickers[size] = draw(row_seed, k, budget * stride), k
            size += 1
    return picks[:size], pickers[:size]


class PickAndDropFinder(Rows):
    """Finds heavy items with `budget` samplers of scale 1. No count exceeds the truth."""

    typical_wait = 0.6  # between a burst, which loses half a stride, and a slow item

    def __init__(self, budget: int, seed: np.uint64) -> None:
        super().__init__(budget, seed, _HEIGHT)
        scales = 2 ** np.arange(budget.bit_length())
        shares = np.where(scales > 1, budget // (_HIGHER_SCALES * scales), budget)
        self.scales = np.repeat(scales, shares)
        self._cubes = (self.scales**3).astype(float)
        self.samplers = Samplers(len(self.scales), leaders_of(budget), exclusive=True)
        # Half the samplers start free. If all were in step, every other row would have no pick.
        self.adopted = max(budget // 2, self.samplers.leaders)

    def core(self) -> Core:
        table = self.samplers
        counted = table.tallies[: table.size] > 1  # a lone copy says nothing, and most are lone
        counted[table.leading(table.leaders)] = True
        rows = np.flatnonzero(counted)
        tallies = table.tallies[rows]
        return self._core(table.keys[rows], tallies, tallies, table.born[rows])

    def leading(self, most: int) -> np.ndarray:
        return self.samplers.keys[self.samplers.leading(min(most, self.samplers.leaders))]

    def write(self, writer: Writer) -> None:
        super().write(writer)
        self.samplers.write(writer)

    def read(self, reader: Reader) -> None:
        super().read(reader)
        self.samplers.read(reader, self.row)
        if self.room:
            self._aim()

    def _adopt(self, keys: np.ndarray, counts: np.ndarray, others: int) -> None:
        self.samplers.adopt(keys, counts)

    def _wait(self) -> int:
        return _WAIT * self.stride

    def _open_row(self) -> None:
        first = self.samplers.state[: self.budget]
        pace = np.sort(first["counter"] / np.maximum(first["age"], 1))[int(_FREE * self.budget)]
        rate = float(pace) * (1 + 1e-9) if pace > 1 else 1.0
        begins = ((self.row - 1) & (self.scales - 1)) == 0
        self._forget(self.samplers.drop_slow(rate * self._cubes * begins, self.row))
        self._aim()

    def _aim(self) -> None:
        seeds = derive(int(self.seed), "scales"), self.row_seed
        self.samplers.aim(*_choices(self.scales, self.budget, self.stride, self.row - 1, *seeds))

    def _scan(self, keys: np.ndarray, weights: np.ndarray, column: int) -> None:
        self.samplers.scan(keys, weights, column, self.row)

    def _close_row(self) -> None:
        self.samplers.judge((self.row & (self.scales - 1)) == 0)
