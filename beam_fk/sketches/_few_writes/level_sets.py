"""Moments and entropy from the counters, by level sets (Algorithm 3 and §3.3).

f^p is the sum of its increments c^p − (c − 1)^p for c up to f. The increment at c is read from the
levels whose threshold c has reached, and divided by their share of the items. Splitting increments
rather than items between level sets leaves no boundary at which to misplace an item.
"""

import math

import numpy as np

from beam_fk.sketches._few_writes.table import COUNT, CREDIT, MISSED, SPAN, VARIANCE

# Level sets end at these counts: each small one, then eight to a doubling.
_BOUNDS = np.unique(np.append(0, np.floor(2.0 ** (np.arange(8 * 66) / 8))))
# Chebyshev points near 1. So close together, four leave an error under 0.001 bits.
_NEAR_ONE = 0.01 * np.cos(np.pi * (np.arange(4) + 0.5) / 4)
# The slope at 1 of the polynomial through values at those points is their sum with these weights.
_SLOPE = np.linalg.inv(np.vander(_NEAR_ONE, increasing=True))[1]


class LevelSets:
    """Estimates sums of (f / unit)^p, where the unit is about the largest count."""

    def __init__(
        self, counters: np.ndarray, levels: np.ndarray, thresholds: np.ndarray, total: int
    ) -> None:
        spread = np.sqrt(counters[:, VARIANCE].astype(float))
        reach = counters[:, COUNT].astype(float) + spread
        used = reach > thresholds[levels] / 2
        self._counts, self._missed, self._credits, self._spans = (
            counters[used, field].astype(float) for field in (COUNT, MISSED, CREDIT, SPAN)
        )
        self._spread = np.minimum(spread[used], self._counts)
        self.unit = float(reach[used].max(initial=1))
        self._total = total / self.unit

        # The levels from `depth` on hold every item, and so act as one.
        depth = np.count_nonzero(thresholds > 1)
        self._levels = np.minimum(levels[used], depth)
        self._shares = 2.0 ** -np.minimum(np.arange(1, depth + 2), depth)
        self._bounds = _BOUNDS[: np.searchsorted(_BOUNDS, self.unit) + 1]
        # A level fades in from half its threshold, since a sharp edge would alias with the steps
        # of the counters. A count of 1 is seen only where no reservoir comes first.
        ends = self._bounds[1:]
        trust = np.clip(2 * ends / np.maximum(thresholds[: depth + 1, None], 1) - 1, 0, 1)
        trust[:depth, 0] = 0
        self._scales = trust / (self._shares @ trust)

    def norm(self, p: float) -> float:
        """Return the L_p norm, roughly, or F_p below p = 1, where the norm may be vast."""
        total = float(np.sum(self._parts(p, self._integrals(p), self._counts)))
        if p < 1:
            return float(max(total * self.unit**p, 1))
        return float(max(self.unit * total ** (1 / p), self._counts.max(initial=1)))

    def moment(self, p: float) -> tuple[float, float]:
        """Return the sum of (f / unit)^p, and its standard deviation."""
        return self._calibrate(*self._sum_and_errors(p))

    def entropy(self) -> tuple[float, float]:
        """Return the entropy in bits, from the slope of F_p at p = 1, and its deviation."""
        slope, errors = 0.0, np.zeros(1)
        for offset, weight in zip(_NEAR_ONE, _SLOPE, strict=True):
            value, more = self._sum_and_errors(1 + offset)
            slope, errors = slope + weight * value, errors + weight * more
        slope, deviation = self._calibrate(slope, errors)
        nats = math.log(self._total) - slope / self._total
        return nats / math.log(2), deviation / self._total / math.log(2)

    def _calibrate(self, value: float, errors: np.ndarray) -> tuple[float, float]:
        """Remove the part of an error that shows in the estimate of F_1, which is known."""
        total, total_errors = self._sum_and_errors(1.0)
        if variance := float(np.sum(total_errors**2)):
            slope = float(np.sum(errors * total_errors)) / variance
            value, errors = value - slope * (total - self._total), errors - slope * total_errors
        return value, math.sqrt(np.sum(errors**2))

    def _sum_and_errors(self, p: float) -> tuple[float, np.ndarray]:
        """Return a sum, and the deviations of its independent sources of error."""
        integrals, counts = self._integrals(p), self._counts
        # A counter stands for items like its own, each of which might have had any level.
        items = sum(self._parts(1.0, self._integrals(1.0), counts)) * (self.unit / counts)
        every_level = np.arange(len(self._shares))[:, None]
        by_level = self._integral(p, integrals, every_level, counts) - (counts / self.unit) ** p
        by_level *= np.sqrt(self._shares[:, None] * items)
        # An amount x that is found with probability 1 / (1 + odds) has variance x²·odds·(1 + odds).
        _, missed, credited = self._parts(p, integrals, counts)
        by_luck = missed * np.sqrt(1 + 1 / np.maximum(self._missed, 1e-9))
        by_luck += credited * np.sqrt(1 + self._spans / np.maximum(self._credits, 1e-9))
        by_counting = self._spread * self._increment(p, counts)
        # Calibration can cancel that to first order only, which matters for a dominant item.
        by_curving = by_counting * (p - 1) * self._spread / counts
        # Rare items may have left no counter at all, so allow for one at the deepest level.
        by_absence = (1 / self._shares[-1] - 1) * self.unit**-p
        errors = np.concatenate([by_level.ravel(), by_luck, by_counting, by_curving, [by_absence]])
        return self._sum(p, integrals), errors

    def _sum(self, p: float, integrals: np.ndarray) -> float:
        def at(counts: np.ndarray) -> float:
            return float(np.sum(self._parts(p, integrals, counts)))

        # A Morris counter's noise biases a curved function. As much noise again shows by how much.
        counts, spread = self._counts, self._spread
        return 2 * at(counts) - (at(counts + spread) + at(counts - spread)) / 2

    def _parts(self, p: float, integrals: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Return what each counter adds for the updates that it counted, missed and inherited.

        An update is worth the increment at the number of its item's updates from there on.
        """
        counted = self._integral(p, integrals, self._levels, counts)
        later = self._integral(p, integrals, self._levels, np.maximum(counts - self._spans, 0))
        credited = self._credits / np.maximum(self._spans, 1) * (counted - later)
        return np.array([counted, self._missed * self._increment(p, counts), credited])

    def _integrals(self, p: float) -> np.ndarray:
        """Return, by level and level set, the scaled increments of all the sets below."""
        within = self._scales[:, :-1] * np.diff((self._bounds[:-1] / self.unit) ** p)
        return np.cumsum(np.pad(within, ((0, 0), (1, 0))), axis=1)

    def _set_of(self, counts: np.ndarray) -> np.ndarray:
        return np.clip(np.searchsorted(self._bounds, counts) - 1, 0, len(self._bounds) - 2)

    def _integral(
        self, p: float, integrals: np.ndarray, levels: np.ndarray, counts: np.ndarray
    ) -> np.ndarray:
        sets = self._set_of(counts)
        rest = (counts / self.unit) ** p - (self._bounds[sets] / self.unit) ** p
        return integrals[levels, sets] + self._scales[levels, sets] * rest

    def _increment(self, p: float, counts: np.ndarray) -> np.ndarray:
        counts = np.maximum(counts, 1)
        with np.errstate(divide="ignore"):
            increments = (counts / self.unit) ** p * -np.expm1(p * np.log1p(-1 / counts))
        return self._scales[self._levels, self._set_of(counts)] * increments
