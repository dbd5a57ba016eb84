"""Entropy from the linear counters alone, so that no order or merge can change it.

The spectrum's error is a fixed part of a bit, which swamps an entropy near 0. So the few counters
that hot keys own are taken out and read directly, and the spectrum measures only the rest.
"""

import math

import numpy as np

from beam_fk.sketches._core import Z95, Estimate, between
from beam_fk.sketches._recursive.counters import LevelCounters, Planes
from beam_fk.sketches._recursive.rows import ROWS
from beam_fk.sketches._recursive.spectrum import Spectrum
from beam_fk.sketches._toolkit import Floats, sorted_sizes

# A key is taken out if it holds this share of the count and is this many times its level's noise.
# On a level of 4,096 columns, 8 such keys rarely meet in one.
_LEAST_SHARE, _CLEAR, _COLUMNS_PER_KEY = 0.002, 20, 512


def entropy(counters: LevelCounters, count: int) -> Estimate:
    parts = [_take_out_hot_keys(plane, count) for plane in counters.planes]
    hot = np.concatenate([np.empty(0), *(sizes for sizes, _, _ in parts)])
    noise = np.concatenate([np.empty(0), *(noise for _, noise, _ in parts)])
    spectrum = Spectrum(counters.placement, [rest for _, _, rest in parts])
    rest, mean_log, deviation = 0.0, 0.0, 0.0
    if spectrum.second_moment.value:
        # In whole numbers: the rest may be less than the rounding error of the count.
        rest = max(count - sum(map(round, hot.tolist())), 0) / count
        mean_log, deviation = spectrum.mean_log_frequency()
    shares = np.minimum(hot / count, 1)
    value = rest * max(math.log(count) - mean_log, 0) - shares @ np.log(shares)
    moved = noise / count * (np.abs(np.log(hot) - mean_log) + 1)
    margin = Z95 * math.sqrt((rest * deviation) ** 2 + np.square(moved).sum())
    most = math.log2(count)
    value, margin = min(value / math.log(2), most), margin / math.log(2)
    margin = max(margin, 1e-12 * value)
    return between(value, max(value - margin, 0), min(value + margin, most))


def _take_out_hot_keys(plane: Planes, count: int) -> tuple[Floats, Floats, Planes]:
    """Return the hot keys' sizes and their deviations, and the rows without their counters."""
    if np.sort(np.abs(plane).max(axis=1))[ROWS // 2] < _LEAST_SHARE * count:
        return np.empty(0), np.empty(0), plane
    most, rows = max(plane.shape[1] // _COLUMNS_PER_KEY, 2), sorted_sizes(plane)
    top = np.sort(rows[:, : -most - 1 : -1], axis=0)
    squares = np.square(rows, dtype=np.float64)
    noise = math.sqrt(squares[:, :-most].mean())
    keys = np.count_nonzero(top[ROWS // 2] >= max(_LEAST_SHARE * count, _CLEAR * noise))
    rest = rows[:, : rows.shape[1] - keys]
    # The median of five readings, which may also be off by as much as the middle ones disagree.
    spread = (top[3, :keys] - top[1, :keys]) / 2
    typical = math.sqrt(np.sort(squares[:, : rest.shape[1]].mean(axis=1))[ROWS // 2])
    return top[ROWS // 2, :keys].astype(np.float64), np.maximum(spread, 0.6 * typical), rest
