"""Ledgers as they cross a shuffle: in few bytes, which are dealt out without being opened."""

import collections
import dataclasses
import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from beam_fk.sketches._core import Parameters, Sketch, from_bytes
from beam_fk.sketches._groups import entries
from beam_fk.sketches._groups.fields import Counts
from beam_fk.sketches._groups.grouping import Grouping, offsets_of, sums_of
from beam_fk.sketches._groups.groups import GROUP_BYTES, TEXT_ROW_BYTES, Groups, occupied_by
from beam_fk.sketches._groups.keys import objects
from beam_fk.sketches._groups.labels import LABEL_BYTES, Labels, Runs, WindowGrid
from beam_fk.sketches._groups.ledger import Ledger, stride_of
from beam_fk.sketches._items import Batch, Column, Spans, laid_end_to_end
from beam_fk.sketches._toolkit import Bytes, Ints, frozen

# With more columns than this, a part of a packet names only those that it has.
_FEW_TITLES = 8
_PACKET_BYTES = 500


@dataclasses.dataclass(slots=True)
class Packet:
    """Some groups of a ledger."""

    data: bytes  # See `entries`.
    groups: int
    rows: int
    titles: dict[int, Hashable]  # By the codes in the entries.
    keys: list[Any] | None  # If they are objects.
    large: dict[int, tuple[bytes, int]]  # By group, a stored sketch and the memory that it takes.

    @property
    def nbytes(self) -> int:
        """About what it takes to ship or to keep."""
        others = _PACKET_BYTES + LABEL_BYTES * (len(self.keys or ()) + len(self.titles))
        return others + len(self.data) + sum(len(stored) for stored, _ in self.large.values())

    @property
    def opened_bytes(self) -> int:
        """About the memory of its ledger."""
        arrays = self.groups * (GROUP_BYTES + LABEL_BYTES) + self.rows * TEXT_ROW_BYTES
        return arrays + self.nbytes + sum(size for _, size in self.large.values())

    def dealt(self, buckets: int) -> Iterator[tuple[int, "Packet"]]:
        """Deal the groups out, so that all parts of a window's sketch get one bucket."""
        return self._by_home(buckets, lambda homes: homes * buckets >> entries.HOME_BITS)

    def divided(self, parts: int) -> Iterator[tuple[int, "Packet"]]:
        """Deal a bucket out again, by the other end of the hash."""
        return self._by_home(parts, lambda homes: homes % parts)

    def completed(
        self, columns: Sequence[str], parameters: Parameters, grid: WindowGrid | None, most: int
    ) -> Iterator["Packet"]:
        """As `Ledger.completed`. Only roll calls that lack a column are opened."""
        wanted = set(columns)
        fates = np.zeros(max(self.titles) + 1, np.int64)
        for code, title in self.titles.items():
            lacks = isinstance(title, frozenset) and not wanted <= title
            fates[code] = 0 if title in wanted else 1 if lacks else 2
        index = self._index()
        for fate, part in self._parts(index, Grouping.of(fates[index.titles], 3), every=False):
            if fate == 0:
                yield part
            elif fate == 1:
                for ledger in opened([part], parameters).completed(columns):
                    yield from packed(ledger, grid, most)

    def _by_home(self, count: int, place: Callable[[Ints], Ints]) -> Iterator[tuple[int, "Packet"]]:
        if count == 1:
            return iter([(0, self)])
        index = self._index()
        return self._parts(index, Grouping.of(place(index.homes), count))

    def _index(self) -> entries.Index:
        index = entries.Index(np.empty(self.groups + 1, np.int64), *_empty(3, self.groups))
        entries.scan(np.frombuffer(self.data, np.uint8), index)
        return index

    def _parts(
        self, index: entries.Index, members: Grouping, every: bool = True
    ) -> Iterator[tuple[int, "Packet"]]:
        """Unless `every`, a part leaves out the titles that it lacks, however few they are."""
        order, offsets = members
        whole = np.frombuffer(self.data, np.uint8)
        data, ends = laid_end_to_end(whole, index.offsets[:-1], index.offsets[1:], order)
        every &= len(self.titles) <= _FEW_TITLES
        codes = None if every else index.titles[order]
        keys = self.keys and objects(self.keys)[order].tolist()
        moved = np.flatnonzero(np.isin(order, list(self.large))).tolist() if self.large else []
        large = {place: self.large[order[place]] for place in moved}
        rows = sums_of(index.rows[order], offsets)
        return _Laid(data, ends, self.titles, codes, keys, large).packets(offsets, rows)


@dataclasses.dataclass
class _Laid:
    """The groups of several packets, one packet after the other."""

    data: Bytes
    ends: Ints
    titles: dict[int, Hashable]
    codes: Ints | None  # Each group's title, unless every packet gets all titles.
    keys: list[Any] | None
    large: dict[int, tuple[bytes, int]]

    def packets(self, offsets: Ints, rows: Ints) -> Iterator[tuple[int, Packet]]:
        """Cut at these groups, and leave out the empty parts."""
        data, bounds, ends = self.data.data, offsets.tolist(), self.ends[offsets].tolist()
        large: dict[int, dict[int, tuple[bytes, int]]] = collections.defaultdict(dict)
        for group, stored in self.large.items():
            part = int(offsets.searchsorted(group, "right")) - 1
            large[part][group - bounds[part]] = stored
        for part in np.flatnonzero(np.diff(offsets)).tolist():
            first, stop, titles = bounds[part], bounds[part + 1], self.titles
            if self.codes is not None:
                titles = {code: titles[code] for code in np.unique(self.codes[first:stop]).tolist()}
            own, keys = (
                bytes(data[ends[part] : ends[part + 1]]),
                self.keys and self.keys[first:stop],
            )
            yield part, Packet(own, stop - first, int(rows[part]), titles, keys, large[part])


