"""The answers of all the small groups at once, equal to those that their sketches would give."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from beam_fk.sketches._core import Body, Estimate, HeavyHitter, ProfileResult
from beam_fk.sketches._groups import kernels
from beam_fk.sketches._groups.grouping import numbered, offsets_of, sums_of
from beam_fk.sketches._groups.groups import Groups
from beam_fk.sketches._items import Column
from beam_fk.sketches._toolkit import Bools, Floats, Ints, frozen

Result = TypeVar("Result", bound=tuple)

# Up to this many, the top items are found by insertion, and past it by sorting all.
_FEW_HITTERS = 64


class Hitters(NamedTuple):
    """The heavy hitters of many groups. Group g has those at offsets[g]:offsets[g + 1].

    The item of hitter h is values[codes[h]].
    """

    offsets: Ints
    codes: Ints
    values: list[Any]
    count: Ints  # type: ignore[assignment]
    lower: Ints
    upper: Ints


class SmallAnswers:
    """Answers for every group as if the large ones were empty. Objects are made when read."""

    def __init__(self, groups: Groups) -> None:
        self._groups, self._counts = groups, groups.items.weights
        self.can = Body(groups.parameters).can

    @functools.cached_property
    def count(self) -> Ints:
        return sums_of(self._counts, self._groups.offsets)

    @functools.cached_property
    def size(self) -> Ints:
        """The sum of |f|."""
        return sums_of(np.abs(self._counts), self._groups.offsets)

    @property
    def signed(self) -> Bools:
        return self.size != self.count

    def moment(self, p: float) -> Floats:
        if p == 0:
            return self._groups.sizes.astype(np.float64)
        with np.errstate(over="ignore"):
            return self._add_up(self._spectra[0].astype(np.float64) ** p)

    def entropy(self) -> Floats:
        """Return NaN where some frequency is negative."""
        values, _, owners = self._spectra
        shares = values / np.maximum(self.count, 1)[owners]
        terms = shares * np.log2(shares, out=np.zeros_like(shares), where=values > 0)
        return np.where(self.signed, np.nan, np.abs(self._add_up(terms)))

    def hitters(self, k: int) -> Hitters:
        groups, keys = self._groups, self._groups.items.keys
        if k <= _FEW_HITTERS:
            rows, offsets = kernels.top_rows(*map(frozen, (keys, self._counts, groups.offsets)), k)
        else:
            owners = np.repeat(np.arange(len(groups)), groups.sizes)
            rows = np.lexsort((keys, -np.abs(self._counts), owners))
            k = min(k, len(rows))
            rows = rows[np.arange(len(rows)) - groups.offsets[owners] < k]
            offsets = offsets_of(np.minimum(groups.sizes, k))
        counts = self._counts[rows]
        return Hitters(offsets, *_coded(groups.items.column, rows), counts, counts, counts)

    def moment_estimates(self, p: float) -> Iterator[Estimate]:
        return _estimates(self.moment(p))

    def entropy_estimates(self) -> Iterator[Estimate | None]:
        """Yield None where some frequency is negative."""
        estimates = _estimates(self.entropy())
        if not self.signed.any():
            return estimates
        return (None if each.value != each.value else each for each in estimates)

    def hitter_lists(self, k: int) -> Iterator[list[HeavyHitter]]:
        offsets, codes, values, counts, *_ = self.hitters(k)
        items, numbers = map(values.__getitem__, codes.tolist()), counts.tolist()
        flat = _made(HeavyHitter, items, numbers, numbers, numbers)
        return map(list, map(itertools.islice, itertools.repeat(flat), np.diff(offsets).tolist()))

    def profiles(self, ps: Sequence[float], top: int) -> Iterator[ProfileResult]:
        nothing = itertools.repeat(None)
        pairs = [zip(itertools.repeat(p), self.moment_estimates(p)) for p in ps]
        return _made(
            ProfileResult,
            self.count.tolist(),
            self._groups.missing.tolist(),
            map(dict, zip(*pairs, strict=True) if ps else itertools.repeat(())),
            self.entropy_estimates() if self.can("entropy") else nothing,
            self.hitter_lists(top) if self.can("heavy_hitters") else nothing,
        )

    @functools.cached_property
    def _spectra(self) -> tuple[Ints, Ints, Ints]:
        return kernels.spectra(frozen(self._counts), frozen(self._groups.offsets))

    def _add_up(self, terms: Floats) -> Floats:
        """Sum a term for each item in rising order, after a 0, which rounds as `np.sum` does."""
        if not len(terms):
            return terms
        firsts = self._groups.offsets[:-1] + np.arange(len(self._groups))
        return np.add.reduceat(np.repeat(terms, self._spectra[1]), firsts)


def _estimates(values: Floats) -> Iterator[Estimate]:
    numbers = values.tolist()
    return _made(Estimate, numbers, numbers, numbers, itertools.repeat(True))


def _made(kind: type[Result], *fields: Iterable[Any]) -> Iterator[Result]:
    """Make named tuples without running any Python code for each."""
    return map(tuple.__new__, itertools.repeat(kind), zip(*fields, strict=False))


def _coded(column: Column, rows: Ints) -> tuple[Ints, list[Any]]:
    """Decode each distinct item once. One group may know a value that another has shed."""
    firsts, codes = numbered(column.keys[rows] + column.kinds[rows])
    return codes, column.take(rows[firsts]).values()
