"""Moments, entropy and other sums over the items, on a sketch at rest."""

import functools

import numpy as np

from beam_fk.sketches._core import (
    NEGATIVE_ENTROPY,
    Z95,
    Estimate,
    Function,
    Totals,
    between,
    exactly,
)
from beam_fk.sketches._recursive import census
from beam_fk.sketches._recursive.counters import LevelCounters
from beam_fk.sketches._recursive.entropy import entropy
from beam_fk.sketches._recursive.reading import Reading, Z
from beam_fk.sketches._recursive.spectrum import Measured, Spectrum, second_moment
from beam_fk.sketches._recursive.summary import Summary
from beam_fk.sketches._recursive.sums import Controls, Sample, narrower

# An interval is never narrower than the rounding in its own sums.
_ROUNDING = 1e-12


class Estimator:
    """Keeps the work that queries share."""

    def __init__(self, summary: Summary, totals: Totals) -> None:
        self.summary, self.totals = summary, totals

    @functools.cached_property
    def reading(self) -> Reading:
        return Reading(self.summary, self.totals.signed)

    @functools.cached_property
    def sample(self) -> Sample:
        return Sample(self.reading)

    @functools.cached_property
    def _linear(self) -> LevelCounters:
        return self.summary.linear()

    @functools.cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum(self.summary.placement, list(self._linear.planes))

    @functools.cached_property
    def _self_join(self) -> Measured:
        return second_moment(list(self._linear.planes), self.summary.placement.width)

    @functools.cached_property
    def _distinct(self) -> Measured | None:
        return census.distinct(self.summary) if self.summary.counters.traced else None

    def moment(self, p: float) -> Estimate:
        count, mass = self.totals
        if p == 1 and not self.totals.signed:
            return exactly(count)
        if p > 2:
            return self._large_moment(p)
        if p == 0 and self._distinct is not None:
            value, margin = self._distinct.value, Z * self._distinct.deviation
        else:
            value, deviation = self._self_join if p == 2 else self._spectrum.moment(p)
            margin = Z95 * deviation
        lower, upper = value - margin, value + margin
        # Frequencies are whole numbers, so F_p rises with p, and F1 lies between these two.
        if p >= 1:
            lower, upper = max(lower, abs(count)), max(upper, abs(count) + margin / 2)
        if p <= 1:
            lower, upper = min(lower, mass - margin / 2), min(upper, mass)
        return between(value, max(lower, 0), upper)

    def _large_moment(self, p: float) -> Estimate:
        sample, (f2, f2_deviation) = self.sample, self._self_join
        # Dividing by the largest size keeps every term within a float's range.
        scale = np.float64((sample.sizes + sample.steps).max(initial=1))
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            scaled = sample.power_total(lambda sizes: (sizes / scale) ** p, self._controls())
            value, lower, upper = np.exp(np.log(np.maximum(scaled[:3], 0)) + p * np.log(scale))
            least = max((sample.sure_sizes() ** p).sum(), f2 - 3 * f2_deviation)
            most = np.float64(f2 + 3 * f2_deviation) ** (p / 2)
        lower, upper = min(max(lower, least), most), min(max(upper, least), most)
        return between(value, lower * (1 - _ROUNDING), upper * (1 + _ROUNDING))

    def sum_of(self, g: Function) -> Estimate:
        with np.errstate(over="ignore", invalid="ignore"):
            value, lower, upper, _ = self.sample.total(g, self._controls())
        return between(value, lower - _ROUNDING * abs(lower), upper + _ROUNDING * abs(upper))

    def duplicates(self) -> Estimate:
        """The sample is the sharper when duplicates are few, and F1 − F0 when they are many."""
        rows, items = self.moment(1), self.moment(0)
        lower, upper = max(rows.lower - items.upper, 0), rows.upper - items.lower
        direct = between(rows.value - items.value, lower, upper)
        return narrower(direct, self.sum_of(lambda sizes: sizes - 1))

    def _controls(self) -> Controls:
        controls = [(2.0, self._self_join)]
        if not self.totals.signed:
            controls.append((1.0, Measured(self.totals.count, 0)))
        if self._distinct is not None:
            controls.append((0.0, self._distinct))
        return [(p, known) for p, known in controls if known.value > 0]

    def entropy(self) -> Estimate:
        if self.shows_negatives():
            raise ValueError(NEGATIVE_ENTROPY)
        if self.totals.count <= 0:
            return between(0, 0, 0)
        return entropy(self._linear, self.totals.count)

    def shows_negatives(self) -> bool:
        """Look for a negative candidate, and for a sum of |f| that exceeds the sum of f."""
        if not self.totals.signed:
            return False
        (first, deviation), count = self._spectrum.moment(1), self.totals.count
        if first - 4 * deviation > count or first > 0 >= count:
            return True
        found = self.reading.candidates
        noise = np.maximum(Z * found.deviations, self.reading.thresholds[found.levels])
        most = found.listed + np.maximum(found.unlisted + noise, found.extremes[1]) * ~found.exact
        return bool((most <= -1).any())