def packed(ledger: Ledger, grid: WindowGrid | None, most_bytes: int) -> Iterator[Packet]:
    """Only one item or sketch can make a packet twice this size."""
    ledger = ledger.cut(stride := stride_of(grid)).with_short_groups(most_bytes)
    if not len(ledger):
        return
    labels, groups = ledger.labels, ledger.groups
    keys, items = labels.key_column(), groups.items.column
    room = len(ledger) * entries.ENTRY_BYTES + items.rows * entries.ITEM_BYTES
    room += sum(int(each.sizes.sum()) for each in (keys, items) if len(each.data))
    data, ends = np.empty(room, np.uint8), np.empty(len(ledger) + 1, np.int64)
    counts = groups.offsets, groups.items.weights, groups.missing, groups.mass
    entries.write(
        labels.homes(stride),
        entries.Places(*map(frozen, (labels.columns, *labels.runs))),
        *(_frozen(column) for column in (keys, items)),
        Counts(*map(frozen, counts)),
        data,
        ends,
    )
    listed = None if isinstance(labels.keys, Column) else labels.keys.tolist()
    large = {g: (Sketch(body).to_bytes(), occupied_by(body)) for g, body in groups.large.items()}
    sizes = np.diff(ends) + (0 if listed is None else labels.key_bytes())
    for group, (stored, _) in large.items():
        sizes[group] += len(stored)
    cuts = offsets_of(sizes).searchsorted(np.arange(0, sizes.sum(), most_bytes))
    cuts = np.append(cuts, len(ledger))
    codes = labels.columns if len(labels.titles) > _FEW_TITLES else None
    laid = _Laid(data, ends, dict(enumerate(labels.titles)), codes, listed, large)
    yield from (packet for _, packet in laid.packets(cuts, np.diff(groups.offsets[cuts])))


def joined(packets: Iterable[Packet], least_bytes: int) -> Iterator[Packet]:
    """Join neighbours that are smaller than this, as far as their titles' codes agree."""
    run: list[Packet] = []
    titles: dict[int, Hashable] = {}
    size = 0
    for packet in packets:
        clash = any(titles.get(code, title) != title for code, title in packet.titles.items())
        if run and (clash or size >= least_bytes or (packet.keys is None) != (run[0].keys is None)):
            yield _as_one(run, titles)
            run, titles, size = [], {}, 0
        run.append(packet)
        titles |= packet.titles
        size += packet.nbytes
    if run:
        yield _as_one(run, titles)


def _as_one(packets: Sequence[Packet], titles: dict[int, Hashable]) -> Packet:
    """The entries keep their own codes."""
    firsts = list(itertools.accumulate((each.groups for each in packets), initial=0))
    return Packet(
        b"".join(each.data for each in packets),
        firsts[-1],
        sum(each.rows for each in packets),
        titles,
        packets[0].keys and [key for each in packets for key in each.keys or ()],
        {
            first + group: stored
            for first, each in zip(firsts, packets, strict=False)
            for group, stored in each.large.items()
        },
    )


def opened(packets: Sequence[Packet], parameters: Parameters) -> Ledger:
    """Return the groups of some packets, in any order."""
    kinds = ([each for each in packets if (each.keys is None) == bare] for bare in (True, False))
    return Ledger.concat([_opened_alike(alike, parameters) for alike in kinds if alike])


def _opened_alike(packets: Sequence[Packet], parameters: Parameters) -> Ledger:
    whole = _as_one(packets, {})
    data, length, rows = np.frombuffer(whole.data, np.uint8), whole.groups, whole.rows
    keys, items = Column.to_fill(length, data), Column.to_fill(rows, data)
    codes, first, windows, missing, mass = _empty(5, length)
    offsets, weights = np.empty(length + 1, np.int64), np.empty(rows, np.int64)
    places, counts = entries.Places(codes, first, windows), Counts(offsets, weights, missing, mass)
    entries.read(places, Spans(*keys), Spans(*items), counts)
    large = {group: from_bytes(stored).internal for group, (stored, _) in whole.large.items()}
    listed = None if whole.keys is None else objects(whole.keys)
    titles = _recode(codes, packets)
    labels = Labels.of_keys(keys.lean(), listed, codes, Runs(first, windows), titles)
    return Ledger(
        labels, Groups(parameters, offsets, Batch(items.lean(), weights), missing, mass, large)
    )


def _recode(codes: Ints, packets: Sequence[Packet]) -> tuple[Hashable, ...]:
    """Turn each packet's own codes into places in one list of titles, and return that."""
    places: dict[Hashable, int] = {}
    for packet in packets:
        own, codes, old = codes[: packet.groups], codes[packet.groups :], sorted(packet.titles)
        new = [places.setdefault(packet.titles[code], len(places)) for code in old]
        if old != new:
            own[:] = np.take(new, np.searchsorted(old, own))
    return tuple(places)


def _frozen(column: Column) -> Spans:
    """So that one compiled kernel serves every column."""
    arrays: Iterable[np.ndarray] = column
    return Spans(*map(frozen, arrays))


def _empty(arrays: int, length: int) -> list[Ints]:
    return [np.empty(length, np.int64) for _ in range(arrays)]
