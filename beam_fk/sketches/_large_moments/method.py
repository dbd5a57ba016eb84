"""The state of pick-and-drop and of the game, and the sizes that follow from p, ε and n."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from beam_fk.sketches._core import (
    Estimate,
    HeavyHitter,
    NameBook,
    Parameters,
    Totals,
    between,
    ranked,
)
from beam_fk.sketches._items import Batch
from beam_fk.sketches._large_moments.base import Base
from beam_fk.sketches._large_moments.estimate import SURPRISE, Counted, Evidence, estimate_moment
from beam_fk.sketches._large_moments.exposure import Exposure, hidden_copies
from beam_fk.sketches._large_moments.leaders import Leaders
from beam_fk.sketches._large_moments.lone import Lone
from beam_fk.sketches._large_moments.repeats import PARTS, Repeats
from beam_fk.sketches._large_moments.samples import Samples, Updates
from beam_fk.sketches._large_moments.version1 import OldFinder, migrate
from beam_fk.sketches._toolkit import Ints, Keys, Reader, Writer, derive, frozen

# Sizes grow with p up to here. Beyond it a few items are the whole sum, or nothing can find them.
_STEEPEST = 6.0
# A row has this many picks for each n^(1−2/p)/(p³·ε^1.5). With fewer, three hidden items leave a
# half-width above 1.5ε. A larger p needs fewer, as the items that matter have few copies to lose.
_PICKS = 110
_FEWEST_PICKS = 256
# Here the growth stops, at a few hundred megabytes, and intervals widen instead.
_MOST_PICKS = 1 << 20
# No state holds more than this many samples, however long its stream.
_MOST_HELD = 1 << 27


class Budget(NamedTuple):
    picks: int  # in a row
    distinct: int  # n, as far as it is known


def picks_for(parameters: Parameters, distinct: int) -> int:
    """Return the length of a row: the papers' n^(1−2/p), for the n so far."""
    p = min(parameters.own_p, _STEEPEST)
    picks = _PICKS * distinct ** (1 - 2 / p) / (p**3 * parameters.epsilon**1.5)
    return int(min(max(picks, _FEWEST_PICKS), _MOST_PICKS))


def _base_size(parameters: Parameters) -> int:
    """The variance of a sampled f^p grows about as p²."""
    p = min(parameters.own_p, _STEEPEST)
    return round(min(max(3 * (p / parameters.epsilon) ** 2, 2**7), 2**21))


class Design(NamedTuple):
    """What sets one of the two methods apart."""

    # Drops samples at the end of a row, given the next one's budget, and returns the λ it used.
    judge: Callable[[Samples, Budget], float]
    # The length of the next row's signatures.
    signature_bits: Callable[[Lone, int], int]
    signature_bytes: int  # what one typically takes to store
    read_old_finder: Callable[[Reader], OldFinder]

    @staticmethod
    def capacity(parameters: Parameters) -> int:
        p, epsilon = min(parameters.own_p, _STEEPEST), parameters.epsilon
        return round(min(max(5 * p * p / epsilon / epsilon, 50 * p * p / epsilon, 2**10), 2**21))

    def start(self, parameters: Parameters, prefix: Batch, totals: Totals) -> "SampledState":
        """The exact counts are row 0."""
        state = SampledState(self, parameters, totals, Leaders(NameBook()))
        state.open_row(len(prefix))
        return state.add(prefix, totals)

    def read(self, parameters: Parameters, reader: Reader, totals: Totals) -> "SampledState":
        state = SampledState(self, parameters, totals, Leaders(NameBook()))
        samples, base = state.samples, state.base
        if reader.version == 1:
            state.leaders = migrate(reader, self.read_old_finder, samples, base, totals.count)
            state.open_row(picks_for(parameters, base.distinct))
            return state
        base.read(reader, totals.count)
        samples.exposure, samples.room = Exposure.read(reader), reader.varint(2 * _MOST_PICKS)
        samples.lone.read(reader, _MOST_HELD, samples.exposure.row)
        samples.repeats = Repeats.read(reader, _MOST_HELD, samples.exposure.row, totals.count)
        state.leaders = Leaders.read(reader)
        return state


