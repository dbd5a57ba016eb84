"""The size of a join: what is listed is multiplied exactly, and only remainders are estimated."""

import math

import numpy as np

from beam_fk.sketches._core import Estimate, between
from beam_fk.sketches._recursive.reading import Reading, Z
from beam_fk.sketches._recursive.rows import ROWS


def join_size(left: Reading, right: Reading) -> Estimate:
    keys = np.union1d(left.summary.candidates.keys, right.summary.candidates.keys)
    a, b = left.look_up(keys), right.look_up(keys)
    value, variance, bias = (a.listed.astype(np.float64) * b.listed).sum(), 0.0, 0.0
    for known, read, shrinkages in ((a, b, right.shrinkages), (b, a, left.shrinkages)):
        terms = known.listed * read.unlisted
        value += terms.sum()
        variance += np.square(known.listed * read.deviations).sum()
        by_level = np.bincount(read.levels, terms, len(shrinkages))[: len(shrinkages)]
        bias += float(np.abs(by_level) @ shrinkages)
    for level in range(min(left.summary.depth, right.summary.depth)):
        x, y = (side.residual.planes[level].astype(np.float64) for side in (left, right))
        product = (x * y).sum() / ROWS
        value += product
        variance += (np.square(x).sum() * np.square(y).sum() / ROWS**2 + product**2) / x.size
        bias += abs(product) * (left.shrinkages[level] + right.shrinkages[level])
    margin = Z * math.sqrt(variance) + bias
    if not (a.exact & b.exact).all():
        margin = max(margin, 1.0)
    if left.signed or right.signed:
        return between(value, value - margin, value + margin)
    sure = (a.seen.astype(np.float64) * b.seen).sum()
    return between(value, max(value - margin, sure), max(value + margin, sure + margin / 2))
