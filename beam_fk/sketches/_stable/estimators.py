"""F_p from p-stable projections.

A projection is F_p^(1/p) times a stable number, so p·ln|projection| is ln F_p plus noise of a known
law. The estimate is a weighted mean of sample quantiles, with the weights of least variance for
this p. That is within a few percent of maximum likelihood at every p: it leans on the smallest
projections near p = 0, as the harmonic mean does, and on the largest near p = 2, as the mean square
does. Unlike those it is unmoved by a few wild values, and it never falls when a projection grows,
so bounds on the projections give bounds on F_p.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._core import Z95
from beam_fk.sketches._stable.draws import log2_quantiles
from beam_fk.sketches._stable.portable import LN2
from beam_fk.sketches._toolkit import Floats

_LEVELS = 24
# Rounding spoils the smallest projections first. These are the shares of them that may be left out.
_TRIMS = (0.0, 0.1, 0.3, 0.6)
# `relative_variance` at p = 0, 0.25, … 2, rounded up. Sizes must be the same on every machine.
_SIZING_VARIANCE = (1.05, 1.2, 1.5, 1.8, 2.05, 2.3, 2.45, 2.45, 2.1)


class _Rule(NamedTuple):
    levels: Floats  # which quantiles to read
    weights: Floats
    offset: float  # their weighted mean when F_p is 1
    variance: float  # of the estimate of ln F_p, times the number of projections


@functools.lru_cache(maxsize=256)
def _rule(p: float, trim: float) -> _Rule:
    law = p * LN2 * log2_quantiles(p)
    # Levels crowd towards both ends, where one p or another has most of its information.
    levels = np.sin(np.linspace(0, np.pi / 2, _LEVELS + 4)[2:-2]) ** 2
    levels = levels[levels >= trim]
    step = 0.15 * np.minimum(levels, 1 - levels)
    slope = (_read(law, levels + step) - _read(law, levels - step)) / (2 * step)
    covariance = (np.minimum.outer(levels, levels) - np.outer(levels, levels)) * np.outer(
        slope, slope
    )
    used = np.ones(len(levels), bool)
    while True:
        weights = np.linalg.solve(covariance[np.ix_(used, used)], np.ones(used.sum()))
        if weights.min() > 0:
            break
        used[np.flatnonzero(used)[weights.argmin()]] = False
    variance = float(1 / weights.sum())
    weights *= variance
    return _Rule(levels[used], weights, float(weights @ _read(law, levels[used])), variance)


def _read(ordered: Floats, levels: Floats) -> Floats:
    """Quantiles of sorted values, which may be −inf."""
    position = np.clip(levels * len(ordered) - 0.5, 0, len(ordered) - 1)
    below = position.astype(np.int64)
    share = np.clip(position - below, 1e-12, 1)
    return (1 - share) * ordered[below] + share * ordered[np.minimum(below + 1, len(ordered) - 1)]


def relative_variance(p: float) -> float:
    """The relative variance of the estimate of F_p, times the number of projections."""
    return _rule(p, 0.0).variance


def projections_for(p: float, epsilon: float) -> int:
    """How many projections give a 95% interval of relative half-width epsilon."""
    variance = _SIZING_VARIANCE[math.ceil(p * 4)], _SIZING_VARIANCE[math.floor(p * 4)]
    return math.ceil(max(variance) * Z95 * Z95 / (epsilon * epsilon))


class Bracket(NamedTuple):
    """An estimate of F_p, the range that rounding leaves it, and its relative variance."""

    value: float
    least: float
    most: float
    variance: float


def bracket(p: float, log2_sizes: Floats, log2_errors: Floats | None = None) -> Bracket:
    """Estimate F_p from log2 |projection| (−inf for 0), and log2 of a bound on each one's error."""
    sizes = least = most = log2_sizes
    if log2_errors is not None:
        most = np.logaddexp2(sizes, log2_errors)
        clear = sizes > log2_errors
        least = np.full(len(sizes), -np.inf)
        least[clear] = sizes[clear] + np.log2(1 - np.exp2(log2_errors[clear] - sizes[clear]))
    samples = [p * LN2 * np.sort(values) for values in (sizes, least, most)]

    def by_rule(rule: _Rule) -> Bracket:
        value, lower, upper = (
            math.exp(min(float(rule.weights @ _read(sample, rule.levels)) - rule.offset, 690.0))
            for sample in samples
        )
        return Bracket(value, lower, upper, rule.variance / len(sizes))

    def tightness(each: Bracket) -> float:
        return each.least / each.most * math.exp(-2 * Z95 * each.variance**0.5) if each.most else 0

    return max((by_rule(_rule(p, trim)) for trim in _TRIMS), key=tightness)


def interval(
    parts: Sequence[Bracket], inflation: float = 1.0, bias: float = 0.0
) -> tuple[float, float, float]:
    """Return the sum of independent estimates and its 95% interval, as (value, lower, upper).

    `inflation` multiplies the variance, for projections that are not quite independent, and
    `bias` bounds the relative error that comes of their being not quite stable.
    """
    values, least, most, variances = np.array(parts).T
    shares = most / (most.sum() or 1)
    margin = math.exp(Z95 * math.sqrt(inflation * shares**2 @ variances + bias**2))
    return float(values.sum()), float(least.sum() / margin), float(most.sum() * margin)
