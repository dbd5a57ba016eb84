"""Sums of g(|f|), with each item weighted by the inverse of its chance of being resolved.

This is the recursion of Braverman and Ostrovsky with the noise kept out of it. A level resolves
the items above its threshold, so a frequency f is resolved with a known probability π(f).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._core import Z95
from beam_fk.sketches._recursive.reading import Reading, Z
from beam_fk.sketches._recursive.spectrum import Measured
from beam_fk.sketches._toolkit import Floats

Function = Callable[[Floats], Floats]

# A level's say grows from 0 to 1 between its threshold and this multiple of it. A sharp edge
# would count the items that noise lifts over it, and miss those that it pushes under.
_RAMP = 1.5
# Known moments correct a sum only if about this many items share in its variance.
_FEWEST_FOR_CONTROLS = 30


class Total(NamedTuple):
    value: float
    lower: float
    upper: float


class Sample:
    """The items that their levels resolve."""

    def __init__(self, reading: Reading) -> None:
        found = reading.candidates
        sizes, deviations = [np.abs(found.listed + found.unlisted)], [found.deviations]
        levels = [found.levels]
        for number, level in enumerate(reading.levels):
            sizes.append(level.strangers)
            deviations.append(level.stranger_margins / Z95)
            levels.append(np.full(len(level.strangers), number))
        size, deviation = np.rint(np.concatenate(sizes)), np.concatenate(deviations)
        threshold = reading.thresholds[np.concatenate(levels)]
        rows = np.flatnonzero((size > 0) & (size + 2 * deviation > threshold))
        self.sizes, self.deviations, self._own = size[rows], deviation[rows], threshold[rows]
        # g is only ever asked about whole numbers.
        self.steps = np.ceil(Z95 * self.deviations)
        self._thresholds = reading.thresholds
        self._shares = 0.5 ** np.arange(1, len(self._thresholds) + 1)
        self._shares[-1] *= 2
        self._points = [self.sizes, np.maximum(self.sizes - self.steps, 1), self.sizes + self.steps]
        self._weights = [_say(point, self._own) / self._chance(point) for point in self._points]

    def sure_sizes(self) -> Floats:
        """Return a size that each item clearly above its level's noise is almost sure to reach."""
        return np.maximum(self.sizes - 2 * self.steps, 0)[self.sizes > self._own]

    def total(self, g: Function, controls: Sequence[tuple[float, Measured]]) -> Total:
        """Estimate Σ g(|f|). `controls` are moments that are known better, as (p, F_p)."""
        terms, down, up = self._terms(g)
        if not np.isfinite(terms).all():
            return Total(float(terms.sum()), -math.inf, math.inf)
        # A term's share in the variance from subsampling, as a standard deviation.
        unsure = np.sqrt(np.maximum(1 - self._chance(self.sizes), 0))
        value, spread, variance = terms.sum(), terms * unsure, 0.0
        if controls and _effective_count(spread) >= _FEWEST_FOR_CONTROLS:
            shift, spread, variance = self._regress(spread, unsure, controls)
            value -= shift
        variance += np.square(spread).sum()
        too_low, too_high = self._unseen(g)
        below = np.square(np.minimum(np.minimum(down, up), 0)).sum() + too_low**2
        above = np.square(np.maximum(np.maximum(down, up), 0)).sum()
        lower = value - math.sqrt(Z**2 * variance + below)
        return Total(value, lower, value + math.sqrt(Z**2 * variance + above) + too_high)

    def _chance(self, sizes: Floats) -> Floats:
        chance = np.zeros(len(sizes))
        for threshold, share in zip(self._thresholds, self._shares, strict=True):
            chance += share * _say(sizes, threshold)
        return chance

    def _terms(self, g: Function) -> tuple[Floats, Floats, Floats]:
        """Return each item's term, and how it moves at either end of the item's interval."""
        plain = [g(point) for point in self._points]
        middle, low, high = (
            np.where(weights > 0, values, 0) * weights
            for values, weights in zip(plain, self._weights, strict=True)
        )
        # Noise inflates a convex function by half its variance times the second derivative.
        bias = (
            (low + high - 2 * middle) * np.square(self.deviations / np.maximum(self.steps, 1)) / 2
        )
        limit = np.maximum(np.abs(middle), np.abs(plain[0])) / 2
        terms = middle - np.clip(np.nan_to_num(bias), -limit, limit)
        return terms, low - terms, high - terms

    def _regress(
        self, spread: Floats, unsure: Floats, controls: Sequence[tuple[float, Measured]]
    ) -> tuple[float, Floats, float]:
        """Take out of a sum the part of its error that shows in the sample's own known moments."""
        columns, errors, variances = [], [], []
        for p, known in controls:
            terms, down, up = self._terms(lambda sizes, p=p: sizes**p)  # type: ignore[misc]
            columns.append(terms * unsure / known.value)
            errors.append(terms.sum() / known.value - 1)
            noise = np.square((up - down) / (2 * Z95)).sum() + known.deviation**2
            variances.append(noise / known.value**2)
        design = np.array(columns)
        normal = np.einsum("ik,jk->ij", design, design) + np.diag(variances)
        slopes = np.linalg.lstsq(normal, np.einsum("ik,k->i", design, spread), rcond=1e-9)[0]
        left = spread - np.einsum("i,ik->k", slopes, design)
        return float(slopes @ errors), left, float(np.square(slopes) @ variances)

    def _unseen(self, g: Function) -> tuple[float, float]:
        """Bound what items of a size that no level happened to resolve could take away or add.

        If each is resolved with probability π, then k of them all escape in (1 − π)^k of runs.
        """
        sizes = np.unique(np.ceil(np.concatenate([self._thresholds, 1.25 * self._thresholds])))
        if not len(sizes := sizes[sizes > 0]):
            return 0.0, 0.0
        chances = np.minimum(self._chance(sizes), 0.999)
        escaped = np.floor(math.log(0.05) / np.log1p(-chances))
        amounts = np.where(escaped > 0, g(sizes), 0) * escaped
        return max(0.0, -amounts.min()), max(0.0, amounts.max())


def _say(sizes: Floats, threshold: Floats | float) -> Floats:
    return np.clip((sizes - threshold) / np.maximum((_RAMP - 1) * threshold, 0.5), 0, 1)


def _effective_count(spread: Floats) -> float:
    if not spread.any():
        return 0.0
    squares = np.square(spread / np.abs(spread).max())
    return float(squares.sum() ** 2 / np.square(squares).sum())
