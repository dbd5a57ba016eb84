"""Counts a dictionary-coded Parquet column from its pages, without making its rows.

Arrow would take several times as long just to make them. Whatever is unusual here, damage
included, raises `Unsuitable`, and Arrow then reads that column or says what is wrong with it.
"""

import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from beam_fk._reading.columnar.thrift import ABSENT, Picker, varint_at
from beam_fk.sketches._toolkit import Bytes, Ints, bare_kernel, copy_bytes, frozen, load_word

# A dictionary has at most so many bytes, and a value for so many rows. More gain nothing.
_ROWS_PER_VALUE, _BYTES_PER_ROW = 16, 4
_DATA, _DICTIONARY, _DATA_V2 = 0, 2, 3
_PLAIN, _RLE, _CODES = (0, 2), 3, (2, 8)
_CODECS = {0: None, 1: "snappy", 2: "gzip", 4: "brotli", 6: "zstd", 7: "lz4_raw"}
_HEADER = Picker(
    {
        **{"kind": (1,), "size": (2,), "stored": (3,), "checksum": (4,)},
        **{"rows": (5, 1), "encoding": (5, 2), "level_encoding": (5, 3)},
        **{"values": (7, 1), "value_encoding": (7, 2)},
        **{
            "rows2": (8, 1),
            "encoding2": (8, 4),
            "levels": (8, 5),
            "lists": (8, 6),
            "packed": (8, 7),
        },
    }
)
_U = np.uint64


class Unsuitable(Exception):
    pass


class ChunkCounts(NamedTuple):
    """The values of a column chunk, in Parquet's plain encoding, and how often each occurs."""

    values: bytes
    counts: Ints
    nulls: int


def require(condition: object) -> None:
    if not condition:
        raise Unsuitable


def most_bytes(rows: int) -> int:
    """Return the size above which a chunk of so many rows is not worth a look."""
    return 2 * _BYTES_PER_ROW * rows


def tally_of(chunk: bytes, codec: int, rows: int, nullable: bool) -> ChunkCounts:
    pages = _pages(chunk, codec, most_bytes(rows))
    header, _, values = next(pages)
    require(header["kind"] == _DICTIONARY and header["value_encoding"] in _PLAIN)
    require(
        0 <= header["values"] <= rows // _ROWS_PER_VALUE and len(values) <= _BYTES_PER_ROW * rows
    )
    # The last count of each takes what is out of range.
    counts, levels = np.zeros(header["values"] + 1, np.int64), np.zeros(3, np.int64)
    seen = 0
    for header, nulls, codes in pages:
        require(header["kind"] in (_DATA, _DATA_V2))
        require(max(header["encoding"], header["encoding2"]) in _CODES)
        present = own = max(header["rows"], header["rows2"])
        require(own >= 0 and (seen := seen + own) <= rows)
        if nullable and header["kind"] == _DATA:
            require(header["level_encoding"] == _RLE)
            end = 4 + int.from_bytes(codes[:4], "little")
            nulls, codes = codes[4:end], codes[end:]
        if nullable:
            before = int(levels[1])
            require(_count_runs(nulls, 1, own, levels) and levels.sum() == seen)
            present = int(levels[1]) - before
        require(
            not present or (len(codes) and _count_runs(codes[1:], int(codes[0]), present, counts))
        )
    require(not counts[-1] and not levels[-1] and counts.sum() + levels[0] == seen == rows)
    return ChunkCounts(values.tobytes(), counts[:-1], int(levels[0]))


