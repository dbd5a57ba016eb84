"""What each group is of: a column, a key and some windows. Keys are equal when items would be."""

import collections
import functools
import itertools
import sys
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from beam_fk.sketches._groups.grouping import Grouping, numbered
from beam_fk.sketches._groups.keys import (
    Objects,
    Speller,
    Values,
    as_cell,
    as_key,
    hashed,
    keys_at,
    objects,
)
from beam_fk.sketches._items import Column
from beam_fk.sketches._toolkit import Ints, Keys, derive, frozen, mix_all

# A label's arrays, and the least that its key takes.
LABEL_BYTES = 40
_SAMPLED_KEYS = 16
# With more columns than this, a part of the labels keeps only the titles that it uses.
_FEW_TITLES = 32
_WINDOW_SALT = derive(0, "window")


class WindowGrid(NamedTuple):
    """Windows of one size, in microseconds. Window n starts at offset + n * period."""

    size: int
    period: int
    offset: int = 0

    def runs(self, times: Ints) -> "Runs":
        """Return the windows that hold each time."""
        last = (times - self.offset) // self.period
        if self.size == self.period:
            return Runs.single(last)
        first = (times - (self.offset + self.size)) // self.period + 1
        return Runs(first, last - first + 1)


class Runs(NamedTuple):
    """For each row, `length` windows in a row, of which the earliest has the number `first`."""

    first: Ints
    length: Ints

    @classmethod
    def single(cls, numbers: Ints) -> "Runs":
        return cls(numbers, np.ones(len(numbers), np.int64))

    def take(self, rows: Ints | slice) -> "Runs":
        return Runs(self.first[rows], self.length[rows])


class Labels(NamedTuple):
    """One label for each group."""

    names: Keys  # The hash of the key, exclusive-or that of the column.
    columns: Ints  # Places in `titles`.
    keys: Objects | Column  # A column, which is many times cheaper, if that gives them back.
    runs: Runs
    titles: tuple[Hashable, ...] = (None,)

    @classmethod
    def of_rows(
        cls, rows: int, keys: Values | None, runs: Runs | None, speller: Speller | None = None
    ) -> tuple["Labels", Ints | None]:
        """Return the rows' distinct labels, with no column, and each row's place among several.

        The keys are the cells of a table, unless there is a `speller`, and then any objects.
        """
        if keys is None:
            column, faithful = Column.of_nothing(1 if runs is None else rows), True
        else:
            column, faithful = hashed(keys, speller)
        hashes = column.keys
        firsts, owners = numbered(hashes if runs is None else _with_windows(hashes, runs))
        nothing = np.zeros(len(firsts), np.int64)
        tidy = as_key if speller else as_cell
        found = column.copied(firsts) if faithful else keys_at(keys, firsts, tidy)
        runs = Runs.single(nothing) if runs is None else runs.take(firsts)
        return cls(hashes[firsts], nothing, found, runs), owners if len(firsts) > 1 else None

    @classmethod
    def of_keys(
        cls, keys: Column, listed: Objects | None, columns: Ints, runs: Runs, titles: tuple
    ) -> "Labels":
        """Undo `key_column`. If the keys were objects, they are `listed`."""
        names = keys.keys ^ _title_hashes(titles, columns)
        return cls(names, columns, keys if listed is None else listed, runs, titles)

    @classmethod
    def concat(cls, parts: Sequence["Labels"]) -> "Labels":
        places: dict[Hashable, int] = collections.defaultdict(itertools.count().__next__)
        arrays = [
            (part.names, np.array([places[t] for t in part.titles])[part.columns], *part.runs)
            for part in parts
        ]
        names, columns, first, length = map(np.concatenate, zip(*arrays, strict=True))
        keys: Objects | Column
        if len(items := [part.keys for part in parts if isinstance(part.keys, Column)]) == len(
            parts
        ):
            keys = Column.concat(items)
        else:
            keys = objects([key for part in parts for key in part.key_list()])
        return cls(names, columns, keys, Runs(first, length), tuple(places))

    @property
    def ids(self) -> Keys:
        """A hash of each whole label."""
        return _with_windows(self.names, self.runs)

    def key_list(self) -> list[Any]:
        return self.keys.values() if isinstance(self.keys, Column) else self.keys.tolist()

    def key_column(self) -> Column:
        """Return the keys as items, or if they are objects just their hashes."""
        if isinstance(self.keys, Column):
            return self.keys
        return Column.of_keys(self.names ^ _title_hashes(self.titles, self.columns))

    def key_bytes(self) -> int:
        """Guess the memory of a key, beyond `LABEL_BYTES`."""
        if isinstance(self.keys, Column):
            return len(self.keys.data) and 8 + len(self.keys.data) // max(self.keys.rows, 1)
        sample = self.keys[:: len(self.keys) // _SAMPLED_KEYS + 1].tolist()
        parts = [part for key in sample for part in (key if isinstance(key, tuple) else [key])]
        return sum(map(sys.getsizeof, parts)) // max(len(sample), 1)

    def homes(self, stride: int) -> Keys:
        """A hash that agrees for one column and key within each `stride` windows."""
        return _with_windows(self.names, Runs.single(self.runs.first // stride))

    def take(self, rows: Ints) -> "Labels":
        columns, titles = self.columns[rows], self.titles
        if len(titles) > _FEW_TITLES:
            used, columns = np.unique(columns, return_inverse=True)
            titles = tuple(titles[place] for place in used.tolist()) or (None,)
        keys = self.keys.copied(rows) if isinstance(self.keys, Column) else self.keys[rows]
        return Labels(self.names[rows], columns, keys, self.runs.take(rows), titles)

    @property
    def title(self) -> Hashable:
        """The column of labels that all have the same."""
        return self.titles[self.columns[0]]

    def of_column(self, title: Hashable) -> "Labels":
        """Give another column to labels that all have the same."""
        names = self.names ^ (_column_hash(title) ^ _column_hash(self.title))
        return Labels(names, np.zeros(len(names), np.int64), self.keys, self.runs, (title,))


def grouping_of(owners: Ints | None, labels: Labels) -> Grouping | None:
    return None if owners is None else Grouping.of(owners, len(labels.names))


@functools.lru_cache(maxsize=64)
def _column_hash(column: Hashable) -> np.uint64:
    if column is None:
        return np.uint64(0)
    return derive(0, ascii(sorted(column) if isinstance(column, frozenset) else column))


def _title_hashes(titles: Sequence[Hashable], columns: Ints) -> Keys:
    hashes = np.array(list(map(_column_hash, titles)), np.uint64)
    return hashes if len(titles) == 1 else hashes[columns]


def _mixed(hashes: Keys, salt: np.uint64) -> Keys:
    return mix_all(frozen(hashes), salt)


def _with_windows(hashes: Keys, runs: Runs) -> Keys:
    windows = _mixed(runs.first.view(np.uint64), _WINDOW_SALT) + runs.length.view(np.uint64)
    return _mixed(hashes ^ windows, _WINDOW_SALT)
