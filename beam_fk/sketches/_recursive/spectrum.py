"""F_p for p ≤ 2, and entropy, from the linear counters alone.

Let ψ(t) = Σ (1 − cos t·f) over the items. On a level that takes a share q of them into w counters,
the mean of cos(t·counter) is about exp(−q·ψ(t)/w). So the levels measure ψ, and every F_p below 2
is an integral of it: F_p = (2/π)·Γ(1+p)·sin(πp/2)·∫ ψ(t)/t^(1+p) dt over t > 0.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._recursive.counters import Planes
from beam_fk.sketches._recursive.rows import ROWS, Placement
from beam_fk.sketches._toolkit import (
    Floats,
    Ints,
    frozen,
    inline,
    kernel,
    mix_all,
    sorted_sizes,
    vector_kernel,
)

# A level is too crowded to read at t once its load, q·ψ(t)/w, passes this.
_SATURATED = 3.0
# Below this t·counter, 1 − cos is a parabola, and ψ(t) = F2·t²/2.
_SMALL_ANGLE = 0.05
_POINTS, _POINTS_PER_OCTAVE = 512, 32
# The grid is refined to at most this many terms for each counter of a row.
_TERMS_PER_COUNTER = 10_000
_KNOWN_WEIGHTS = 8


class Measured(NamedTuple):
    value: float
    deviation: float


class _Points:
    """Where ψ is sampled, as t/2π, with the part of (0, 1/2] that each point stands for."""

    def __init__(self, octaves: int, scale: int, salt: np.uint64) -> None:
        self._octaves, (self.turns, self._spans) = octaves, _jittered(octaves, scale, salt)
        self._known: dict[float, tuple[Floats, float]] = {}

    def weights(self, p: float) -> tuple[Floats, float]:
        """Return what multiplies each sample of ψ in F_p, and what multiplies F2.

        ψ is even and has period 2π, so the integral folds onto (0, π].
        """
        if known := self._known.get(p):
            return known
        factor = math.gamma(1 + p) * float(np.sinc(p / 2))
        folded = scaled_zeta(p, self.turns) + scaled_zeta(p, 1 - self.turns)
        smallest = math.pi * 0.5**self._octaves
        tail = factor * p * smallest ** (2 - p) / (2 * (2 - p))
        known = factor * (2 * math.pi) ** -p * folded * self._spans, tail
        if len(self._known) < _KNOWN_WEIGHTS:
            self._known[p] = known
        return known


# The sketches of many keys have the same seed, and so share their first points.
_shared_points = functools.lru_cache(maxsize=32)(_Points)


class _Grid(NamedTuple):
    """ψ at some points."""

    points: _Points
    psi: Floats
    deviations: Floats
    terms: int


def second_moment(planes: list[Planes], width: int) -> Measured:
    sums, fourths = np.zeros((2, len(planes), ROWS))
    for level, plane in enumerate(planes):
        _add_up_powers(np.ascontiguousarray(plane), sums[level], fourths[level])
    # A row errs only where two items collide, so its variance is 2·(F2² − F4)/width. The middle
    # three of five rows do no worse than any three.
    pairs = np.maximum(sums**2 - fourths, 0).mean(axis=1).sum()
    value = np.sort(sums)[:, 1:-1].mean(axis=1).sum()
    return Measured(float(value), math.sqrt(2 * pairs / (3 * width)))


class Spectrum:
    def __init__(self, placement: Placement, planes: list[Planes]) -> None:
        while planes and not planes[-1].any():
            planes = planes[:-1]
        self._placement = placement
        # For each level, the distinct sizes of its counters and the share of each.
        self._histograms: list[tuple[Ints, Floats]] = []
        for plane in planes:
            sizes = sorted_sizes(plane.ravel())
            sizes = sizes[sizes.searchsorted(sizes.dtype.type(1)) :]
            self._histograms.append(_shares(sizes.astype(np.int64), plane.size))
        self.second_moment = second_moment(planes, placement.width)

    def moment(self, p: float) -> Measured:
        if p == 2 or not self._histograms:
            return self.second_moment
        return self._integrate(self._grid, *self._grid.points.weights(p))

    def mean_log_frequency(self) -> Measured:
        """Estimate Σ f·ln f / Σ f, which is the slope of ln F_p at p = 1."""
        step, grid = 1e-3, self._grid
        (below, tail_below), (above, tail_above) = (
            grid.points.weights(1 + s) for s in (-step, step)
        )
        level, tail_level = (above + below) / 2, (tail_above + tail_below) / 2
        slope, tail_slope = (above - below) / (2 * step), (tail_above - tail_below) / (2 * step)
        first = self._integrate(grid, level, tail_level).value
        ratio = self._integrate(grid, slope, tail_slope).value / first
        # An error that scales all of ψ cancels in the ratio.
        error = self._integrate(grid, slope - ratio * level, tail_slope - ratio * tail_level)
        return Measured(ratio, error.deviation / first)

    @functools.cached_property
    def _octaves(self) -> int:
        largest = max(int(sizes[-1]) for sizes, _ in self._histograms if len(sizes))
        return math.ceil(math.log2(math.pi * largest / _SMALL_ANGLE))

    @functools.cached_property
    def _grid(self) -> _Grid:
        """Sample ψ, and again more finely if it oscillates, as when all frequencies are equal."""
        grid, width = self._sample(1), self._placement.width
        relative = 0.0
        for p in (0, 0.5, 1.5):
            weights, tail = grid.points.weights(p)
            total = self._integrate(grid, weights, tail).value
            relative = max(relative, _quadrature_variance(weights * grid.psi) / total**2)
        # The aim is a small part of the variance that subsampling brings, about 1/(3·width).
        scale = min(relative * 16 * width, _TERMS_PER_COUNTER * width / grid.terms, width / 64)
        return self._sample(int(scale)) if scale >= 2 else grid

    def _sample(self, scale: int) -> _Grid:
        width, salt = self._placement
        places = (_shared_points if scale == 1 else _Points)(self._octaves, scale, salt)
        turns, points, terms = places.turns, len(places.turns), 0
        # From the deepest level up, each weighted by how well it can be read at each t.
        total, noise = np.zeros(points), np.zeros(points)
        share = np.full(points, 0.5 ** len(self._histograms))
        share_squared = share.copy()
        for level, (sizes, fractions) in reversed(list(enumerate(self._histograms))):
            q = 0.5 ** (level + 1)
            load = q * total / (share * width)
            rows = np.flatnonzero(load < _SATURATED)
            means = np.empty(len(rows))
            _mean_versines(turns[rows], sizes, sizes.astype(np.float64), fractions, means)
            measured, weight = -np.log1p(-np.minimum(means, 0.99)), _level_weight(load[rows])
            total[rows] += weight * width * measured
            share[rows] += weight * q
            share_squared[rows] += weight**2 * q
            noise[rows] += weight**2 * width * 2 * np.sinh(measured) ** 2 / ROWS
            terms += len(rows) * len(sizes)
        psi = total / share
        # No item adds more than 2 to ψ, so the squares of their terms add up to 2ψ at most.
        sampling = 2 * psi * np.maximum(share_squared / share**2 - 1, 0)
        return _Grid(places, psi, np.sqrt(sampling + noise / share**2), terms)

    def _integrate(self, grid: _Grid, weights: Floats, tail: float) -> Measured:
        terms, (f2, f2_deviation) = weights * grid.psi, self.second_moment
        # Deviations are added, not their squares: the same items underlie every sample.
        deviation = (np.abs(weights) * grid.deviations).sum() + abs(tail) * f2_deviation
        value = float(terms.sum() + tail * f2)
        return Measured(value, math.sqrt(deviation**2 + _quadrature_variance(terms)))


def scaled_zeta(p: float, x: Floats) -> Floats:
    """Return p·ζ(1 + p, x) by Euler–Maclaurin. Unlike Hurwitz's ζ itself, it is finite at p = 0."""
    s, far = 1 + p, x + 8
    near = sum((x + k) ** -s for k in range(8))
    ends = far**-s * (0.5 + s / (12 * far) - s * (s + 1) * (s + 2) / (720 * far**3))
    return p * (near + ends) + far**-p


