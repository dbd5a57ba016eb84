"""Groups with their labels, and how such a table is merged and cut up."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._groups.grouping import numbered, offsets_of, sums_of
from beam_fk.sketches._groups.groups import Groups
from beam_fk.sketches._groups.keys import Objects, objects
from beam_fk.sketches._groups.labels import LABEL_BYTES, Labels, Runs, WindowGrid
from beam_fk.sketches._toolkit import Ints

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
        return self.groups.nbytes + len(self) * (LABEL_BYTES + self.labels.key_bytes())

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
        """Return one sketch for each column, key and window, given groups cut and merged."""
        for ledger in self.unfolded(stride_of(grid)):
            labels, groups = ledger.labels, ledger.groups
            columns, keys = objects(labels.titles)[labels.columns], objects(labels.key_list())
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
        ledger = self.cut(stride).merged()
        buckets = ledger.nbytes // _UNFOLD_BYTES + 1
        _, homes = numbered(ledger.labels.homes(stride))
        for part in range(min(buckets, homes.max() + 1)):
            yield from ledger.take(np.flatnonzero(homes % buckets == part)).unfolded(stride)

    def cut(self, stride: int) -> "Ledger":
        """Split each run of windows at a multiple of `stride`. One with no window is dropped."""
        first, length = self.labels.runs
        if (length == 1).all():
            return self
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

    def with_short_groups(self, most_bytes: int) -> "Ledger":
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


def stride_of(grid: WindowGrid | None) -> int:
    """Return a power of two so far above the windows of one time that few runs cross a multiple."""
    overlap = 1 if grid is None else -(-grid.size // grid.period)
    return 1 if overlap == 1 else 4 << (overlap - 1).bit_length()


def _chunks(names: list[str], size: int) -> Iterator[list[str]]:
    return (names[start : start + size] for start in range(0, len(names), size))
