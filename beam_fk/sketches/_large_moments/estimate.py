"""F_p and its interval, from the samples and the base.

A *cut* T splits each f^p in two. The part up to T^p is bounded, so the base estimates it well, and
the known F_1 corrects most of what error remains. The part above belongs to the few frequent items,
and the samples estimate it: a copy with c − 1 more of its item after it adds c^p − (c − 1)^p, times
the copies that it stands for. Both parts are unbiased for any T and any order of the stream.
"""

from typing import NamedTuple

import numpy as np

from beam_fk.sketches._large_moments.exposure import hidden_copies
from beam_fk.sketches._toolkit import Floats

# A little over 1.96, because the variance is itself estimated from a skewed sample.
_Z = 2.2
# What has a chance below exp(−3), which is 5%, is taken not to have happened.
SURPRISE = 3.0
# A few items that each have this share of F_p are *settled*: they get bounds, not a variance.
_SETTLED_SHARE = 1 / 100
_MOST_SETTLED = 8
# Sums of powers are right to about this, which matters where nothing else is in doubt.
_ROUNDING = 1 + np.array([0, -1e-12, 1e-12])


class Counted(NamedTuple):
    """The samples that have a counter."""

    counts: Floats
    excess: Floats
    marks: Floats
    exposures: Floats  # before each was picked
    known: Floats  # the item's frequency if the base has it, or else 0

    def take(self, rows: np.ndarray) -> "Counted":
        return Counted(*(column[rows] for column in self))


class Evidence(NamedTuple):
    counted: Counted
    lone: float  # the items that the lone samples stand for
    exposure: float  # of the whole stream
    false_matches: float  # the copies that an item gains from others' signatures, on average
    doubted: bool  # whether a sample's first copy may be such a one
    base: Floats  # the frequencies in the base
    spacing: float  # the items that each of those stands for
    total: float  # F_1


class _Power(NamedTuple):
    """x^p in units of the largest count, so that a large p does not overflow on the way."""

    p: float
    unit: float

    def of(self, x: Floats | float) -> Floats:
        return np.power(np.divide(x, self.unit), self.p)

    def step(self, x: Floats | float) -> Floats:
        """Return x^p − (x − 1)^p, without the rounding error of subtracting them."""
        return self.of(x) * -np.expm1(self.p * np.log1p(-np.divide(1, x)))


class _Part(NamedTuple):
    """A part of F_p. The errors of different parts are independent."""

    value: float
    variance: float = 0.0
    under: float = 0.0  # how far the value can be too low, through what no sample shows
    over: float = 0.0  # and how far too high


class _Above(NamedTuple):
    """What f^p has beyond the cut, less the `slope` for each copy that F_1 already accounts for."""

    power: _Power
    cut: float
    slope: float

    def of(self, x: Floats | float) -> Floats:
        beyond = np.maximum(x, self.cut)
        return self.power.of(beyond) - self.power.of(self.cut) - self.slope * (beyond - self.cut)

    def step(self, x: Floats | float) -> Floats:
        return np.where(np.greater(x, self.cut), self.power.step(x) - self.slope, 0)


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def estimate_moment(evidence: Evidence, p: float) -> tuple[float, float, float]:
    """Return F_p and its 95% interval, at the cut that makes the interval narrowest."""
    counted = evidence.counted
    power = _Power(p, max(counted.counts.max(initial=1), evidence.base.max(initial=1)))
    surest = power.of(np.maximum(counted.counts, counted.known))
    chosen = settle(surest, evidence.spacing * np.sort(power.of(evidence.base))[:-4].sum())
    settled, others = counted.take(chosen), counted.take(np.delete(np.arange(len(surest)), chosen))
    hidden = hidden_copies(others.exposures, SURPRISE)
    certain = power.of(np.maximum(counted.counts - evidence.doubted, counted.known)).sum()
    answers = []
    for cut in cuts_for(evidence.base):
        above = _Above(power, cut, slope_of(np.minimum(evidence.base, cut), power))
        near = np.flatnonzero(others.counts - np.minimum(others.marks, 0) >= cut)
        parts = [
            _below_cut(evidence, above),
            _sampled(others.take(near), hidden[near], above, evidence),
        ]
        answers.append(_interval(parts, _settled(settled, above), certain))
    best = min(answers, key=lambda answer: np.nan_to_num(answer[2] - answer[1], nan=np.inf))
    value, lower, upper = np.array(best) * np.power(power.unit, p) * _ROUNDING
    return float(np.fmin(value, np.inf)), float(np.fmax(lower, 0)), float(np.fmin(upper, np.inf))


