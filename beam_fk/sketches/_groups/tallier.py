"""Counts rows into a ledger that grows."""

from typing import Any, NamedTuple

import numpy as np

from beam_fk.sketches._core import Body, Parameters
from beam_fk.sketches._groups.grouping import Grouping
from beam_fk.sketches._groups.groups import Groups, occupied_by
from beam_fk.sketches._groups.labels import Labels
from beam_fk.sketches._groups.ledger import Ledger
from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._toolkit import Ints

# Tables wait to be merged until they outweigh both this and the merged one.
_WAITING_BYTES = 16 << 20
# The objects of a table, which outweigh the rows where each of many columns has a few.
_PART_BYTES = 2500


class GroupedRows(NamedTuple):
    """Hashed values, the missing ones too, and their groups. No grouping means one group."""

    labels: Labels
    grouping: Grouping | None
    column: Column
    weights: Ints | None
    counted: bool = False  # Whether the weights are counts of rows.

    @classmethod
    def of_one(
        cls, labels: Labels, items: Any, weights: Any = None, missing: int = 0
    ) -> "GroupedRows":
        """Hash the rows of one group, in any order. A dictionary array gives each value once."""
        batch = Batch.of(items, weights, any_order=True)
        counted = batch.weighted and weights is None
        if not (missing := missing + batch.missing):
            return cls(
                labels, None, batch.column, batch.weights if batch.weighted else None, counted
            )
        column = Column.concat([batch.column, Column.of_nothing(1)])
        return cls(labels, None, column, np.append(batch.weights, missing), weights is None)

    @property
    def updates(self) -> int:
        """The rows that are not missing."""
        if self.counted and self.weights is not None:
            return int(self.weights[self.column.kinds != 0].sum())
        return int(np.count_nonzero(self.column.kinds))

    def batch(self, group: int) -> Batch:
        """Return one group's rows in their order."""
        whole = Batch(self.column, self.weights)
        if self.grouping is not None:
            whole = whole.take(self.grouping.rows(group))
        if self.weights is None and np.count_nonzero(whole.column.kinds) == len(whole):
            return whole
        present = whole.column.kinds != 0
        keep = present if self.weights is None else present & (whole.weights != 0)
        if keep.all():
            return whole
        return whole.take(np.flatnonzero(keep)).with_missing(whole.take(~present).total)


class Tallier:
    """Keeps one group for each label.

    A group becomes a sketch once it has `slack` times the items that are counted exactly. Rows are
    cheaper to keep and to ship than a sketch, until there are a few times that many. With
    `most_value_bytes`, a group sheds the values of its long, rare items past that.
    """

    def __init__(
        self, parameters: Parameters, slack: int = 1, most_value_bytes: int | None = None
    ) -> None:
        self._parameters, self._slack, self._most_value_bytes = parameters, slack, most_value_bytes
        self.nbytes: int = 0
        self._clear()

    def add_rows(self, rows: GroupedRows) -> None:
        labels, grouping, column, weights, _ = rows
        fresh = np.arange(len(labels.names))
        if not self._parameters.method.linear:
            self._start_sketches(labels)
        if self._bodies:
            known = self._known(ids := labels.ids)
            for group in np.flatnonzero(known).tolist():
                self._feed(int(ids[group]), rows.batch(group))
            fresh = fresh[~known]
        if not len(fresh):
            return
        if grouping is None:
            grouping = Grouping(np.arange(column.rows), np.array([0, column.rows]))
        elif len(fresh) < len(labels.names):
            labels, grouping = labels.take(fresh), grouping.take(fresh)
        groups = Groups.of_rows(self._parameters, column, weights, grouping)
        ledger = Ledger(labels, groups.settled(self._slack))
        if self._parts:
            self.add(ledger)
        else:
            self._start_with(ledger)

    def add(self, ledger: Ledger) -> None:
        """Add a table, whose sketches only `add_rows` would change."""
        self._keep(ledger)
        if self.nbytes - self._merged_bytes > max(self._merged_bytes, _WAITING_BYTES):
            self.merge()

    def merge(self) -> None:
        if self._parts and not self._distinct:
            self._start_with(self._drained())

    def drain(self) -> Ledger | None:
        """Hand over all that was added, with one group for each label."""
        return self._drained() if self._parts else None

    def _clear(self) -> None:
        self._parts: list[Ledger] = []
        # The sketches among the parts, and their sizes, by their labels' ids.
        self._bodies: dict[int, tuple[Body, int]] = {}
        self.nbytes = self._merged_bytes = 0
        self._distinct = False  # Whether there is one part, and no label is in it twice.

    def _drained(self) -> Ledger:
        ledger, distinct = Ledger.concat(self._parts), self._distinct
        self._clear()
        ledger = ledger if distinct else ledger.merged(self._slack)
        if self._most_value_bytes is None:
            return ledger
        return Ledger(ledger.labels, ledger.groups.shed(self._most_value_bytes))

    def _start_with(self, ledger: Ledger) -> None:
        self._keep(ledger)
        self._merged_bytes, self._distinct = self.nbytes, True

    def _keep(self, ledger: Ledger) -> None:
        self._parts.append(ledger)
        self._distinct = False
        self.nbytes += ledger.nbytes + _PART_BYTES
        if large := ledger.groups.large:
            ids = ledger.labels.ids
            self._bodies |= {int(ids[g]): (body, occupied_by(body)) for g, body in large.items()}

    def _known(self, ids: np.ndarray) -> np.ndarray:
        if len(ids) <= len(self._bodies):
            return np.fromiter(map(self._bodies.__contains__, ids.tolist()), bool, len(ids))
        return np.isin(ids, np.fromiter(self._bodies, np.uint64, len(self._bodies)))

    def _feed(self, label: int, batch: Batch) -> None:
        body, before = self._bodies[label]
        body.add(batch)
        self._bodies[label] = body, (after := occupied_by(body))
        self.nbytes += after - before
        self._merged_bytes += after - before

    def _start_sketches(self, labels: Labels) -> None:
        """A method that depends on order must see every row, so each of its groups is an object."""
        if len(new := np.flatnonzero(~self._known(labels.ids))):
            empty = Groups.of_missing(self._parameters, np.zeros(len(new), np.int64))
            self._keep(Ledger(labels.take(new), empty.promoted(np.ones(len(new), bool))))
