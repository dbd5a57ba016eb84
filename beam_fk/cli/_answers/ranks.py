"""The frequency of a sketch's items by their rank."""

import numpy as np

from beam_fk.sketches import Estimate, Sketch
from beam_fk.sketches._core import between, exactly

_RANKS_DRAWN = 200
_HEAD_RANKS = 100
# The tail of the curve is drawn from counts of the items above frequencies this far apart.
_THRESHOLD_RATIO = 1.25
_MOST_THRESHOLDS = 60

Curve = list[tuple[int, Estimate]]


def rank_curve(sketch: Sketch) -> Curve:
    """The absolute frequency at some ranks, from the first to as far as the sketch can tell."""
    if (support := sketch.support()) is not None:
        sizes = sorted(map(abs, support.values()), reverse=True)
        return [(rank, exactly(sizes[rank - 1])) for rank in _ranks(1, len(sizes))]
    if not sketch.internal.can("heavy_hitters"):
        return []
    head: Curve = []
    for rank, (_, count, lower, upper) in enumerate(sketch.heavy_hitters(_HEAD_RANKS), 1):
        size, lower, upper = abs(count), *sorted((abs(lower), abs(upper)))
        # Past here the hot keys are lost in noise, and larger ones may be absent from the list.
        if upper - lower > size / 2:
            break
        head.append((rank, between(size, lower, upper)))
    return head + _tail(sketch, head) if sketch.internal.can("sum_of") else head


def _tail(sketch: Sketch, head: Curve) -> Curve:
    """Count the items at or above each of some frequencies, and read that the other way round."""
    largest = head[-1][1].upper if head else sketch.moment(2).upper ** 0.5
    steps = min(int(np.log(largest + 1) / np.log(_THRESHOLD_RATIO)) + 2, _MOST_THRESHOLDS)
    thresholds = np.unique(np.geomspace(1, largest + 1, steps).round())
    counts = np.array([_items_from(sketch, least)[:3] for least in thresholds[:-1]])
    if not len(counts):
        return []
    counts = np.minimum.accumulate(counts)
    curve = []
    for rank in _ranks(len(head) + 1, int(counts[0, 0])):
        likely, surely, perhaps = np.maximum((counts >= rank).sum(axis=0) - 1, 0)
        value = np.sqrt(thresholds[likely] * (thresholds[likely + 1] - 1)).round()
        curve.append((rank, between(value, thresholds[surely], thresholds[perhaps + 1] - 1)))
    return curve


def _items_from(sketch: Sketch, frequency: float) -> Estimate:
    return sketch.sum_of(lambda sizes: 1.0 * (sizes >= frequency))


def _ranks(first: int, last: int) -> list[int]:
    """Ranks spread evenly along a logarithmic axis."""
    if last < first:
        return []
    return np.unique(np.geomspace(first, last, _RANKS_DRAWN).round().astype(int)).tolist()