def settle(terms: Floats, rest: float) -> np.ndarray:
    """Return the rows of the few terms that weigh too much to be left to the law of averages."""
    rows = np.flatnonzero(terms >= _SETTLED_SHARE * max(terms.sum(), rest))
    return rows[np.argsort(-terms[rows], kind="stable")[:_MOST_SETTLED]]


def cuts_for(base: Floats) -> list[float]:
    """Return the smallest cuts, and those that 0, 1, 3, 7… items of the base exceed."""
    ranks = 2 ** np.arange(len(base).bit_length())
    return sorted({1.0, 2.0, 3.0, *np.sort(base)[-ranks].tolist()})


def slope_of(frequencies: Floats, power: _Power) -> float:
    """Fit f^p with a multiple of f, whose sum is known."""
    return float((power.of(frequencies) * frequencies).sum() / max((frequencies**2).sum(), 1))


def _below_cut(evidence: Evidence, above: _Above) -> _Part:
    power, cut, slope = above
    frequencies, spacing = np.minimum(evidence.base, cut), evidence.spacing
    errors = power.of(frequencies) - slope * frequencies
    # A class of items that the base lacks can have this many members.
    absent = SURPRISE * (spacing - 1)
    return _Part(
        slope * evidence.total + spacing * errors.sum(),
        spacing * (spacing - 1) * (errors**2).sum(),
        absent * float(power.of(cut) - slope * cut),
        absent * slope * cut * (cut > 1),
    )


def _sampled(counted: Counted, hidden: Floats, above: _Above, evidence: Evidence) -> _Part:
    counts, excess, marks = counted.counts, counted.excess, counted.marks
    seen, marked = above.of(counts), above.step(counts - marks)
    added = excess * marked
    at_risk = np.minimum(seen, marked * np.maximum(2 * marks + 1, 0))
    return _Part(
        seen.sum() + added.sum(),
        (added * (added + at_risk)).sum(),
        unseen(counts, hidden, above, evidence.exposure),
        phantoms(counts, counts + excess, above, evidence),
    )


def unseen(counts: Floats, hidden: Floats, above: _Above, exposure: float) -> float:
    """Bound what lost copies can be worth: a few of each item's, or all that one item can lose."""
    linear = above.step(counts + 1) * hidden
    curved = above.of(counts + hidden) - above.of(counts) - linear
    overlooked = above.of(above.cut + hidden_copies(np.array([exposure]), SURPRISE))
    return float(np.hypot(np.sqrt((linear**2).sum()), np.append(curved, overlooked).max()))


def phantoms(counts: Floats, copies: Floats, above: _Above, evidence: Evidence) -> float:
    """Bound what the copies can be worth that items gained from other items' signatures."""
    steps = above.step(np.append(counts, 1) + 1)
    expected = evidence.false_matches * np.append(copies, evidence.lone)
    variance = (expected * steps**2).sum()
    return float(2 * (expected * steps).sum() + _Z * np.sqrt(variance) + steps[-1])


def _settled(counted: Counted, above: _Above) -> _Part:
    counts = np.maximum(counted.counts, counted.known)
    exposures = np.where(counted.known > 0, 0, counted.exposures)
    hidden = hidden_copies(exposures, SURPRISE)
    likely = counts + np.minimum(counted.excess, hidden)
    least, value, most = (above.of(each).sum() for each in (counts, likely, counts + hidden))
    return _Part(value, 0.0, most - value, value - least)


def _interval(parts: list[_Part], settled: _Part, certain: float) -> tuple[float, float, float]:
    """The settled items often lie right on their bounds, so other errors come on top of theirs."""
    values, variances, unders, overs = np.array(parts).T
    value, spread = np.fmax(values.sum() + settled.value, certain), _Z * np.sqrt(variances.sum())
    lower = np.fmax(value - settled.over - np.hypot.reduce([spread, *overs]), certain)
    # Where the estimate is low, so is its variance.
    above = np.hypot.reduce([spread * (1 + spread / value), *unders])
    return value, lower, value + settled.under + above
