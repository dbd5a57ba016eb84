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

ALL_TIME = "all"
# Sketches wait as bytes to be merged, until they hold this many, or as many as the totals do.
_MOST_WAITING_BYTES = 16 << 20
_REFUSALS = ValueError, TypeError, OverflowError

_Slot = tuple[str | None, Any, Span | None]


def roll_up(
    paths: Sequence[str], window: dt.timedelta | str | None = None, files: Files = LOCAL
) -> tuple[Records, Booleans]:
    """Merge the files' sketches into windows of a given length, into one, or (None) as stored.

    Return the sorted records, and the places that held booleans in every file.
    """
    totals = _Totals()
    booleans: dict[str | None, Set[tuple[int, ...]]] = {}
    stored: set[Span] = set()
    sources: dict[_Slot, dict[Span, str]] = {}  # The windows that went into each, and their files.
    for path in paths:
        columns: set[str | None] = set()
        for records in read_file(path, files):
            columns.update(records.columns)
            targets = {span: _target(span, window, path) for span in set(records.spans)}
            spans = [targets[span] for span in records.spans]
            slots = list(zip(records.columns, records.keys, spans, strict=True))
            totals.add(slots, records.sketches, path)
            if window is not None:
                stored.update(filter(None, targets))
                for slot, span in zip(slots, records.spans, strict=True):
                    if span:
                        sources.setdefault(slot, {})[span] = path
        noted = read_notes(path, files).booleans
        for column in columns:
            places = noted.get(column, set())
            booleans[column] = places & booleans.get(column, places)
    if overlapping(stored):
        for paths_by_span in sources.values():
            _refuse_overlap(paths_by_span)
    return totals.finish().sorted(), booleans


def merged(parts: Iterable[Records]) -> Records:
    """Merge the records that share a column, key and window."""
    totals = _Totals()
    for part in parts:
        totals.add(list(zip(part.columns, part.keys, part.spans, strict=True)), part.sketches, "")
    return totals.finish()


def _target(span: Span | None, window: dt.timedelta | str | None, path: str) -> Span | None:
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


def _refuse_overlap(paths: dict[Span, str]) -> None:
    if found := overlapping(paths):
        first, second = found
        raise ValueError(
            f"the windows {span_text(first)} in {paths[first]} and {span_text(second)} in "
            f"{paths[second]} overlap, so merging them could count rows twice; if their rows "
            "differ, first roll each file up to the same windows with query --window --save"
        )


class _Totals:
    """One sketch for each slot, kept as bytes. A slot that comes only once is never opened."""

    def __init__(self) -> None:
        self._totals: dict[_Slot, bytes] = {}
        self._waiting: dict[_Slot, list[tuple[bytes, str]]] = {}
        self._held_bytes = self._waiting_bytes = 0

    def add(self, slots: Sequence[_Slot], sketches: Sequence[bytes], source: str) -> None:
        totals = self._totals
        for slot, sketch in zip(slots, sketches, strict=True):
            if slot in totals:
                self._waiting.setdefault(slot, []).append((sketch, source))
                self._waiting_bytes += len(sketch)
            else:
                totals[slot] = sketch
                self._held_bytes += len(sketch)
        if self._waiting_bytes > max(_MOST_WAITING_BYTES, self._held_bytes):
            self._merge()

    def finish(self) -> Records:
        self._merge()
        if not self._totals:
            return Records()
        columns, keys, spans = map(list, zip(*self._totals, strict=True))
        return Records(columns, keys, spans, list(self._totals.values()))

    def _merge(self) -> None:
        slots = [slot for slot, parts in self._waiting.items() for _ in parts]
        parts = [part for parts in self._waiting.values() for part in parts]
        # Each part may bring its slot's total into memory with it.
        sizes = [
            max(len(part[0]), len(self._totals[s])) for s, part in zip(slots, parts, strict=True)
        ]
        for run in runs_of(sizes):
            self._merge_run(slots[run.start : run.stop], parts[run.start : run.stop])
        self._waiting, self._waiting_bytes = {}, 0
        self._held_bytes = sum(map(len, self._totals.values()))

    def _merge_run(self, slots: list[_Slot], parts: list[tuple[bytes, str]]) -> None:
        codes = {slot: code for code, slot in enumerate(dict.fromkeys(slots))}
        stored = [*map(self._totals.__getitem__, codes), *(sketch for sketch, _ in parts)]
        owners = np.array([*codes.values(), *map(codes.__getitem__, slots)])
        try:
            sums = decode_groups(stored).merged(owners, len(codes))
        except _REFUSALS:
            self._name_the_file(slots, parts)
            raise
        self._totals.update(zip(codes, encode_groups(sums).to_pylist(), strict=True))

    def _name_the_file(self, slots: list[_Slot], parts: list[tuple[bytes, str]]) -> None:
        for slot, (sketch, source) in zip(slots, parts, strict=True):
            try:
                from_bytes(self._totals[slot]).merge(from_bytes(sketch))
            except _REFUSALS as error:
                raise ValueError(f"{source}: {error}" if source else str(error)) from error