def _pages(chunk: bytes, codec: int, most: int) -> Iterator[tuple[dict[str, int], Bytes, Bytes]]:
    """Yield each page's header, its levels if they are kept apart, and the rest."""
    require(chunk and codec in _CODECS)
    data, at = np.frombuffer(chunk, np.uint8), 0
    while at < len(data):
        header, at = _HEADER.one_at(data, at)
        require(at >= 0 and 0 <= header["stored"] <= len(data) - at)
        page = data[at : (at := at + header["stored"])]
        require(header["checksum"] == ABSENT or header["checksum"] % 2**32 == zlib.crc32(page.data))
        apart = header["levels"] if header["kind"] == _DATA_V2 else 0
        require(0 <= apart <= header["size"] <= most and header["lists"] in (0, ABSENT))
        size = header["size"] - apart
        rest = page[apart:] if size else page[:0]
        if _CODECS[codec] and header["packed"] and size:
            try:
                expanded = pa.decompress(pa.py_buffer(rest), size, _CODECS[codec])
            except (pa.ArrowException, OSError):
                raise Unsuitable from None
            rest = frozen(np.frombuffer(expanded, np.uint8))
        require(len(rest) == size)
        yield header, page[:apart], rest


def as_runs(tallies: Sequence[ChunkCounts], stored: pa.DataType) -> pa.RunEndEncodedArray:
    """Return an array with these counts, whose values have the type that the pages hold."""
    data = np.frombuffer(b"".join(each.values for each in tallies), np.uint8)
    counts = np.concatenate([each.counts for each in tallies])
    if stored == pa.large_binary():
        offsets, text = np.zeros(len(counts) + 1, np.int64), np.empty(len(data), np.uint8)
        require(_unprefix(data, offsets, text))
        firsts = np.cumsum([len(each.counts) for each in tallies])
        sizes = offsets[firsts] + 4 * firsts
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    else:
        sizes = np.cumsum([len(each.counts) * stored.byte_width for each in tallies])
        buffers = [None, pa.py_buffer(data)]
    require((sizes == np.cumsum([len(each.values) for each in tallies])).all())
    values = pa.Array.from_buffers(stored, len(counts), buffers)
    values = pa.concat_arrays([values, pa.nulls(1, stored)])
    counts = np.append(counts, sum(each.nulls for each in tallies))
    return pa.RunEndEncodedArray.from_arrays(counts[counts > 0].cumsum(), values.filter(counts > 0))


@bare_kernel
def _unprefix(data: Bytes, offsets: Ints, text: Bytes) -> bool:
    """Copy strings that each follow their length, and say whether they were all there."""
    at = 0
    for value in range(len(offsets) - 1):
        if at + 4 > len(data):
            return False
        size = data[at] | data[at + 1] << 8 | data[at + 2] << 16 | data[at + 3] << 24
        if size > len(data) - at - 4:
            return False
        copy_bytes(data, at + 4, size, text, offsets[value])
        offsets[value + 1], at = offsets[value] + size, at + 4 + size
    return True


@bare_kernel
def _count_runs(data: Bytes, width: int, wanted: int, counts: Ints) -> bool:
    """Count numbers of `width` bits, which come repeated or packed. Say if they fill the data."""
    if width > 32:
        return False
    at, last, mask = 0, _U(len(counts) - 1), (_U(1) << _U(width)) - _U(1)
    while wanted:
        head, at = varint_at(data, at)
        if not 2 <= head < 2**32:
            return False
        taken = min(wanted, (head >> 1) * (8 if head & 1 else 1))
        if at + ((taken if head & 1 else 1) * width + 7) // 8 > len(data):
            return False
        wanted -= taken
        if not head & 1:
            size = (width + 7) // 8
            counts[min(_bits_at(data[: at + size], at, 0), last)] += head >> 1
            at += size
            continue
        # Up to here, eight bytes can be loaded at once.
        quick = min(taken, max(len(data) - at - 8, 0) * 8 // max(width, 1))
        for bit in range(0, quick * width, max(width, 1)):
            counts[min(load_word(data, at + (bit >> 3)) >> _U(bit & 7) & mask, last)] += 1
        for place in range(quick if width else 0, taken):
            counts[min(_bits_at(data, at, place * width) & mask, last)] += 1
        at += (head >> 1) * width
    return at >= len(data)


@bare_kernel
def _bits_at(data: Bytes, at: int, bit: int) -> np.uint64:
    word, first = _U(0), at + (bit >> 3)
    for place in range(first, min(first + 5, len(data))):
        word |= _U(data[place]) << _U(8 * (place - first))
    return word >> _U(bit & 7)
