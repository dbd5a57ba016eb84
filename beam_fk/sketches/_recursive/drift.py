"""The distance between two distributions: half of F1 of their difference, at equal totals."""

from fractions import Fraction

import numpy as np

from beam_fk.sketches._core import NO_SHARES, Z95, Estimate, between
from beam_fk.sketches._recursive.estimator import Estimator
from beam_fk.sketches._recursive.spectrum import Spectrum

# The sides are scaled by whole numbers, so that the difference is the sketch of a real stream.
_LARGEST_FACTOR = 1000


def drift(left: Estimator, right: Estimator) -> Estimate:
    if any(side.totals.count <= 0 or side.shows_negatives() for side in (left, right)):
        raise ValueError(NO_SHARES)
    small, large = sorted((left, right), key=lambda side: side.totals.count)
    ratio = Fraction(large.totals.count, small.totals.count)
    factors = ratio.limit_denominator(_LARGEST_FACTOR)
    depth = max(side.summary.levels.max(initial=side.summary.depth) + 1 for side in (left, right))
    ours, theirs = (side.summary.linear(depth).planes for side in (small, large))
    total = large.totals.count * factors.denominator
    unit = max(total / 2**60, 1)
    difference = ours * (factors.numerator / unit) - theirs * (factors.denominator / unit)
    spectrum = Spectrum(left.summary.placement, list(np.rint(difference).astype(np.int64)))
    value, deviation = (figure * unit / (2 * total) for figure in spectrum.moment(1))
    margin = Z95 * deviation + float(abs(factors / ratio - 1))
    value = min(max(value, 0), 1)
    return between(value, max(value - margin, 0), min(value + margin, 1))
