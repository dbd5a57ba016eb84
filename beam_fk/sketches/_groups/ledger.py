"""Groups with their labels, and how such a table is merged, dealt out and cut up."""

import dataclasses
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._groups.grouping import Grouping, numbered, offsets_of, sums_of
from beam_fk.sketches._groups.groups import Groups
from beam_fk.sketches._groups.labels import Labels, Objects, Runs, WindowGrid, objects
from beam_fk.sketches._toolkit import Ints

# A label's arrays, and the least that its key takes.
_LABEL_BYTES = 40
_SAMPLED_KEYS = 16
# Overlapping windows are unfolded in tables of about this much memory.
_UNFOLD_BYTES = 4 << 20


class GroupTable(NamedTuple):
    """Whole sketches, each of a column, a key and a window."""

    columns: Objects
    keys: Objects
    # Microseconds since 1970, or None for the global window.
    starts: Ints | None
    ends: Ints | None
    groups: Groups


@dataclasses.dataclass(frozen=True, eq=False)
class Ledger:
    """Parts of sketches. Those with one label belong together."""

    labels: Labels
    groups: Groups

    def __len__(self) -> int:
        return len(self.groups)

    @property
    def nbytes(self) -> int:
        """The memory that it occupies."""
        return self.groups.nbytes + len(self) * self.label_bytes()

    @classmethod
    def concat(cls, parts: Sequence["Ledger"]) -> "Ledger":
        if len(parts) == 1:
            return parts[0]
        labels = Labels.concat([part.labels for part in parts])
        return cls(labels, Groups.concat([part.groups for part in parts]))

    def take(self, rows: Ints) -> "Ledger":
        return Ledger(self.labels.take(rows), self.groups.take(rows))

    def merged(self, slack: int = 1) -> "Ledger":
        """Give each label one group. See `Groups.settled` for `slack`."""
        firsts, codes = numbered(self.labels.ids)
        if len(firsts) == len(self):
            return Ledger(self.labels, self.groups.settled(slack))
        return Ledger(self.labels.take(firsts), self.groups.merged(codes, len(firsts), slack))

    def dealt(
        self, buckets: int, grid: WindowGrid | None, again: bool = False
    ) -> Iterator[tuple[int, "Ledger"]]:
        """Deal the groups out, so that all parts of a window's sketch get one bucket.

        A group of several windows goes to two buckets if they lie across a multiple of the stride.
        A bucket that is dealt `again` is divided by other bits of the hash.
        """
        ledger = self._cut(stride := _stride_of(grid))
        if buckets == 1:
            yield from [(0, ledger)] if len(ledger) else []
            return
        # Not the low bits, which place a label in a hash table.
        homes = ledger.labels.homes(stride).view(np.int64)
        homes = (homes >> 24) & 0xFFFF if again else homes >> 40
        members = Grouping.of(homes % buckets, buckets)
        for bucket in np.flatnonzero(np.diff(members.offsets)).tolist():
            yield bucket, ledger.take(members.rows(bucket))

    def pieces(self, most_bytes: int) -> Iterator["Ledger"]:
        """Cut the table up for a shuffle. Only one item or sketch can make a piece twice that."""
        ledger = self._with_short_groups(most_bytes)
        groups = ledger.groups
        sizes = groups.sizes * 17 + groups.text_sizes + ledger.label_bytes()
        for group, body in groups.large.items():
            sizes[group] += body.stored_bytes()
        if sizes.sum() <= most_bytes:
            yield ledger
            return
        places = offsets_of(sizes)[:-1] // most_bytes
        for rows in np.split(np.arange(len(ledger)), np.flatnonzero(np.diff(places)) + 1):
            yield ledger.take(rows)

    def completed(self, columns: Sequence[str]) -> Iterator["Ledger"]:
        """Keep just these columns, and let each roll call stand for those that it lacks.

        A roll call is a group whose column is the set of the columns that its rows had.
        """
        wanted, titles, codes = set(columns), self.labels.titles, self.labels.columns
        if len(kept := np.flatnonzero(np.array([column in wanted for column in titles])[codes])):
            yield self if len(kept) == len(self) else self.take(kept)
        for code, present in enumerate(titles):
            absent = wanted - present if isinstance(present, frozenset) else None
            if absent and len(call := self.take(np.flatnonzero(codes == code))):
                for some in _chunks(sorted(absent), _UNFOLD_BYTES // call.nbytes + 1):
                    yield Ledger.concat(
                        [Ledger(call.labels.of_column(c), call.groups) for c in some]
                    )

    def tables(self, grid: WindowGrid | None) -> Iterator[GroupTable]:
        """Return one sketch for each column, key and window, given groups dealt and merged."""
        for ledger in self.unfolded(_stride_of(grid)):
            labels, groups = ledger.labels, ledger.groups
            columns, keys = objects(labels.titles)[labels.columns], labels.keys.astype(object)
            if grid is None:
                yield GroupTable(columns, keys, None, None, groups)
            else:
                starts = grid.offset + labels.runs.first * grid.period
                yield GroupTable(columns, keys, starts, starts + grid.size, groups)

    def unfolded(self, stride: int) -> Iterator["Ledger"]:
        """Give each window one group, given merged groups that lie within strides.

        The stride is halved until it is 1. Groups that cover the same half are merged before they
        are cut again, so each takes part in a few merges, and not in one for each of its windows.
        """
        if (self.labels.runs.length == 1).all():
            yield self
            return
        stride //= 2
        ledger = self._cut(stride).merged()
        buckets = ledger.nbytes // _UNFOLD_BYTES + 1
        _, homes = numbered(ledger.labels.homes(stride))
        for part in range(min(buckets, homes.max() + 1)):
            yield from ledger.take(np.flatnonzero(homes % buckets == part)).unfolded(stride)

    def label_bytes(self) -> int:
        if self.labels.keys.dtype != object:
            return _LABEL_BYTES
        sample = self.labels.keys[:: len(self) // _SAMPLED_KEYS + 1].tolist()
        parts = [part for key in sample for part in (key if isinstance(key, tuple) else [key])]
        return _LABEL_BYTES + sum(map(sys.getsizeof, parts)) // max(len(sample), 1)

    def _cut(self, stride: int) -> "Ledger":
        """Split each run of windows at a multiple of `stride`. One with no window is dropped."""
        first, length = self.labels.runs
        before = np.minimum(length, stride - first % stride)
        kept, crossing = np.flatnonzero(length), np.flatnonzero(before < length)
        if len(kept) == len(self) and not len(crossing):
            return self
        both = self.take(np.concatenate([kept, crossing]))
        runs = Runs(
            np.concatenate([first[kept], (first + before)[crossing]]),
            np.concatenate([before[kept], (length - before)[crossing]]),
        )
        return Ledger(both.labels._replace(runs=runs), both.groups)

    def _with_short_groups(self, most_bytes: int) -> "Ledger":
        """Split a group of long values into several with the same label."""
        groups = self.groups
        if len(groups.items.column.data) <= most_bytes:
            return self
        cuts = np.flatnonzero(np.diff(offsets_of(groups.items.column.sizes)[:-1] // most_bytes)) + 1
        places = np.searchsorted(groups.offsets, cuts, "right")
        owners = np.insert(np.arange(len(self)), places, places - 1)
        offsets, moved = (
            np.insert(groups.offsets, places, cuts),
            np.insert(groups.mass < 0, places, True),
        )
        mass = sums_of(np.abs(groups.items.weights), offsets) * moved
        mass[~moved] = groups.mass - sums_of(mass, np.append(np.flatnonzero(~moved), len(mass)))
        firsts = np.flatnonzero(~moved).tolist()
        large = {firsts[group]: body for group, body in groups.large.items()}
        missing = np.insert(groups.missing, places, 0)
        split = Groups(groups.parameters, offsets, groups.items, missing, mass, large)
        return Ledger(self.labels.take(owners), split)


def _stride_of(grid: WindowGrid | None) -> int:
    """Return a power of two so far above the windows of one time that few runs cross a multiple."""
    overlap = 1 if grid is None else -(-grid.size // grid.period)
    return 1 if overlap == 1 else 4 << (overlap - 1).bit_length()


def _chunks(names: list[str], size: int) -> Iterator[list[str]]:
    return (names[start : start + size] for start in range(0, len(names), size))
