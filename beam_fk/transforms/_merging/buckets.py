"""Merges bounded input in bulk: keys cross the shuffle by the bucket, and are merged as tables."""

import collections
import copy
import itertools
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import PaneInfo, WindowedValue

from beam_fk.sketches import Sketch
from beam_fk.sketches._groups import Groups, encode_groups
from beam_fk.sketches._store import Records, merged
from beam_fk.transforms._common import Allowance
from beam_fk.transforms._merging.parts import STEP, Customs, Marks, occupied
from beam_fk.transforms._revisions import current

_BUCKETS = 64
_MOST_PACK_BYTES = 1 << 18
_RECORDS_AT_ONCE = 256

# An encoded key, marks, and a sketch's bytes.
_Part = tuple[bytes, Marks, bytes]


class PackFn(beam.DoFn):
    """Yields `(bucket, parts)`, having merged what nothing can revise."""

    def __init__(self, customs: Customs) -> None:
        self._customs = customs

    def start_bundle(self) -> None:
        self._allowance = Allowance()
        self._empty()

    def _empty(self) -> None:
        # A window, a key, and for a revision its place, which keeps it apart.
        self._codes: dict[tuple[BoundedWindow, bytes, int], int] = {}
        self._owners: list[int] = []
        self._sketches: list[Sketch] = []
        self._marks: dict[int, list[bytes]] = collections.defaultdict(list)
        self._room = self._allowance.share // 2

    def process(
        self,
        pair: Any,
        window: BoundedWindow = beam.DoFn.WindowParam,
        timestamp: Timestamp = beam.DoFn.TimestampParam,
        pane: PaneInfo = beam.DoFn.PaneInfoParam,
    ) -> Iterable[WindowedValue] | None:
        key, marks, revises = self._customs.admit(pair, window, timestamp, pane)
        label = window, key or b"", len(self._owners) if revises else -1
        self._owners.append(code := self._codes.setdefault(label, len(self._codes)))
        self._sketches.append(copy.copy(pair[1]))
        if marks:
            self._marks[code] += marks
        self._room -= occupied(pair[1])
        return self._packs() if self._room < 0 else None

    def finish_bundle(self) -> Iterator[WindowedValue]:
        yield from self._packs()
        self._allowance.leave()

    def _packs(self) -> Iterator[WindowedValue]:
        if not self._codes:
            return
        sums = Groups.of(self._sketches).merged(np.array(self._owners), len(self._codes))
        packs: dict[tuple[BoundedWindow, int], list[_Part]] = collections.defaultdict(list)
        for ((window, key, _), code), data in zip(
            self._codes.items(), encode_groups(sums).to_pylist(), strict=True
        ):
            part = key, tuple(self._marks.get(code, ())), data
            packs[window, zlib.crc32(key) % _BUCKETS].append(part)
        self._empty()
        for (window, bucket), parts in packs.items():
            pieces = np.cumsum([len(data) for _, _, data in parts]) // _MOST_PACK_BYTES
            for _, piece in itertools.groupby(zip(pieces, parts, strict=True), lambda x: x[0]):
                pack = bucket, [part for _, part in piece]
                yield WindowedValue(pack, window.max_timestamp(), (window,))


class MergeBucketFn(beam.DoFn):
    def __init__(self, customs: Customs) -> None:
        self._customs = customs

    def process(
        self, group: Any, window: BoundedWindow = beam.DoFn.WindowParam
    ) -> Iterator[tuple[Any, Any]]:
        marks: dict[bytes, set[bytes]] = collections.defaultdict(set)

        def entries() -> Iterator[tuple[bytes, Marks, tuple[bytes, bytes]]]:
            for key, own, data in itertools.chain.from_iterable(group[1]):
                if own:
                    marks[key].update(own)
                yield key, own, (key, data)

        for table in merged(_records(current(STEP, entries()))).tables():
            for row, key in enumerate(table.keys):
                total = table.groups.sketch(row)
                yield self._customs.release(key, total, marks.get(key, ()), window)


def _records(pairs: Iterator[tuple[bytes, bytes]]) -> Iterator[Records]:
    while some := list(itertools.islice(pairs, _RECORDS_AT_ONCE)):
        keys, sketches = map(list, zip(*some, strict=True))
        yield Records([None] * len(some), keys, [None] * len(some), sketches)