def _jittered(octaves: int, scale: int, salt: np.uint64) -> tuple[Floats, Floats]:
    """Place one point at random in each step. A regular grid would alias equal frequencies."""
    starts, spans = [], []
    for octave in range(octaves):
        points = scale * max(_POINTS >> (octave + 1), _POINTS_PER_OCTAVE)
        bottom = 0.5 ** (octave + 2)
        starts.append(bottom * (1 + np.arange(points) / points))
        spans.append(np.full(points, bottom / points))
    span = np.concatenate(spans)
    jitter = mix_all(frozen(np.arange(len(span), dtype=np.uint64)), ~salt) * 2.0**-64
    return np.concatenate(starts) + jitter * span, span


def _level_weight(load: Floats) -> Floats:
    """Return the part of a level's variance that is due to subsampling and not to collisions."""
    load = np.maximum(load, 1e-6)
    return 1.5 * load / (1.5 * load + (np.expm1(2 * load) - 2 * load) / (2 * ROWS))


def _quadrature_variance(terms: Floats) -> float:
    """Bound the grid's own error by the differences between neighbouring points."""
    return float(np.square(terms[0::2] - terms[1::2]).sum())


@kernel
def _shares(sizes: Ints, counters: int) -> tuple[Ints, Floats]:
    """Return the distinct ones of some sorted sizes, and their shares of so many counters."""
    distinct, ends, found = np.empty(len(sizes), np.int64), np.zeros(len(sizes) + 1), 0
    for place, size in enumerate(sizes):
        found += not place or size != sizes[place - 1]
        distinct[found - 1], ends[found] = size, place + 1
    shares = np.empty(found)
    for place in range(found):
        shares[place] = (ends[place + 1] - ends[place]) / counters
    return distinct[:found].copy(), shares


@inline
def _versine(turn: float) -> float:
    """Return 1 − cos(2π·turn) for |turn| ≤ 1/2, as 2·sin², which is accurate near 0 too."""
    x = math.pi * turn
    y = x * x
    series = 1 / 120 + y * (-1 / 5040 + y * (1 / 362_880 + y * (-1 / 39_916_800)))
    sine = x * (1 + y * (-1 / 6 + y * series))
    return 2 * sine * sine


@vector_kernel
def _mean_versines(turns: Floats, sizes: Ints, floats: Floats, shares: Floats, out: Floats) -> None:
    for point in range(len(turns)):
        turn, total = turns[point], 0.0
        if len(sizes) and turn * floats[-1] > 2.0**36:
            # A float would lose the fraction of so many turns. Integers wrap around exactly.
            step = np.uint64(turn * 2.0**64)
            for i in range(len(sizes)):
                total += shares[i] * _versine(np.int64(step * np.uint64(sizes[i])) * 2.0**-64)
        else:
            for i in range(len(sizes)):
                angle = turn * floats[i]
                total += shares[i] * _versine(angle - np.rint(angle))
        out[point] = total


@vector_kernel
def _add_up_powers(plane: Planes, squares: Floats, fourths: Floats) -> None:
    for row in range(len(plane)):
        second = fourth = 0.0
        for column in range(plane.shape[1]):
            counter = float(plane[row, column])
            square = counter * counter
            second, fourth = second + square, fourth + square * square
        squares[row], fourths[row] = second, fourth
