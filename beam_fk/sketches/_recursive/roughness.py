"""Finds where a function jumps or bends within an item's noise.

Noise that cancels out of a smooth function does not cancel at a step. If many items share a value
just under the step, half of them are read above it, in every run.
"""

from typing import NamedTuple

import numpy as np

from beam_fk.sketches._core import Function
from beam_fk.sketches._toolkit import Bools, Floats

# A function is tried at up to this many whole numbers, and at more if all give one value.
_DENSE, _IF_CONSTANT = 1 << 17, 1 << 21
# A quarter of an item's window, in standard deviations. It is the wider one as long as that is
# under a tenth of the item's size, on which scale logarithms and powers are still smooth.
_NARROW, _WIDE = 1.5, 2.5
# A function is rough on a window if its third difference passes this share of its range there. A
# step gives 1 or more, a corner at least 0.2, and f**4 at a level's threshold 0.06.
_ROUGH = 0.15


class Probes(NamedTuple):
    """A function's values at some sorted sizes."""

    sizes: Floats
    values: Floats
    exhaustive: bool  # No whole number that could hide something was left out.

    @classmethod
    def of(cls, g: Function, sizes: Floats, firsts: Floats, lasts: Floats) -> "Probes":
        """Try g at some sizes, and throughout some ranges as far as that is affordable."""
        dense, exhaustive = _whole_numbers(firsts, lasts, _DENSE)
        values = g(sizes := np.unique(np.append(sizes, dense)))
        if not exhaustive and not np.ptp(values):
            more, exhaustive = _whole_numbers(firsts, lasts, _IF_CONSTANT)
            values = g(sizes := np.union1d(sizes, more[g(more) != values[0]]))
        return cls(sizes, values, exhaustive)


class Ambiguity(NamedTuple):
    """For each item: whether g is rough around it, and the least and the most that g may be."""

    rough: Bools
    least: Floats
    most: Floats


def windows(sizes: Floats, deviations: Floats) -> Floats:
    """Return five evenly spaced whole numbers around each size."""
    quarter = np.ceil(np.clip(sizes / 10, _NARROW * deviations, _WIDE * deviations) - 0.1)
    return np.maximum(sizes - 2 * quarter, 1) + np.arange(5)[:, None] * quarter


def _whole_numbers(firsts: Floats, lasts: Floats, most: int) -> tuple[Floats, bool]:
    """Return the whole numbers in some ranges, and whether that is all of them.

    Of too many, only the smallest and the largest are returned.
    """
    order = np.argsort(firsts)
    lasts = np.maximum.accumulate(lasts[order])
    firsts = np.maximum(firsts[order], np.append(0, lasts[:-1] + 1))
    ends = np.maximum(lasts - firsts + 1, 0).cumsum()
    if every := bool(ends[-1] <= most):
        ranks = np.arange(ends[-1])
    else:
        ranks = np.append(np.arange(most // 2), ends[-1] - 1 - np.arange(most // 2))
    ranges = np.minimum(np.searchsorted(ends, ranks, "right"), len(ends) - 1)
    return np.maximum(lasts[ranges] - (ends[ranges] - 1 - ranks), 1), every


def ambiguity(probes: Probes, points: Floats, sure: Floats) -> Ambiguity:
    """Judge each window. `sure` is a size that its item is known to reach; all must be probed."""
    places = np.searchsorted(probes.sizes, points)
    travelled = np.append(0, np.nan_to_num(np.abs(np.diff(probes.values)), posinf=0).cumsum())

    def hidden(places: np.ndarray) -> Floats:
        """How far g rises and falls again between the five points, as at an equality."""
        seen = np.abs(np.diff(probes.values[places], axis=0)).sum(axis=0)
        excess = travelled[places[-1]] - travelled[places[0]] - seen
        return np.where(excess > 1e-9 * travelled[places[-1]], excess / 2, 0)

    values = probes.values[places]
    bend = np.maximum(np.abs(np.diff(values, 3, axis=0)).max(axis=0), hidden(places))
    rough = bend > _ROUGH * np.ptp(values, axis=0) + 1e-12 * np.abs(values).max(axis=0)
    places = np.maximum(places, np.searchsorted(probes.sizes, sure))
    values, extra = probes.values[places], hidden(places)
    least = np.maximum(values.min(axis=0) - extra, probes.values.min())
    return Ambiguity(rough, least, np.minimum(values.max(axis=0) + extra, probes.values.max()))
