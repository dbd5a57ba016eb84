"""Turns sketches into Avro records, and packs them for the shuffle to their files."""

import copy
import hashlib
import reprlib
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam import coders
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import PaneInfo, WindowedValue

from beam_fk.sketches import Sketch
from beam_fk.sketches._groups import Groups, encode_groups
from beam_fk.sketches._keys import canonical, identity, plain, spell
from beam_fk.sketches._store import Span, encode, instant, span_text
from beam_fk.transforms._common import metrics
from beam_fk.transforms._revisions import Inspector, Stamp, is_of_column, span_of
from beam_fk.transforms._storing.names import Destination

STEP = "WriteSketches"
MOST_RECORDS, MOST_BYTES = 256, 1 << 18  # In one pack, unless a single record is larger.
_MOST_WAITING_BYTES = 8 << 20
_ENTRY_BYTES = 2000  # What an entry occupies beside its items.
# In bulk a small sketch is encoded ten times as fast, but the call costs as much as five of them.
_SMALL_BYTES, _FEWEST_IN_BULK = 4096, 6

Entry = tuple[bytes, tuple[bytes, ...], bytes]
"""A hash of the column and key, the marks that other records may clash with, and the record."""

Packed = tuple[str, int, bytes]
"""(the launch, -1, entries). Savepoints of 1.0 hold (a text, a pane's index, one record)."""

ENTRIES = coders.FastPrimitivesCoder()


def unpacked(packs: Iterable[Packed]) -> Iterator[Entry]:
    for _, index, data in packs:
        yield from ENTRIES.decode(data) if index < 0 else [(b"", (), data)]


class _OpenPack:
    """Records of one shard and window. Small sketches wait to be encoded together."""

    def __init__(self, span: Span | None, timestamp: Timestamp) -> None:
        self._span, self.timestamp, self.size = span, timestamp, 0
        self._labels: list[tuple[bytes, tuple[bytes, ...], str | None, Any]] = []
        self._sketches: list[Sketch | bytes] = []

    def __len__(self) -> int:
        return len(self._labels)

    def add(self, label: tuple[bytes, tuple[bytes, ...], str | None, Any], sketch: Sketch) -> int:
        """Return about how many bytes that took."""
        counts = sketch.internal.counts
        if counts is not None and (size := counts.nbytes) <= _SMALL_BYTES:
            self._sketches.append(copy.copy(sketch))
        else:
            self._sketches.append(data := sketch.to_bytes())
            size = len(data)
        self._labels.append(label)
        self.size += size
        return size

    def packed(self) -> Packed:
        small = [each for each in self._sketches if isinstance(each, Sketch)]
        if len(small) < _FEWEST_IN_BULK:
            encoded = iter([sketch.to_bytes() for sketch in small])
        else:
            encoded = iter(encode_groups(Groups.of(small)).to_pylist())
        stored = (each if isinstance(each, bytes) else next(encoded) for each in self._sketches)
        entries = [
            (subject, marks, encode(column, key, self._span, data))
            for (subject, marks, column, key), data in zip(self._labels, stored, strict=True)
        ]
        return "", -1, ENTRIES.encode(entries)


class EncodeFn(beam.DoFn):
    """Yields `(shard, pack)`."""

    def __init__(self, to: Destination, inspector: Inspector, merging: bool) -> None:
        self._to, self._inspector, self._merging = to, inspector, merging

    def start_bundle(self) -> None:
        self._packs: dict[tuple[int, BoundedWindow], _OpenPack] = {}
        self._waiting = 0

    def process(
        self,
        element: Any,
        window: BoundedWindow = beam.DoFn.WindowParam,
        timestamp: Timestamp = beam.DoFn.TimestampParam,
        pane: PaneInfo = beam.DoFn.PaneInfoParam,
    ) -> Iterable[WindowedValue]:
        column, key, sketch = _parts(element, self._to.column)
        span, shard, subject, marks = span_of(window), 0, b"", tuple[bytes, ...]()
        if sketch.internal.marks or not self._inspector.plain:
            marks = _open_marks(self._inspector.stamps_of(sketch, span, timestamp, pane), span)
        if marks:
            subject = hashlib.blake2b(identity(column) + identity(key), digest_size=12).digest()
        if self._to.shards > 1:
            name = key if column == self._to.column else (column, key)
            # Records that may clash must meet, be their keys only equal or their sessions growing.
            place = (canonical(name), None if self._merging else span) if marks else (name, span)
            shard = _hash_of(*place) % self._to.shards
        if (pack := self._packs.get((shard, window))) is None:
            pack = self._packs[shard, window] = _OpenPack(span, timestamp)
        self._waiting += pack.add((subject, marks, column, key), sketch) + _ENTRY_BYTES
        if self._waiting > _MOST_WAITING_BYTES:
            return self.finish_bundle()
        if len(pack) >= MOST_RECORDS or pack.size >= MOST_BYTES:
            return [self._sent(shard, window)]
        return ()

    def finish_bundle(self) -> list[WindowedValue]:
        return [self._sent(*address) for address in list(self._packs)]

    def _sent(self, shard: int, window: BoundedWindow) -> WindowedValue:
        pack = self._packs.pop((shard, window))
        self._waiting -= pack.size + _ENTRY_BYTES * len(pack)
        metrics.SKETCHES_WRITTEN.inc(len(pack))
        return WindowedValue((shard, pack.packed()), pack.timestamp, (window,))


def _parts(element: Any, column: str | None) -> tuple[str | None, Any, Sketch]:
    match element:
        case (key, Sketch() as sketch):
            if is_of_column(key, sketch.internal.marks) and column in (None, key[0]):
                column, key = key
            return column, plain(key), sketch
        case Sketch():
            return column, None, element
    raise TypeError(
        "WriteSketches takes sketches or (key, sketch) pairs, as Sketch.Globally and "
        f"Sketch.PerKey yield, not {reprlib.repr(element)}"
    )


def _hash_of(key: Any, span: Span | None) -> int:
    """It must never change, or a rerun of a batch job would leave old files beside its own."""
    start, end = (None, None) if span is None else map(instant, span)
    return zlib.crc32(f"{spell(key)} {start} {end}".encode(errors="replace"))


def _open_marks(stamps: list[Stamp], span: Span | None) -> tuple[bytes, ...]:
    """Return the marks that say more than the record's own window will."""
    for stamp in stamps:
        if stamp.slides and span and not stamp.within(span):
            raise ValueError(
                f"{STEP} would store a sketch of the sliding window {span_text(stamp.span)} as one "
                f"of {span_text(span)}, which hides that it may overlap others, and a merge would "
                "count items twice. Store sketches in the windows that they were built in"
            )
    return tuple(stamp.to_mark() for stamp in stamps if stamp.revises or stamp.span != span)
