"""Hashed items in arrays: a key for each, and enough to give its value back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._items import kernels
from beam_fk.sketches._items.decode import decode
from beam_fk.sketches._items.kinds import FIRST_BYTE_KIND, INT, NONE, PART_HEADER, SALTS, STR, TUPLE
from beam_fk.sketches._toolkit import (
    Bools,
    Bytes,
    Ints,
    Keys,
    Reader,
    Writer,
    frozen,
    mix_all,
    require,
)

Rows = NDArray[np.integer] | Bools | slice

_NO_DATA = frozen(np.empty(0, np.uint8))
_FEW_ROWS = 8


class Column(NamedTuple):
    """Row i has a key and a kind; if that is a byte kind, its bytes are data[starts[i]:stops[i]].

    A column never changes, and may share `data` with others, or with the user's Arrow array.
    """

    keys: Keys
    kinds: Bytes
    starts: Ints
    stops: Ints
    data: Bytes

    @property
    def rows(self) -> int:
        return len(self.keys)

    @property
    def sizes(self) -> Ints:
        return self.stops - self.starts

    @classmethod
    def of_words(cls, kind: int, words: Ints) -> "Column":
        keys = mix_all(frozen(words).view(np.uint64), SALTS[kind])
        return cls.of_keys(keys, kind)

    @classmethod
    def of_keys(cls, keys: Keys, kind: int = NONE) -> "Column":
        empty = np.zeros(len(keys), np.int64)
        return cls(keys, np.full(len(keys), kind, np.uint8), empty, empty, _NO_DATA)

    @classmethod
    def of_nothing(cls, rows: int) -> "Column":
        return cls.of_keys(np.zeros(rows, np.uint64))

    @classmethod
    def to_fill(cls, rows: int, data: Bytes) -> "Column":
        """Return arrays for a kernel to write. Only the pages that it writes take memory."""
        starts, stops = np.empty(rows, np.int64), np.empty(rows, np.int64)
        return cls(np.empty(rows, np.uint64), np.empty(rows, np.uint8), starts, stops, data)

    @classmethod
    def of_spans(
        cls, kind: int | Bytes, starts: Ints, stops: Ints, data: bytes | Bytes
    ) -> "Column":
        kinds = np.full(len(starts), kind, np.uint8)
        keys, data = np.empty(len(starts), np.uint64), frozen(np.frombuffer(data, np.uint8))
        kernels.hash_spans(kinds, starts, stops, data, keys)
        return cls(keys, kinds, starts, stops, data)

    @classmethod
    def of_blobs(cls, kind: int, blobs: Sequence[bytes]) -> "Column":
        starts, stops = _spans(np.fromiter(map(len, blobs), np.int64, len(blobs)))
        return cls.of_spans(kind, starts, stops, b"".join(blobs))

    @classmethod
    def of_parts(cls, parts: Sequence["Column"], rows: int) -> "Column":
        """Make each row of the parts one compound item, which is missing if any part is."""
        whole = np.ones(rows, bool)
        for part in parts:
            whole &= part.kinds != NONE
        return cls.of_tuples(parts, rows).without(~whole)

    @classmethod
    def of_tuples(cls, parts: Sequence["Column"], rows: int) -> "Column":
        """As `of_parts`, where a part may be None."""
        sizes = np.zeros(rows, np.int64)
        for part in parts:
            sizes += part.sizes + PART_HEADER
        starts, stops = _spans(sizes)
        data, places = np.empty(sizes.sum(), np.uint8), starts.copy()
        for part in parts:
            kernels.write_part_headers(part.kinds, part.words(), part.sizes, data, places)
            places += PART_HEADER
            kernels.copy_spans(part.data, part.starts, part.stops, data, places)
            places += part.sizes
        return cls.of_spans(TUPLE, starts, stops, data)

    @classmethod
    def concat(cls, columns: Sequence["Column"]) -> "Column":
        if len(columns) <= 1:
            return columns[0] if columns else cls.of_nothing(0)
        keys = np.concatenate([column.keys for column in columns])
        kinds = np.concatenate([column.kinds for column in columns])
        if not any(len(column.data) for column in columns):
            return cls.of_keys(keys)._replace(kinds=kinds)
        starts, stops, parts, offset = [], [], [], 0
        for column in columns:
            if len(column.data) > 2 * column.sizes.sum():
                column = column.compact()
            starts.append(column.starts + offset)
            stops.append(column.stops + offset)
            parts.append(column.data)
            offset += len(column.data)
        data = frozen(np.concatenate(parts))
        return cls(keys, kinds, np.concatenate(starts), np.concatenate(stops), data)

    def take(self, rows: Rows) -> "Column":
        """Select by row numbers, a mask, or a slice with no step."""
        keys, kinds = self.keys[rows], self.kinds[rows]
        if not len(self.data):
            empty = np.zeros(len(keys), np.int64)
            return Column(keys, kinds, empty, empty, _NO_DATA)
        return Column(keys, kinds, self.starts[rows], self.stops[rows], self.data)

    def without(self, mask: Bools) -> "Column":
        """Give the masked rows the kind NONE. Their keys stay."""
        if not mask.any():
            return self
        keep = ~mask
        return self._replace(kinds=self.kinds * keep, stops=self.starts + self.sizes * keep)

    def followed_by(self, other: "Column", rows: Ints) -> "Column":
        """Copy out some rows of two columns, numbered as if the other's came after these."""
        keys, kinds, ends, data = kernels.gather(rows, *self, *other)
        data.setflags(write=False)
        return Column(keys, kinds, ends[:-1], ends[1:], data)

    def copied(self, rows: Ints) -> "Column":
        """Take rows, and just their bytes."""
        if not len(self.data):
            return self.take(rows)
        data, ends = laid_end_to_end(self.data, self.starts, self.stops, rows)
        return Column(self.keys[rows], self.kinds[rows], ends[:-1], ends[1:], data)

    def lean(self) -> "Column":
        """Let go of the spans if no row has bytes. Spans that are never written take no memory."""
        if self.kinds.max(initial=0) >= FIRST_BYTE_KIND:
            return self
        return Column.of_keys(self.keys)._replace(kinds=self.kinds)

    def replacing(self, rows: Ints, other: "Column") -> "Column":
        order = np.arange(self.rows)
        order[rows] = self.rows + np.arange(len(rows))
        return Column.concat([self, other]).take(order)

    def compact(self) -> "Column":
        """Copy out just the bytes in use, so that no larger buffer is kept alive."""
        if not len(self.data):
            return self
        starts, stops = _spans(self.sizes)
        data = np.empty(stops[-1] if self.rows else 0, np.uint8)
        kernels.copy_spans(self.data, self.starts, self.stops, data, starts)
        return Column(self.keys, self.kinds, starts, stops, frozen(data))

    def values(self) -> list[Any]:
        if self.rows > _FEW_ROWS and (alike := self._values_of_one_kind()) is not None:
            return alike
        data = self.data.data
        fields = (self.kinds, self.words(), self.starts, self.stops)
        rows = zip(*(field.tolist() for field in fields), strict=True)
        return [decode(kind, word, bytes(data[start:stop])) for kind, word, start, stop in rows]

    def _values_of_one_kind(self) -> list[Any] | None:
        if (self.kinds == INT).all():
            return self.words().tolist()
        if (self.kinds == STR).all() and (data := (own := self.compact()).data.tobytes()).isascii():
            text, spans = data.decode(), zip(own.starts.tolist(), own.stops.tolist(), strict=True)
            return [text[start:stop] for start, stop in spans]
        return None

    def write(self, writer: Writer) -> None:
        """Store each item's content, or its key where that is all there is."""
        writer.blob(self.kinds.tobytes())
        bare_keys, words, lengths, data = kernels.contents_of(kernels.Spans(*self))
        writer.keys(bare_keys)
        writer.ints(words)
        writer.ints(lengths)
        writer.blob(data.tobytes())

    @classmethod
    def read(cls, reader: Reader, most: int) -> "Column":
        kinds = np.frombuffer(reader.blob(most), np.uint8).copy()
        rows = len(kinds)
        bare_keys, words, lengths = reader.keys(rows), reader.ints(rows), reader.ints(rows)
        require((size := kernels.total_length(lengths)) >= 0, "item lengths")
        require(len(data := np.frombuffer(reader.blob(size), np.uint8)) == size, "item lengths")
        starts, stops = np.empty(rows, np.int64), np.empty(rows, np.int64)
        spans = kernels.Spans(np.empty(rows, np.uint64), kinds, starts, stops, data)
        contents = kernels.Contents(bare_keys, words, lengths, data)
        require(kernels.fill_from(contents, spans), "items")
        return cls(*spans)

    def words(self) -> Ints:
        """Return the number behind each key. It means something only for a word kind."""
        words = np.empty(self.rows, np.uint64)
        kernels.words_of(self.keys, self.kinds, words)
        return words.view(np.int64)


def laid_end_to_end(data: Bytes, starts: Ints, stops: Ints, rows: Ints) -> tuple[Bytes, Ints]:
    """Return the bytes of some rows in turn, and their offsets."""
    laid, ends = kernels.gather_spans(frozen(data), frozen(starts), frozen(stops), frozen(rows))
    return frozen(laid), ends


def _spans(sizes: Ints) -> tuple[Ints, Ints]:
    stops = sizes.cumsum()
    return stops - sizes, stops
