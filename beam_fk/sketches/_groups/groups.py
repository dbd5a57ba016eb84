"""Many sketches in a few arrays. A small one is a run of rows, and a large one an object."""

import copy
import dataclasses
import functools
import sys
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from beam_fk.sketches._core import Body, Parameters, Sketch, capacity_of, parameters_of
from beam_fk.sketches._groups import kernels
from beam_fk.sketches._groups.grouping import Grouping, narrow, offsets_of, sums_of
from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._toolkit import INT64_MAX, Bools, Ints, Reader, Writer, frozen

_ALL_ONES = np.empty(0, np.int64)
# The memory of a group, and of a row with and without the offset of its bytes.
GROUP_BYTES, TEXT_ROW_BYTES, _WORD_ROW_BYTES = 24, 25, 17


@dataclasses.dataclass(frozen=True, eq=False)
class Groups:
    """Sketches by position. It never changes.

    Sketch g is `large[g]` if there is one. Otherwise it has these `parameters`, and its exact
    counts are the rows offsets[g]:offsets[g + 1] of `items`, distinct and none of them zero.
    """

    parameters: Parameters
    offsets: Ints
    items: Batch
    missing: Ints
    mass: Ints
    large: Mapping[int, Body]

    def __len__(self) -> int:
        return len(self.missing)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def text_sizes(self) -> Ints:
        """The bytes of each group's values."""
        column = self.items.column
        return sums_of(column.sizes, self.offsets) if len(column.data) else np.zeros_like(self.mass)

    @property
    def row_bytes(self) -> int:
        """The memory of the small groups."""
        text = len(self.items.column.data)
        rows = len(self.items) * (TEXT_ROW_BYTES if text else _WORD_ROW_BYTES)
        return len(self) * GROUP_BYTES + rows + text

    @property
    def nbytes(self) -> int:
        return self.row_bytes + sum(map(occupied_by, self.large.values()))

    @classmethod
    def of_missing(cls, parameters: Parameters, missing: Ints) -> "Groups":
        """Return groups that hold no item."""
        nothing = Batch(Column.of_nothing(0), _ALL_ONES)
        offsets = np.zeros(len(missing) + 1, np.int64)
        return cls(parameters, offsets, nothing, missing, np.zeros_like(missing), {})

    @classmethod
    def of(cls, sketches: Iterable[Sketch]) -> "Groups":
        """Take over some sketches."""
        bodies = [sketch.internal for sketch in sketches]
        parameters = bodies[0].parameters if bodies else parameters_of("recursive", None, 0.05, 0)
        totals, large, parts = np.zeros((3, len(bodies)), np.int64), {}, []
        for group, body in enumerate(bodies):
            if (counts := body.counts) is None or body.parameters != parameters:
                large[group] = body
            else:
                totals[:, group] = len(counts), body.missing, body.totals.mass
                parts.append(counts)
        sizes, missing, mass = totals
        items = Batch.concat(parts)
        return cls(
            parameters, offsets_of(sizes), Batch(items.column, items.weights), missing, mass, large
        )

    @classmethod
    def of_rows(
        cls, parameters: Parameters, column: Column, weights: Ints | None, grouping: Grouping
    ) -> "Groups":
        """Count rows, some of which may be missing. However many items, no group is large yet."""
        if weights is not None and np.abs(weights).sum(dtype=float) > INT64_MAX / 2:
            grouping.sums(weights)
        offsets, items, missing, mass = _tallied(Batch(column, weights), grouping, raw=True)
        return cls(parameters, offsets, items, missing, mass, {})

    @classmethod
    def concat(cls, parts: Sequence["Groups"]) -> "Groups":
        if len(parts := [part for part in parts if len(part)] or parts[:1]) <= 1:
            return parts[0] if parts else cls.of([])
        parameters = parts[0].parameters
        parts = [
            part if part.parameters == parameters else part.promoted(np.ones(len(part), bool))
            for part in parts
        ]
        firsts = offsets_of(np.array([len(part) for part in parts])).tolist()
        return cls(
            parameters,
            offsets_of(np.concatenate([part.sizes for part in parts])),
            Batch.concat([part.items for part in parts]),
            np.concatenate([part.missing for part in parts]),
            np.concatenate([part.mass for part in parts]),
            {
                first + group: body
                for first, part in zip(firsts, parts, strict=False)
                for group, body in part.large.items()
            },
        )

    def take(self, groups: Ints | Sequence[int]) -> "Groups":
        groups = np.asarray(groups, np.int64)
        rows, offsets = kernels.rows_of(frozen(self.offsets), frozen(groups))
        places = np.flatnonzero(self.is_large[groups]).tolist() if self.large else []
        large = {place: self.large[groups[place]] for place in places}
        items = Batch(self.items.column.copied(rows), self.items.weights[rows])
        return Groups(
            self.parameters, offsets, items, self.missing[groups], self.mass[groups], large
        )

    def negated(self) -> "Groups":
        """Return the sketches that, when merged, subtract these."""
        large = {
            g: (Sketch(Body(b.parameters)) - Sketch(b)).internal for g, b in self.large.items()
        }
        items = self.items.with_weights(-self.items.weights)
        return Groups(self.parameters, self.offsets, items, -self.missing, self.mass, large)

    def parameter_codes(self) -> tuple[Ints, list[Parameters]]:
        """Return each group's place in a list of parameters, and that list."""
        codes, found = np.zeros(len(self), np.int64), {}
        if len(self.large) < len(self):
            found[self.parameters] = 0
        for group, body in self.large.items():
            codes[group] = found.setdefault(body.parameters, len(found))
        return codes, list(found)

    def sketch(self, group: int) -> Sketch:
        """Return one sketch, which the caller may change if its method merges."""
        if (body := self.large.get(group)) is None:
            return Sketch(self._body(group))
        return copy.copy(Sketch(body)) if body.parameters.method.linear else Sketch(body)

    def merged(self, codes: Ints, length: int, slack: int = 1) -> "Groups":
        """Merge the groups that have one code, which is below `length`, and settle them."""
        members = Grouping.of(np.asarray(codes, np.int64), length)
        source, linear = self, self.parameters.method.linear
        if not linear:  # Let the sketches say why they do not merge.
            source = self.promoted(np.diff(members.offsets)[codes] > 1)
        rows, ends = kernels.rows_of(frozen(source.offsets), frozen(members.order))
        missing, mass = members.sums(source.missing), members.sums(source.mass)
        offsets, items, *_ = _tallied(
            source.items, Grouping(rows, ends[members.offsets]), raw=False
        )
        small = Groups(self.parameters, offsets, items, missing, mass, {})
        bodies: dict[int, list[Body]] = {}
        for group, body in source.large.items():
            bodies.setdefault(int(codes[group]), []).append(body)
        for code, parts in bodies.items():
            if len(members.rows(code)) > len(parts):
                parts.append(small._body(code))
        large = {code: _sum(parts) for code, parts in bodies.items()}
        return small._with_large(large).settled(slack)

    def settled(self, slack: int = 1) -> "Groups":
        """Sketch the groups that have over `slack` times the items that are counted exactly."""
        if not self.parameters.method.linear:
            return self
        return self.promoted(self.sizes > slack * capacity_of(self.parameters))

    def promoted(self, chosen: Bools) -> "Groups":
        """Turn the chosen groups into objects."""
        groups = [group for group in np.flatnonzero(chosen).tolist() if group not in self.large]
        return self._with_large({group: self._body(group) for group in groups})

    def shed(self, most_bytes: int) -> "Groups":
        """Keep each group's values within so many bytes, as `Body.shed` does."""
        if len(self.items.column.data) <= most_bytes and not self.large:
            return self
        groups = self.promoted(self.text_sizes > most_bytes)
        large = {group: _at_rest(body) for group, body in groups.large.items()}
        for body in large.values():
            body.shed(most_bytes)
        return dataclasses.replace(groups, large=large)

    def without_values_over(self, most_bytes: int) -> "Groups":
        """Drop each value that is by itself longer than this. Its count stays."""
        if len((column := self.items.column).data) <= most_bytes:
            return self
        items = Batch(column.without(column.sizes > most_bytes).compact(), self.items.weights)
        return dataclasses.replace(self, items=items)

    @functools.cached_property
    def is_large(self) -> Bools:
        flags = np.zeros(len(self), bool)
        flags[list(self.large)] = True
        return flags

    def _body(self, group: int) -> Body:
        rows = np.arange(self.offsets[group], self.offsets[group + 1])
        counts = Batch(
            self.items.column.copied(rows), self.items.weights[rows], int(self.missing[group])
        )
        return Body.of_counts(self.parameters, counts, int(self.mass[group]))

    def _with_large(self, large: Mapping[int, Body]) -> "Groups":
        if not large:
            return self
        small = np.ones(len(self), bool)
        small[list(large)] = False
        sizes, items = self.sizes, self.items
        if sizes[~small].any():
            items = items.take(np.flatnonzero(np.repeat(small, sizes))).compact()
        missing, mass, large = self.missing * small, self.mass * small, {**self.large, **large}
        return Groups(self.parameters, offsets_of(sizes * small), items, missing, mass, large)

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle in few bytes, but without compression, which would cost more than it saves."""
        self.items.write(writer := Writer(compress=False))
        numbers = tuple(map(narrow, (self.sizes, self.missing, self.mass)))
        large = {group: Sketch(body) for group, body in self.large.items()}
        return _unpickled, (self.parameters, writer.data, numbers, large)


def occupied_by(body: Body) -> int:
    return sys.getsizeof(Sketch(body))


def _unpickled(
    parameters: Parameters,
    rows: bytearray,
    numbers: tuple[np.ndarray, ...],
    large: dict[int, Sketch],
) -> Groups:
    sizes, missing, mass = (each.astype(np.int64) for each in numbers)
    items = Batch.read(Reader(memoryview(rows)), INT64_MAX)
    bodies = {group: sketch.internal for group, sketch in large.items()}
    items = Batch(items.column.lean(), items.weights)
    return Groups(parameters, offsets_of(sizes), items, missing, mass, bodies)


def _tallied(batch: Batch, grouping: Grouping, raw: bool) -> tuple[Ints, Batch, Ints, Ints]:
    weights = batch.weights if batch.weighted else _ALL_ONES
    entries = kernels.Entries(frozen(batch.keys), frozen(batch.column.kinds), frozen(weights))
    rows, sums, offsets, missing, mass = kernels.tally(entries, *map(frozen, grouping), raw)
    if not sums.all():
        kept = sums != 0
        rows, sums, offsets = rows[kept], sums[kept], offsets_of(kept)[offsets]
    return offsets, Batch(batch.column.copied(rows), sums.copy()), missing, mass


def _sum(bodies: list[Body]) -> Body:
    if len(bodies) == 1:
        return bodies[0]
    total = _at_rest(bodies[0])
    for other in bodies[1:]:
        total.combine(other, 1)
    return _at_rest(total)


def _at_rest(body: Body) -> Body:
    """Return a copy, which lacks what a sketch needs only while it takes updates."""
    return copy.copy(Sketch(body)).internal
