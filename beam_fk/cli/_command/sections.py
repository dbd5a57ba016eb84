"""What a report shows of each column and key."""

import copy
import heapq
import itertools
from collections.abc import Sequence

import numpy as np

from beam_fk.cli._command.shelf import Shelf
from beam_fk.cli._command.show import Section
from beam_fk.cli._command.summaries import Summary, summarise
from beam_fk.sketches import Estimate, Sketch
from beam_fk.sketches._core import between, exactly
from beam_fk.transforms._storing import Record

# A browser is slow with many more plots than these bring, and nobody reads them all.
_MOST_SECTIONS = 40
_RANKS_DRAWN = 200
_HEAD_RANKS = 100
# The tail of the curve is drawn from counts of the items above frequencies this far apart.
_THRESHOLD_RATIO = 1.25
_MOST_THRESHOLDS = 60

_Curve = list[tuple[int, Estimate]]


def sections_of(
    shelf: Shelf, summaries: Sequence[Summary], powers: Sequence[float] | None, top: int
) -> tuple[list[Section], int]:
    """The sections of the largest columns and keys, and how many others there are."""
    groups = [list(group) for _, group in itertools.groupby(summaries, lambda s: (s.column, s.key))]
    sizes = [sum(summary.mass for summary in windows) for windows in groups]
    shown = sorted(heapq.nlargest(_MOST_SECTIONS, range(len(groups)), sizes.__getitem__))
    return [_section(shelf, groups[i], powers, top) for i in shown], len(groups) - len(shown)


def _section(
    shelf: Shelf, windows: list[Summary], powers: Sequence[float] | None, top: int
) -> Section:
    """Describe all the windows together, or where they do not add up, the largest."""
    merged = _merged(shelf, windows) if len(windows) > 1 else None
    if merged is not None:
        record = Record(windows[0].column, windows[0].key, None, None, merged)
        overall = summarise(record, powers, top, shelf.booleans)
        return Section(overall, _rank_curve(merged), windows)
    largest = max(windows, key=lambda summary: summary.mass)
    return Section(largest, _rank_curve(_sketch(shelf, largest)), windows)


def _sketch(shelf: Shelf, summary: Summary) -> Sketch:
    return shelf[summary.column, summary.key, summary.window_start, summary.window_end]


def _merged(shelf: Shelf, windows: list[Summary]) -> Sketch | None:
    for first, second in itertools.pairwise(windows):
        if not (
            first.window_end and second.window_start and first.window_end <= second.window_start
        ):
            return None
    merged = copy.copy(_sketch(shelf, windows[0]))
    if not merged.linear:
        return None
    try:
        for summary in windows[1:]:
            merged.merge(_sketch(shelf, summary))
    except (ValueError, TypeError):  # The windows were sketched with different settings.
        return None
    return merged


def _rank_curve(sketch: Sketch) -> _Curve:
    """The absolute frequency at some ranks, from the first to as far as the sketch can tell."""
    if (support := sketch.support()) is not None:
        sizes = sorted(map(abs, support.values()), reverse=True)
        return [(rank, exactly(sizes[rank - 1])) for rank in _ranks(1, len(sizes))]
    if not sketch.internal.can("heavy_hitters"):
        return []
    head: _Curve = []
    for rank, (_, count, lower, upper) in enumerate(sketch.heavy_hitters(_HEAD_RANKS), 1):
        size, lower, upper = abs(count), *sorted((abs(lower), abs(upper)))
        # Past here the hot keys are lost in noise, and larger ones may be absent from the list.
        if upper - lower > size / 2:
            break
        head.append((rank, between(size, lower, upper)))
    return head + _tail(sketch, head) if sketch.internal.can("sum_of") else head


def _tail(sketch: Sketch, head: _Curve) -> _Curve:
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
