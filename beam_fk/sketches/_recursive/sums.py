"""Sums of g(|f|), with each item weighted by the inverse of its chance of being resolved.

This is the recursion of Braverman and Ostrovsky with the noise kept out of it. A level resolves
the items above its threshold, so a frequency f is resolved with a known probability π(f).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._core import Z95, Estimate, Function, between
from beam_fk.sketches._recursive.reading import Reading, Z
from beam_fk.sketches._recursive.roughness import Ambiguity, Probes, ambiguity, windows
from beam_fk.sketches._recursive.spectrum import Measured
from beam_fk.sketches._toolkit import Floats, bare_kernel, frozen, inline

# Moments that are known better than the sample knows them, as (p, F_p).
Controls = Sequence[tuple[float, Measured]]

# A level's say grows from 0 to 1 between its threshold and this multiple of it. A sharp edge
# would count the items that noise lifts over it, and miss those that it pushes under.
RAMP = 1.5
# Known totals correct a sum only if about this many items share in its variance.
_FEWEST_FOR_CONTROLS = 30
# For the few items whose noise goes beyond their windows.
_BEYOND_WINDOWS = 1.5
_GRID = 256
# The share of runs in which an unseen class may be larger than is allowed for. A power is ruled by
# the largest items; any other function may have been chosen to find just such a class.
_RISK_FOR_POWERS, _RISK = 0.05, 0.01


class Fit(NamedTuple):
    shift: float  # To be taken off the sum.
    variance: float  # Of what is then left.
    slopes: Floats


class Sample:
    """The items that their levels resolve. Only complete levels resolve any size up to `floor`."""

    def __init__(self, reading: Reading, floor: float = 0) -> None:
        self._reading, found, towers = reading, reading.candidates, reading.towers
        self._thresholds = np.maximum(reading.thresholds, floor * ~reading.complete)
        size = np.rint(np.concatenate([found.sizes, *(each.sizes for each in towers)]))
        deviation = np.concatenate([found.deviations, *(each.margins / Z95 for each in towers)])
        levels = np.repeat(np.arange(len(towers)), [len(each.sizes) for each in towers])
        homes = np.append(found.levels, levels)
        threshold = self._thresholds[homes]
        seen = np.append(found.seen * (not reading.signed), np.zeros(len(levels)))
        rows = np.flatnonzero((size > 0) & (size + 2 * deviation > threshold))
        self.sizes, self._deviations, self._own = size[rows], deviation[rows], threshold[rows]
        self._seen = np.maximum(seen[rows], 1)
        self._shrinkages = np.append(reading.shrinkages, 0)[homes[rows]]
        # Noise has long tails, so an item's window also takes in what its own counters suggest.
        self._reaches = np.append(found.reaches / 2.5, np.zeros(len(levels)))[rows]
        # g is only ever asked about whole numbers.
        self.steps = np.ceil(Z95 * self._deviations)
        self._points = [self.sizes, np.maximum(self.sizes - self.steps, 1), self.sizes + self.steps]
        self._weights = [_say(point, self._own) / self._chance(point) for point in self._points]

    def sure_sizes(self) -> Floats:
        """Return a size that each item clearly above its level's noise is almost sure to reach."""
        return np.maximum(self.sizes - 2 * self.steps, 0)[self.sizes > self._own]

    def heaviest_rows(self, items: int, skipped: int) -> float:
        """Bound the rows of any `items` items, once the `skipped` heaviest are set aside."""
        order = np.argsort(-self.sizes)
        ranks, sizes = self._weights[0][order].cumsum(), self.sizes[order]
        taken = np.diff(np.clip(ranks, skipped, skipped + items), prepend=skipped)
        hidden = self._hidden_sizes()
        return taken @ sizes + (hidden * escapes(self._chance(hidden))).max()

    def power_total(self, g: Function, controls: Controls) -> Estimate:
        """Estimate Σ g(|f|) for a g that is known to be a power."""
        sizes = self._hidden_sizes()
        return self._total(g, controls, Probes(sizes, g(sizes), True), None, _RISK_FOR_POWERS)

    def total(self, g: Function, controls: Controls) -> Estimate:
        """Estimate Σ g(|f|) for any g.

        Where g is rough, either the interval takes in every item that could lie on the other side
        of a step, or those sizes are left to the complete levels. The narrower answer wins.
        """
        found = self._reading.candidates
        points = windows(self.sizes, np.maximum(self._deviations, self._reaches))
        known = found.sizes[found.exact & (found.listed != 0)]
        hidden, noisy = self._hidden_sizes(), points[:, points[0] < points[-1]]
        ranges = np.append(noisy[0], 1), np.append(noisy[-1], hidden[-1])
        probes = Probes.of(g, np.concatenate([hidden, points.ravel(), self._seen, known]), *ranges)
        doubts = ambiguity(probes, points, self._seen)
        total = self._total(g, controls, probes, doubts, _RISK)
        if doubts.rough.any():
            clean = Sample(self._reading, points[-1][doubts.rough].max())
            total = narrower(total, clean.smooth_total(g, controls, probes))
        value, lower, upper, _ = total
        # Items that are counted exactly are there for certain.
        sure = float(probes.values[np.searchsorted(probes.sizes, known)].sum())
        if probes.values.min() >= 0 and sure < math.inf:
            lower, upper = max(lower, sure), max(upper, sure)
        elif probes.values.max() <= 0 and sure > -math.inf:
            lower, upper = min(lower, sure), min(upper, sure)
        if lower == upper and not self._reading.complete.all():
            amounts = np.abs(probes.values[probes.values != 0])
            upper += amounts.min() if len(amounts) else 1
        return between(value, lower, upper)

    def smooth_total(self, g: Function, controls: Controls, probes: Probes) -> Estimate:
        """Estimate Σ g(|f|) for a g that is smooth above the floor."""
        return self._total(g, controls, probes, None, _RISK)

    def _hidden_sizes(self) -> Floats:
        """Return a sorted grid of the sizes that may go unseen."""
        edges = np.maximum(np.append(self._thresholds, 1.25 * self._thresholds), 1)
        return np.unique(np.ceil(np.append(edges, np.geomspace(1, edges.max(), _GRID))))

    def _total(
        self, g: Function, controls: Controls, probes: Probes, doubts: Ambiguity | None, risk: float
    ) -> Estimate:
        plain = [g(point) for point in self._points]
        # How far each term may be too high, and too low, because g is rough.
        gaps = np.zeros((2, len(self.sizes)))
        if doubts is not None:
            plain = [np.where(doubts.rough, plain[0], values) for values in plain]
            gaps = np.array([plain[0] - doubts.least, doubts.most - plain[0]])
            gaps = np.where(doubts.rough, np.maximum(gaps, 0), 0) * self._weights[0]
        terms, down, up = self._terms(plain)
        if not np.isfinite(terms).all():
            return Estimate(float(terms.sum()), -math.inf, math.inf, False)
        # A term's share in the variance from subsampling, as a standard deviation.
        unsure = np.sqrt(np.maximum(1 - self._chance(self.sizes), 0))
        fit = self._regress(terms * unsure, unsure, controls)

        def explained(sizes: Floats) -> Floats:
            """The part of g that the known moments account for, whatever the sample missed."""
            pairs = zip(fit.slopes, controls, strict=True)
            parts = (slope * sizes**p / known.value for slope, (p, known) in pairs if slope)
            return sum(parts, np.zeros(len(sizes)))

        left = probes.values - explained(probes.sizes)
        noise = np.minimum(np.minimum(down, up), 0), np.maximum(np.maximum(down, up), 0)
        # Candidates absorb part of each other's counts, so their noise does not quite cancel.
        low, high = (plain[end] - explained(self._points[end]) for end in (1, 2))
        slants = np.where(self._weights[0] > 0, (high - low) / 2, 0) * self._weights[0]
        slants *= self._shrinkages
        between_items = max(np.square(slants.sum()) - np.square(slants).sum(), 0)
        common = math.sqrt(between_items) + self._miscounted(g)
        margins = [
            math.sqrt(Z**2 * (fit.variance + np.square(gap * unsure).sum()) + np.square(own).sum())
            + _BEYOND_WINDOWS * gap.sum()
            + unseen
            + common
            for gap, own, unseen in zip(gaps, noise, self._unseen(probes, left, risk), strict=True)
        ]
        below, above = np.nan_to_num(margins, nan=math.inf, posinf=math.inf)
        value = terms.sum() - fit.shift
        return between(value, value - below, value + above)

    def _chance(self, sizes: Floats) -> Floats:
        chances = np.zeros(len(sizes))
        _add_says(frozen(sizes), self._thresholds, self._reading.shares, chances)
        return chances

    def _terms(self, plain: list[Floats]) -> tuple[Floats, Floats, Floats]:
        """Return each item's term, and how it moves at either end of the item's interval."""
        middle, low, high = (
            np.where(weights > 0, values, 0) * weights
            for values, weights in zip(plain, self._weights, strict=True)
        )
        # Noise inflates a convex function by half its variance times the second derivative.
        ratios = self._deviations / np.maximum(self.steps, 1)
        bias = (low + high - 2 * middle) * np.square(ratios) / 2
        limit = np.maximum(np.abs(middle), np.abs(plain[0])) / 2
        terms = middle - np.minimum(np.maximum(np.where(bias == bias, bias, 0), -limit), limit)
        return terms, low - terms, high - terms

    def _regress(self, spread: Floats, unsure: Floats, controls: Controls) -> Fit:
        columns, errors, variances = np.zeros((len(controls), len(spread))), [], []
        for column, (p, known) in zip(columns, controls, strict=True):
            terms, down, up = self._terms([point**p for point in self._points])
            column[:] = terms * unsure / known.value
            errors.append(terms.sum() / known.value - 1)
            noise = np.square((up - down) / (2 * Z95)).sum() + known.deviation**2
            variances.append(noise / known.value**2)
        return regress(spread, columns, np.array(errors), np.array(variances))

    def _unseen(self, probes: Probes, values: Floats, risk: float) -> tuple[float, float]:
        """Bound what items of a size that no level happened to resolve could take away or add."""
        escaped = escapes(self._chance(probes.sizes), risk)
        amounts = np.where(escaped > 0, values, 0) * escaped
        if not probes.exhaustive and not np.ptp(probes.values):
            # Presumably g singles out some size that was not tried.
            amounts = np.append(amounts, escaped.max() * (-probes.values[0] or 1))
        return max(0.0, -amounts.min()), max(0.0, amounts.max())

    def _miscounted(self, g: Function) -> float:
        """Allow for towers that met in one counter, and so were taken for one or for none."""
        doubted = [(each.sizes[-1], each.doubt) for each in self._reading.towers if each.doubt]
        if not doubted:
            return 0.0
        sizes, doubts = np.array(doubted).T
        return float(np.abs(g(sizes)) @ (doubts / self._chance(sizes)))


