"""Many sketches to their stored bytes and back, with no object for each small one."""

import zlib
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from beam_fk.sketches._core import Body, Parameters, Sketch, capacity_of, from_bytes
from beam_fk.sketches._groups import fields
from beam_fk.sketches._groups.fields import CHECKSUM_BYTES
from beam_fk.sketches._groups.grouping import offsets_of, sums_of
from beam_fk.sketches._groups.groups import Groups
from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._toolkit import Bools, Bytes, Ints, Reader, Writer, frozen

# Larger sketches are worth the fixed cost of an object, which compresses them.
_MOST_ROWS, _MOST_TEXT = 512, 1 << 14
# What an empty sketch has after its parameters: three totals, its form and six empty fields.
_EMPTY_TAIL = 10 + CHECKSUM_BYTES
# The most that those take, and that each row takes beside its text.
_FIELD_BYTES, _ROW_BYTES = 160, 17


def encode_groups(groups: Groups) -> pa.LargeBinaryArray:
    """Return bytes that `from_bytes` opens. Those of small sketches are not compressed."""
    head, column, sizes = _head(groups.parameters), groups.items.column, groups.sizes
    small = ~groups.is_large & (sizes <= _MOST_ROWS) & ((text := groups.text_sizes) <= _MOST_TEXT)
    arrays: tuple[np.ndarray, ...] = (
        groups.offsets,
        groups.missing,
        groups.mass,
        column.keys,
        column.kinds,
        column.words(),
    )
    spans: tuple[np.ndarray, ...] = column.starts, column.stops, column.data
    counts = fields.Counts._make(map(frozen, [*arrays, *spans, groups.items.weights]))
    out = np.empty((len(head) + _FIELD_BYTES + _ROW_BYTES * sizes + text)[small].sum(), np.uint8)
    ends = fields.write_all(head, counts, small, _MOST_ROWS, out)
    out[_checksum_places(ends[1:][small])] = _checksums(out, ends, small)
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(out[: ends[-1]].copy())]
    stored = pa.Array.from_buffers(pa.large_binary(), len(groups), buffers)
    if small.all():
        return stored
    others = [groups.sketch(group).to_bytes() for group in np.flatnonzero(~small).tolist()]
    return pa.concat_arrays([stored, pa.array(others, pa.large_binary())]).take(_places(small))


def decode_groups(stored: pa.Array | pa.ChunkedArray | Sequence[bytes]) -> Groups:
    """Open stored sketches, whose parameters may differ. Damaged bytes raise ValueError."""
    if isinstance(stored, pa.ChunkedArray):
        stored = stored.cast(pa.large_binary()).combine_chunks()
    blobs = (stored if isinstance(stored, pa.Array) else pa.array(stored, pa.binary())).cast(
        pa.large_binary()
    )
    if not len(blobs):
        return Groups.of([])
    parameters = from_bytes(blobs[0].as_py()).internal.parameters
    _, offsets, content = blobs.buffers()
    ends = np.frombuffer(offsets, np.int64)[blobs.offset : blobs.offset + len(blobs) + 1]
    small, read = _read_small(parameters, np.frombuffer(content, np.uint8), ends)
    if read.all():
        return small
    others = Groups.of(map(from_bytes, blobs.take(np.flatnonzero(~read)).to_pylist()))
    return Groups.concat([small, others]).take(_places(read))


def _read_small(parameters: Parameters, data: Bytes, ends: Ints) -> tuple[Groups, Bools]:
    """Return a group for each sketch, and which of them were read. The others are empty."""
    sizes, head = np.diff(ends), _head(parameters)
    read = (sizes > len(head)) & (
        sizes <= len(head) + _FIELD_BYTES + _ROW_BYTES * _MOST_ROWS + _MOST_TEXT
    )
    read[read] = (data[_checksum_places(ends[1:][read])] == _checksums(data, ends, read)).all(1)
    room = int(sizes[read].sum())
    # Only the pages that are written to take memory.
    kinds, bare, text = np.empty((3, room), np.uint8)
    words, lengths, weights = np.empty((3, room), np.int64)
    totals, filled = np.zeros(3 * len(sizes), np.int64), np.zeros(5, np.int64)
    parsed = fields.Parsed(totals, kinds, bare, words, lengths, text, weights, filled)
    most = min(_MOST_ROWS, capacity_of(parameters))
    fields.read_all(head, frozen(data), frozen(ends), most, parsed, read)
    rows, (counts, missing, mass) = int(filled[0]), totals.reshape(-1, 3).T.copy()
    writer = Writer(compress=False)
    writer.blob(kinds[:rows].tobytes())
    writer.blob(bare[: filled[1]].tobytes())
    writer.ints(words[: filled[2]])
    writer.ints(lengths[: filled[3]])
    writer.blob(text[: filled[4]].tobytes())
    items = Batch(Column.read(Reader(memoryview(writer.data)), rows), weights[:rows].copy())
    groups = Groups(parameters, offsets_of(counts), items, missing, mass, {})
    return groups, read & _are_tallies(groups)


def _are_tallies(groups: Groups) -> Bools:
    """Check what `from_bytes` checks: keys in order, no count of zero, and the totals."""
    keys, weights, offsets = groups.items.keys, groups.items.weights, groups.offsets
    faults = np.zeros(len(keys) + 1, np.int64)
    faults[1:-1] = keys[1:] <= keys[:-1]
    faults[offsets] = 0
    good = sums_of(faults[:-1] + (weights == 0), offsets) == 0
    good &= sums_of(np.abs(weights), offsets) <= groups.mass
    return good & (groups.parameters.method.linear | (sums_of(weights, offsets) == groups.mass))


def _head(parameters: Parameters) -> Bytes:
    return np.frombuffer(Sketch(Body(parameters)).to_bytes()[:-_EMPTY_TAIL], np.uint8)


def _checksum_places(stops: Ints) -> Ints:
    return stops[:, None] + np.arange(-CHECKSUM_BYTES, 0)


def _checksums(data: Bytes, ends: Ints, chosen: Bools) -> Bytes:
    spans = map(slice, ends[:-1][chosen].tolist(), (ends[1:][chosen] - CHECKSUM_BYTES).tolist())
    sums = np.fromiter(map(zlib.crc32, map(data.data.__getitem__, spans)), "<u4")
    return sums.view(np.uint8).reshape(-1, CHECKSUM_BYTES)


def _places(first: Bools) -> Ints:
    """Return where each thing is: in its own place if `first`, and else in turn after those."""
    return np.where(first, np.arange(len(first)), len(first) - 1 + np.cumsum(~first))
