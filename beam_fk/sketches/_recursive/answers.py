"""Every query, on a sketch at rest."""

import functools
import math

import numpy as np

from beam_fk.sketches._core import (
    NEGATIVE_ENTROPY,
    NO_SHARES,
    Z95,
    Estimate,
    HeavyHitter,
    Overlap,
    between,
    exactly,
    ranked,
)
from beam_fk.sketches._items import Batch
from beam_fk.sketches._recursive.join import join_size
from beam_fk.sketches._recursive.reading import Frequencies, Reading, Z
from beam_fk.sketches._recursive.spectrum import Measured, Spectrum
from beam_fk.sketches._recursive.summary import Summary, deepened
from beam_fk.sketches._recursive.sums import Function, Sample
from beam_fk.sketches._toolkit import Ints, Keys

# An interval is never narrower than the rounding in its own sums.
_ROUNDING = 1e-12


class Answers:
    """Keeps the work that queries share. `mass` is the sum of |weight|."""

    def __init__(self, summary: Summary, count: int, mass: int) -> None:
        self._summary, self._count, self._mass = summary, count, mass
        self._signed = count != mass

    @functools.cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum(self._summary.layout, self._summary.linear_counters())

    @functools.cached_property
    def _reading(self) -> Reading:
        return Reading(self._summary)

    @functools.cached_property
    def _sample(self) -> Sample:
        return Sample(self._reading)

    def moment(self, p: float) -> Estimate:
        if p == 1 and not self._signed:
            return exactly(self._count)
        if p > 2:
            return self._large_moment(p)
        value, deviation = self._spectrum.moment(p)
        lower, upper = max(value - Z95 * deviation, 0), value + Z95 * deviation
        # Frequencies are whole numbers, so F_p rises with p, and F1 lies between these two.
        if p >= 1:
            lower = max(lower, abs(self._count))
            upper = max(upper, abs(self._count) + Z95 * deviation / 2)
        if p <= 1:
            upper = min(upper, self._mass)
            lower = min(lower, self._mass - Z95 * deviation / 2)
        return between(value, max(lower, 0), upper)

    def _large_moment(self, p: float) -> Estimate:
        sample, (f2, f2_deviation) = self._sample, self._spectrum.second_moment
        # Dividing by the largest size keeps every term within a float's range.
        scale = np.float64((sample.sizes + sample.steps).max(initial=1))
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            scaled = np.array(sample.total(lambda sizes: (sizes / scale) ** p, self._controls()))
            value, lower, upper = np.exp(np.log(np.maximum(scaled, 0)) + p * np.log(scale))
            least = max((sample.sure_sizes() ** p).sum(), f2 - 3 * f2_deviation)
            most = np.float64(f2 + 3 * f2_deviation) ** (p / 2)
        lower, upper = min(max(lower, least), most), min(max(upper, least), most)
        return between(value, lower * (1 - _ROUNDING), upper * (1 + _ROUNDING))

    def sum_of(self, g: Function) -> Estimate:
        with np.errstate(over="ignore", invalid="ignore"):
            return between(*self._sample.total(g, self._controls()))

    def _controls(self) -> list[tuple[float, Measured]]:
        controls = [(2.0, self._spectrum.second_moment)]
        return controls if self._signed else [*controls, (1.0, Measured(self._count, 0))]

    def entropy(self) -> Estimate:
        if self._signed and self._shows_negatives():
            raise ValueError(NEGATIVE_ENTROPY)
        if not self._spectrum.second_moment.value:
            return between(0, 0, 0)
        mean_log, deviation = (x / math.log(2) for x in self._spectrum.mean_log_frequency())
        most = math.log2(self._count)
        value = min(max(most - mean_log, 0), most)
        return between(value, max(value - Z95 * deviation, 0), min(value + Z95 * deviation, most))

    def _shows_negatives(self) -> bool:
        """Look for a negative candidate, and for a sum of |f| that exceeds the sum of f."""
        first, deviation = self._spectrum.moment(1)
        _, _, uppers = self._bounds(self._reading.candidates, chosen=True)
        excess = first - 4 * deviation > self._count or (first > 0 >= self._count)
        return excess or bool((uppers < 0).any())

    def frequency(self, key: np.uint64) -> Estimate:
        found = self._reading.look_up(np.array([key]))
        value, lower, upper = (int(x[0]) for x in self._bounds(found, chosen=False))
        return exactly(value) if found.exact[0] else between(value, lower, upper)

    def heavy_hitters(self, k: int) -> list[HeavyHitter]:
        candidates = self._summary.candidates
        counts, lowers, uppers = self._bounds(self._reading.candidates, chosen=True)
        rows = ranked(candidates.keys, counts, k)
        rows = rows[counts[rows] != 0]
        figures = (figure[rows].tolist() for figure in (counts, lowers, uppers))
        hitters = [*map(HeavyHitter, candidates.take(rows).items(), *figures)]
        for level in self._reading.levels:
            for size, margin in zip(level.strangers, level.stranger_margins, strict=True):
                upper = math.ceil(size + margin)
                # The counters give a stranger's size, but not its sign.
                lower = -upper if self._signed else max(math.floor(size - margin), 1)
                hitters.append(HeavyHitter(None, int(size), lower, upper))
        return sorted(hitters, key=lambda hitter: -abs(hitter.count))[:k]

    def _bounds(self, found: Frequencies, chosen: bool) -> tuple[Ints, Ints, Ints]:
        """Return counts and their intervals.

        Keys `chosen` for their large readings include those that noise favoured most, so the
        end of their interval that faces zero must allow for the largest noise of all.
        """
        unlisted, margin = found.unlisted, Z * found.deviations
        below = above = margin
        if chosen:
            widest = np.maximum(margin, self._reading.thresholds[found.levels] * ~found.exact)
            positive = found.listed + unlisted > 0
            below, above = np.where(positive, widest, margin), np.where(positive, margin, widest)
            # A remainder that may be all noise never outweighs what was seen.
            doubtful = (np.abs(unlisted) < widest) & (np.abs(unlisted) >= np.abs(found.listed))
            unlisted = np.where(doubtful, 0, unlisted)
        lowers = found.listed + np.floor(found.unlisted - below).astype(np.int64)
        uppers = found.listed + np.ceil(found.unlisted + above).astype(np.int64)
        if not self._signed:
            lowers = np.maximum(lowers, found.seen)
            uppers = np.maximum(uppers, found.seen + np.ceil(margin / 2).astype(np.int64))
        counts = found.listed + np.rint(unlisted).astype(np.int64)
        return np.clip(counts, lowers, uppers), lowers, uppers

    def join_size(self, other: "Answers") -> Estimate:
        signed = self._signed or other._signed
        return join_size(self._reading, other._reading, signed)

    def counts_of(self, keys: Keys) -> Ints:
        return self._bounds(self._reading.look_up(keys), chosen=False)[0]

    def among(self, items: Batch, k: int) -> list[HeavyHitter]:
        counts, lowers, uppers = self._bounds(self._reading.look_up(items.keys), chosen=True)
        counts = np.clip(self.counts_of(items.keys), lowers, uppers)
        rows = ranked(items.keys, counts, k)
        rows = rows[counts[rows] != 0]
        figures = (figure[rows].tolist() for figure in (counts, lowers, uppers))
        return [*map(HeavyHitter, items.take(rows).items(), *figures)]

    def overlap(self, other: "Answers") -> Overlap:
        sides = self._summary, other._summary
        level = max(side.depth for side in sides)
        a, b = (side.candidates.take(np.flatnonzero(side.levels >= level)) for side in sides)
        left, right = ~np.isin(a.keys, b.keys), ~np.isin(b.keys, a.keys)

        def total(terms: np.ndarray) -> Estimate:
            value, margin = np.abs(terms).sum(), 2 * math.sqrt(np.square(terms * 1.0).sum())
            scale = 2.0**level
            return between(
                value * scale, max(value - margin, 0) * scale, (value + margin + 3) * scale
            )

        return Overlap(*map(total, (~left, left, right, a.weights[left], b.weights[right])))

    def drift(self, other: "Answers") -> Estimate:
        if any(
            side._count <= 0 or (side._signed and side._shows_negatives()) for side in (self, other)
        ):
            raise ValueError(NO_SHARES)
        a, b = (np.array(side._summary.linear_counters()) for side in (self, other))
        shares = deepened(a, len(b)) / self._count - deepened(b, len(a)) / other._count
        planes = list(np.rint(shares * 2.0**40).astype(np.int64)) if shares.any() else []
        value, deviation = (x / 2.0**41 for x in Spectrum(self._summary.layout, planes).moment(1))
        return between(value, max(value - Z95 * deviation, 0), min(value + Z95 * deviation, 1))
