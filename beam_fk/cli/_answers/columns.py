"""The kinds of column that answers are made of."""

import itertools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from beam_fk.sketches import HeavyHitter
from beam_fk.sketches._core import none_stands_out
from beam_fk.sketches._groups import Estimates, Hitters
from beam_fk.sketches._toolkit import Bools, Ints


class Coded(NamedTuple):
    """Row i has `values[codes[i]]`, so that what many rows share is spelled once."""

    codes: Ints
    values: Sequence[Any]

    @classmethod
    def of(cls, rows: Iterable[Hashable]) -> "Coded":
        numbers: dict[Hashable, int] = {}
        codes = [numbers.setdefault(row, len(numbers)) for row in rows]
        return cls(np.array(codes, np.int64), list(numbers))

    @classmethod
    def each(cls, rows: Sequence[Any]) -> "Coded":
        """Share nothing: True and 1 are equal, but are not spelled alike."""
        return cls(np.arange(len(rows)), rows)

    @classmethod
    def concat(cls, parts: Sequence["Coded"]) -> "Coded":
        firsts = itertools.accumulate((len(part.values) for part in parts), initial=0)
        codes = [part.codes + first for part, first in zip(parts, firsts, strict=False)]
        values = list(itertools.chain.from_iterable(part.values for part in parts))
        return cls(np.concatenate(codes), values)

    def at(self, row: int) -> Any:
        return self.values[self.codes[row]]

    def rows(self) -> list[Any]:
        return [self.values[code] for code in self.codes.tolist()]

    def take(self, rows: Ints) -> "Coded":
        codes, used = self.codes[rows], np.zeros(len(self.values), bool)
        used[codes] = True
        kept, renumbered = np.flatnonzero(used), np.empty(len(used), np.int64)
        renumbered[kept] = np.arange(len(kept))
        return Coded(renumbered[codes], [self.values[code] for code in kept.tolist()])


def integers(value: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Estimates:
    """Keep counts of rows as integers, since a float would round the largest."""
    return Estimates(value, lower, upper, lower == upper)


def joined(parts: Sequence[Estimates]) -> Estimates:
    return Estimates(*map(np.concatenate, zip(*parts, strict=True)))


class Lists(NamedTuple):
    """For each row a list of items and their counts: those from its offset to the next."""

    offsets: Ints
    items: Coded
    counts: Estimates
    given: Bools  # Whether the row's method makes such a list at all.
    noise: Bools  # Whether nothing stands out in it.

    @classmethod
    def of(cls, rows: Sequence[Sequence[HeavyHitter] | None]) -> "Lists":
        hitters = list(itertools.chain(*filter(None, rows)))
        count, lower, upper = np.array([each[1:] for each in hitters], np.int64).reshape(-1, 3).T
        return cls(
            np.cumsum([0, *(len(row or ()) for row in rows)]),
            Coded.each([each.item for each in hitters]),
            integers(count, lower, upper),
            np.array([row is not None for row in rows], bool),
            np.zeros(len(rows), bool),
        )

    @classmethod
    def of_hitters(cls, hitters: Hitters, given: Bools) -> "Lists":
        counts = integers(hitters.count, hitters.lower, hitters.upper)
        items = Coded(hitters.codes, hitters.values)
        return cls(hitters.offsets, items, counts, given, np.zeros(len(given), bool))

    @classmethod
    def concat(cls, parts: Sequence["Lists"]) -> "Lists":
        offsets, items, counts, given, noise = zip(*parts, strict=True)
        ends = np.concatenate([[0], *map(np.diff, offsets)]).cumsum()
        flags = np.concatenate(given), np.concatenate(noise)
        return cls(ends, Coded.concat(items), joined(counts), *flags)

    def with_noise(self, self_join: Estimates, parameters: Coded) -> "Lists":
        """Mark the lists in which nothing stands out, given the F2 of what they rank."""
        noise = np.zeros(len(self.given), bool)
        rough = self.offsets.searchsorted(np.flatnonzero(~self.counts.exact), "right") - 1
        for row in np.union1d(rough, np.flatnonzero(~self_join.exact)):
            counts = self.counts.take(slice(self.offsets[row], self.offsets[row + 1]))
            numbers = (field.tolist() for field in counts[:3])
            hitters = list(map(HeavyHitter, itertools.repeat(None), *numbers))
            noise[row] = none_stands_out(hitters, self_join.at(row), parameters.at(row).epsilon)
        return self._replace(noise=noise)

    def take(self, rows: Ints, most: int | None = None) -> "Lists":
        """Select rows, with at `most` the first so many items of each."""
        sizes = np.diff(self.offsets)[rows].clip(0, most)
        offsets = np.append(0, sizes.cumsum())
        places = np.arange(offsets[-1]) + np.repeat(self.offsets[:-1][rows] - offsets[:-1], sizes)
        items, counts = self.items.take(places), self.counts.take(places)
        return Lists(offsets, items, counts, self.given[rows], self.noise[rows])