class SampledState:
    def __init__(
        self, design: Design, parameters: Parameters, totals: Totals, leaders: Leaders
    ) -> None:
        self._design, self._parameters, self._total = design, parameters, totals.count
        salt = derive(int(parameters.seed), "substreams")
        self.samples, self.base = Samples(salt), Base(_base_size(parameters), salt)
        self.leaders = leaders

    def add(self, batch: Batch, totals: Totals) -> Self:
        self._total, samples = totals.count, self.samples
        keys, weights = updates = Updates(frozen(batch.keys), frozen(batch.weights))
        first_row, done = samples.exposure.row, 0
        while True:
            read = samples.scan(updates, done)
            self.base.add(Updates(keys[done:read], weights[done:read]))
            if (done := read) == len(keys):
                break
            self._next_row()
        if samples.exposure.row > first_row or self.leaders.are_stale(keys, samples.repeats):
            self.leaders.name(batch, samples.repeats)
        return self

    def open_row(self, picks: int) -> None:
        self.samples.open_row(picks, self._design.signature_bits(self.samples.lone, picks))

    def moment(self, p: float) -> Estimate:
        lone, exposure = self.samples.lone.without_gaps(), self.samples.exposure
        held = self.samples.repeats.held
        counted = Counted(
            held.counts.astype(float),
            held.excess / PARTS,
            held.marks.astype(float),
            exposure.before(held.born),
            _look_up(held.keys, self.base.keys, self.base.counts).astype(float),
        )
        evidence = Evidence(
            counted=counted,
            lone=lone.total,
            exposure=exposure.now,
            false_matches=lone.false_matches,
            doubted=lone.are_short,
            base=self.base.counts.astype(float),
            spacing=2.0**self.base.depth,
            total=float(self._total),
        )
        value, lower, upper = estimate_moment(evidence, p)
        return between(value, max(lower, self._total), upper)

    def heavy_hitters(self, k: int) -> list[HeavyHitter]:
        names, exposure, held = self.leaders.names, self.samples.exposure, self.samples.repeats.held
        born = _look_up(names.keys, held.keys, held.born + 1) - 1
        counts = np.maximum(_look_up(names.keys, held.keys, held.counts), 1)
        exposures = np.where(born < 0, exposure.now, exposure.before(np.maximum(born, 0)))
        # Of a thousand leaders, hardly one should exceed its bound.
        hidden = hidden_copies(exposures, 3 * SURPRISE)
        # A signature that is not the whole hash may have been another item's.
        doubted = (counts > 1) & self.samples.lone.are_short
        known = _look_up(names.keys, self.base.keys, self.base.counts)
        counts, sampled = np.where(known > 0, known, counts), known == 0
        rows = ranked(names.keys, counts, k)
        columns = (each[rows].tolist() for each in (counts, doubted & sampled, hidden * sampled))
        return [
            HeavyHitter(item, count, count - doubt, min(count + int(missed), self._total))
            for item, count, doubt, missed in zip(
                names.items(names.keys[rows]), *columns, strict=True
            )
        ]

    def write(self, writer: Writer) -> None:
        samples = self.samples
        self.base.write(writer)
        samples.exposure.write(writer)
        writer.varint(samples.room)
        samples.lone.without_gaps().write(writer)
        samples.repeats.write(writer)
        self.leaders.write(writer)

    def stored_bytes(self) -> int:
        counted = self.samples.repeats.size + len(self.base.keys) + len(self.leaders.names)
        return self._design.signature_bytes * self.samples.lone.size + 11 * counted

    def _next_row(self) -> None:
        samples, picks = self.samples, picks_for(self._parameters, self.base.distinct)
        self.leaders.raise_floor(samples.repeats)
        samples.lone.close_row()
        samples.exposure.next_row(self._design.judge(samples, Budget(picks, self.base.distinct)))
        self.open_row(picks)


def _look_up(wanted: Keys, keys: Keys, values: Ints) -> Ints:
    """Return each wanted key's value, or 0."""
    order = np.argsort(keys)
    keys, values = np.append(keys[order], np.uint64(0)), np.append(values[order], 0)
    places = np.searchsorted(keys[:-1], wanted)
    return values[places] * (keys[places] == wanted)
