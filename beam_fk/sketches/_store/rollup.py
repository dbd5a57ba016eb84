"""Merging stored sketches by column, key and window, and rolling windows up into longer ones."""

import datetime as dt
from collections.abc import Iterable, Sequence, Set
from typing import Any

import numpy as np

from beam_fk.sketches._core import from_bytes
from beam_fk.sketches._groups import decode_groups, encode_groups
from beam_fk.sketches._store.avro import read_file, read_notes
from beam_fk.sketches._store.files import LOCAL, Files
from beam_fk.sketches._store.records import Booleans, Records, runs_of
from beam_fk.sketches._store.spans import MICROSECOND, Span, overlapping, span_text
from beam_fk.sketches._toolkit import Ints

ALL_TIME = "all"
# Sketches wait as bytes to be merged, until they hold this many, or as many as the totals do.
_MOST_WAITING_BYTES = 16 << 20
_REFUSALS = ValueError, TypeError, OverflowError

_Window = dt.timedelta | str | None
_Slot = tuple[str | None, Any, Span | None]


def roll_up(
    paths: Sequence[str], window: _Window = None, files: Files = LOCAL
) -> tuple[Records, Booleans]:
    """Merge the files' sketches into windows of a given length, into one, or (None) as stored.

    Return the sorted records, and the places that held booleans in every file.
    """
    totals = _Totals()
    booleans: dict[str | None, Set[tuple[int, ...]]] = {}
    stored: set[Span | None] = set()
    for path in paths:
        columns: set[str | None] = set()
        for records in read_file(path, files):
            columns.update(records.columns)
            stored.update(records.spans)
            totals.add(_slots(records, window, path), records.sketches, path)
        noted = read_notes(path, files).booleans
        for column in columns:
            places = noted.get(column, set())
            booleans[column] = places & booleans.get(column, places)
    if window is not None and overlapping(filter(None, stored)):
        _refuse_overlap(paths, window, files)
    records = totals.finish()
    return records.take(records.order().tolist()), booleans


def merged(parts: Iterable[Records]) -> Records:
    """Merge the records that share a column, key and window."""
    totals = _Totals()
    for part in parts:
        totals.add(list(zip(part.columns, part.keys, part.spans, strict=True)), part.sketches, "")
    return totals.finish()


def _slots(records: Records, window: _Window, path: str) -> list[_Slot]:
    targets = {span: _target(span, window, path) for span in dict.fromkeys(records.spans)}
    return list(zip(records.columns, records.keys, map(targets.get, records.spans), strict=True))


def _target(span: Span | None, window: _Window, path: str) -> Span | None:
    if not isinstance(window, dt.timedelta):
        return None if window == ALL_TIME else span
    if span is None:
        raise ValueError(
            f"{path}: it was saved without windows, so it cannot be divided into them; "
            "leave out --window, or profile again with --time and --window"
        )
    length = window // MICROSECOND
    start = span[0] - span[0] % length
    if span[1] > start + length:
        raise ValueError(
            f"{path}: its window {span_text(span)} would have to be cut in two; "
            "give a --window that is a multiple of the stored ones, or all"
        )
    return start, start + length


def _refuse_overlap(paths: Sequence[str], window: _Window, files: Files) -> None:
    """Read the files again, to see if windows that overlap are of one column and key."""
    sources: dict[_Slot, dict[Span, str]] = {}
    for path in paths:
        for records in read_file(path, files):
            for slot, span in zip(_slots(records, window, path), records.spans, strict=True):
                if span:
                    sources.setdefault(slot, {})[span] = path
    for held in sources.values():
        if found := overlapping(held):
            first, second = (f"{span_text(span)} in {held[span]}" for span in found)
            raise ValueError(
                f"the windows {first} and {second} overlap, so merging them could count rows "
                "twice; if their rows differ, first roll each file up to the same windows with "
                "query --window --save"
            )


class _Totals:
    """One sketch for each slot, kept as bytes. A slot that comes only once is never opened."""

    def __init__(self) -> None:
        self._places: dict[_Slot, int] = {}
        self._totals: list[bytes] = []
        # The sketches that wait: the place of each one's total, its bytes and its file.
        self._owners: list[int] = []
        self._waiting: list[bytes] = []
        self._sources: list[str] = []
        self._held_bytes = self._waiting_bytes = 0

    def add(self, slots: Sequence[_Slot], sketches: Sequence[bytes], source: str) -> None:
        places, totals = self._places, self._totals
        for slot, sketch in zip(slots, sketches, strict=True):
            if (place := places.setdefault(slot, len(totals))) == len(totals):
                totals.append(sketch)
                self._held_bytes += len(sketch)
            else:
                self._owners.append(place)
                self._waiting.append(sketch)
                self._waiting_bytes += len(sketch)
        self._sources += [source] * (len(self._waiting) - len(self._sources))
        if self._waiting_bytes > max(_MOST_WAITING_BYTES, self._held_bytes):
            self._merge()

    def finish(self) -> Records:
        self._merge()
        fields: list[list[Any]] = [[slot[n] for slot in self._places] for n in range(3)]
        return Records(fields[0], fields[1], fields[2], self._totals)

    def _merge(self) -> None:
        owners = np.array(self._owners, np.int64)
        order = owners.argsort(kind="stable")
        # Each sketch may bring its total into memory with it.
        sizes = np.maximum(_sizes(self._waiting), _sizes(self._totals)[owners])
        for run in runs_of(sizes[order]):
            self._merge_rows(rows := order[run.start : run.stop], owners[rows])
        self._owners, self._waiting, self._sources = [], [], []
        self._held_bytes, self._waiting_bytes = sum(map(len, self._totals)), 0

    def _merge_rows(self, rows: Ints, owners: Ints) -> None:
        distinct, codes = np.unique(owners, return_inverse=True)
        places = distinct.tolist()
        stored = [self._totals[n] for n in places] + [self._waiting[n] for n in rows.tolist()]
        try:
            sums = decode_groups(stored).merged(np.r_[: len(places), codes], len(places))
        except _REFUSALS:
            self._name_the_file(rows.tolist())
            raise
        for place, total in zip(places, encode_groups(sums).to_pylist(), strict=True):
            self._totals[place] = total

    def _name_the_file(self, rows: list[int]) -> None:
        for row in rows:
            try:
                from_bytes(self._totals[self._owners[row]]).merge(from_bytes(self._waiting[row]))
            except _REFUSALS as error:
                source = self._sources[row]
                raise ValueError(f"{source}: {error}" if source else str(error)) from error


def _sizes(sketches: list[bytes]) -> Ints:
    return np.fromiter(map(len, sketches), np.int64, len(sketches))
