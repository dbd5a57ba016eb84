"""The recursion as the paper gives it, on the same counters as the default sketch."""

from collections.abc import Sequence

import numpy as np

from beam_fk.sketches._core import Sketch
from beam_fk.sketches._items import Batch

LIST_SIZES = (32, 128, 512, 2048)


def textbook_moments(sketch: Sketch, ids: np.ndarray, ps: Sequence[float]) -> np.ndarray:
    """Return F_p for each candidate-list size and each p.

    Substream j is levels j and deeper, and Y_j = 2·Y_(j+1) + Σ (1 − 2·h_(j+1)(i))·|f_i|^p over its
    heavy hitters. They are picked from all of `ids`, which no one-pass list could better.
    """
    summary = sketch.internal.sketched().at_rest()
    placement, keys = summary.placement, Batch.of(ids).keys
    levels = placement.levels(keys)
    totals = np.zeros((len(LIST_SIZES), len(ps)))
    linear = summary.linear(levels.max() + 1).copy(mass=2**62)
    for level, substream in reversed(list(enumerate(linear.planes[::-1].cumsum(axis=0)[::-1]))):
        linear.planes[level:] = substream  # A key is read on its own level.
        rows = np.flatnonzero(levels >= level)
        sizes = np.abs(linear.read(keys[rows])[2]).astype(float)
        top = np.argpartition(-sizes, min(LIST_SIZES[-1], len(sizes) - 1))[: LIST_SIZES[-1]]
        top = top[np.argsort(-sizes[top])]
        signs = np.where(levels[rows[top]] > level, -1, 1) * (sizes[top] > 0)
        terms = signs[:, None] * sizes[top, None] ** np.array(ps)
        totals = 2 * totals + [terms[:length].sum(axis=0) for length in LIST_SIZES]
    return totals
