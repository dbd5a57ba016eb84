"""What two sketches share. With one seed they sample the same items, as theta sketches do."""

import math

import numpy as np

from beam_fk.sketches._core import Z95, Estimate, Overlap, between
from beam_fk.sketches._recursive import census
from beam_fk.sketches._recursive.estimator import Estimator
from beam_fk.sketches._recursive.reading import Z
from beam_fk.sketches._recursive.sums import RAMP, escapes, narrower, regress


def overlap(left: Estimator, right: Estimator) -> Overlap:
    shared, *own = census.split(left.summary, right.summary)
    sides, totals = (left, right), (left.moment(0), right.moment(0))
    # If all of a side's items are listed, either of its two parts gives the other.
    listed = [side.summary.sample_depth == 0 for side in sides]
    for number in np.flatnonzero(listed):
        shared = narrower(shared, _rest(len(sides[number].summary.candidates), own[number]))
    for number in np.flatnonzero(listed):
        own[number] = narrower(own[number], _rest(len(sides[number].summary.candidates), shared))
    shared = _at_most(shared, min(total.upper for total in totals))
    ours, theirs = (_at_most(part, total.upper) for part, total in zip(own, totals, strict=True))
    rows = _unmatched(left, right, ours), _unmatched(right, left, theirs)
    return Overlap(shared, ours, theirs, *rows)


def _rest(whole: int, part: Estimate) -> Estimate:
    return between(
        whole - part.value, max(whole - part.upper, 0), max(whole - part.lower, min(whole, 1))
    )


def _at_most(estimate: Estimate, most: float) -> Estimate:
    if estimate.lower < most or not most:
        return between(estimate.value, min(estimate.lower, most), min(estimate.upper, most))
    return estimate


def _unmatched(side: Estimator, other: Estimator, items: Estimate) -> Estimate:
    """Estimate the rows of the `items` that are on one side alone.

    The heaviest items are taken one by one. Where the other side cannot tell whether it holds one,
    the interval allows for both. All other items are judged by the tail that both sides list.
    """
    reading, keys = side.reading, side.summary.candidates.keys
    ours, theirs = reading.candidates, other.reading.look_up(keys, by_traces=True)
    depth = max(side.summary.sample_depth, other.summary.sample_depth)
    rate, heavy = 0.5**depth, RAMP * reading.thresholds.max()
    sizes, crowd = ours.sizes, int(escapes(np.array([rate]))[0])

    absent = theirs.exact & (theirs.listed == 0)
    present = theirs.sizes > other.reading.thresholds[theirs.levels] + 2 * Z * theirs.deviations
    present |= (theirs.seen != 0) & (theirs.exact | (not other.reading.signed))
    # Which items are taken one by one must not depend on their levels.
    single = np.zeros(len(keys), bool)
    single[np.argsort(-sizes, kind="stable")[:crowd]] = True
    single |= theirs.sizes > RAMP * other.reading.thresholds.max()
    single |= other.reading.complete.all()
    single &= sizes > heavy
    unknown = single & ~absent & ~present
    nameless = np.concatenate([[], *(each.sizes[each.sizes > heavy] for each in reading.towers)])
    sure, open_rows = sizes[single & absent].sum(), sizes[unknown].sum() + nameless.sum()
    open_items = np.count_nonzero(unknown) + len(nameless)

    sample = ~single & (side.summary.levels >= depth)
    whole, counted = side.moment(1), sizes[sample] / rate
    terms, unsure = counted * absent[sample], math.sqrt(1 - rate)
    share = terms.sum() / counted.sum() if counted.any() else 0.5
    single_noise = np.square(ours.deviations[single]).sum()
    # Two totals are known better than the sample knows them: its rows, and its unmatched items.
    rows_left = whole.value - sizes[single].sum() - nameless.sum()
    items_left = items.value - np.count_nonzero(single & absent) - share * open_items
    columns = np.array([counted, absent[sample] / rate])
    variances = [_variance(whole) + single_noise, _variance(items) + (open_items / 2) ** 2]
    errors = columns.sum(axis=1) - [rows_left, items_left]
    fit = regress(terms * unsure, columns * unsure, errors, np.array(variances))
    light = max(terms.sum() - fit.shift, 0)

    margin = Z * math.sqrt(fit.variance + single_noise)
    margin += side.sample.heaviest_rows(crowd, skipped=int(single.sum()) + len(nameless))
    lower = max(sure + max(light - margin, 0) - Z * math.sqrt(single_noise), items.lower)
    upper = min(sure + light + margin + open_rows, whole.upper)
    if reading.complete.all():
        upper = min(upper, np.sort(sizes)[::-1][: math.ceil(items.upper)].sum())
    value = max(sure + light + share * open_rows, items.value)
    return between(value, min(lower, max(upper - (rate < 1), 0)), upper)


def _variance(estimate: Estimate) -> float:
    return ((estimate.upper - estimate.lower) / (2 * Z95)) ** 2