def regress(spread: Floats, columns: Floats, errors: Floats, variances: Floats) -> Fit:
    """Take out of a sum the part of its error that shows in totals that are known.

    `spread` and `columns` hold each item's deviation in the sum and in those totals. `errors` are
    by how much the sample misses the totals, which are themselves known to within `variances`.
    """
    slopes = np.zeros(len(columns))
    if len(columns) and _effective_count(spread) >= _FEWEST_FOR_CONTROLS:
        normal = np.einsum("ik,jk->ij", columns, columns) + np.diag(variances)
        scales = np.sqrt(np.maximum(np.diag(normal), 1e-300))
        moments = np.einsum("ik,k->i", columns, spread) / scales
        slopes = np.linalg.lstsq(normal / np.outer(scales, scales), moments, 1e-9)[0] / scales
    left = spread - np.einsum("i,ik->k", slopes, columns)
    variance = np.square(left).sum() + np.square(slopes) @ variances
    return Fit(float(slopes @ errors), float(variance), slopes)


def escapes(chances: Floats, risk: float = _RISK) -> Floats:
    """Return how many items could all go unseen: k of them do so in (1 − π)^k of runs."""
    return np.floor(math.log(risk) / np.log1p(-np.minimum(chances, 0.999)))


def narrower(first: Estimate, second: Estimate) -> Estimate:
    return second if second.upper - second.lower < first.upper - first.lower else first


def _say(sizes: Floats, threshold: Floats | float) -> Floats:
    ramp = (sizes - threshold) / np.maximum((RAMP - 1) * threshold, 0.5)
    return np.minimum(np.maximum(ramp, 0.0), 1.0)


_say_of_one = inline(_say)


@bare_kernel
def _add_says(sizes: Floats, thresholds: Floats, shares: Floats, chances: Floats) -> None:
    for level in range(len(thresholds)):
        threshold, share = thresholds[level], shares[level]
        for row in range(len(sizes)):
            chances[row] += share * _say_of_one(sizes[row], threshold)


def _effective_count(spread: Floats) -> float:
    if not spread.any():
        return 0.0
    squares = np.square(spread / np.abs(spread).max())
    return float(squares.sum() ** 2 / np.square(squares).sum())
