"""Many sketches to their stored bytes and back, with no object for each small one."""

import zlib
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from beam_fk.sketches._core import Body, Parameters, Sketch, capacity_of, from_bytes
from beam_fk.sketches._groups import fields
from beam_fk.sketches._groups.fields import CHECKSUM_BYTES
from beam_fk.sketches._groups.groups import Groups
from beam_fk.sketches._items import FIELD_BYTES, ROW_BYTES, Batch, Column, Spans
from beam_fk.sketches._toolkit import Bools, Bytes, Ints, frozen

# Larger sketches are worth the fixed cost of an object, which compresses them.
_MOST_ROWS, _MOST_TEXT = 512, 1 << 14
# What an empty sketch has after its parameters: three totals, its form and six empty fields.
_EMPTY_TAIL = 10 + CHECKSUM_BYTES


def encode_groups(groups: Groups) -> pa.LargeBinaryArray:
    """Return bytes that `from_bytes` opens. Those of small sketches are not compressed."""
    head, column, sizes = _head(groups.parameters), groups.items.column, groups.sizes
    small = ~groups.is_large & (sizes <= _MOST_ROWS) & ((text := groups.text_sizes) <= _MOST_TEXT)
    counts = (groups.offsets, groups.items.weights, groups.missing, groups.mass)
    out = np.empty((len(head) + FIELD_BYTES + ROW_BYTES * sizes + text)[small].sum(), np.uint8)
    ends = fields.write_all(head, Spans(*column), fields.Counts(*map(frozen, counts)), small, out)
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
        sizes <= len(head) + FIELD_BYTES + ROW_BYTES * _MOST_ROWS + _MOST_TEXT
    )
    read[read] = (data[_checksum_places(ends[1:][read])] == _checksums(data, ends, read)).all(1)
    room = int(sizes[read].sum())
    column, weights = Column.to_fill(room, frozen(data)), np.empty(room, np.int64)
    offsets, (missing, mass) = np.zeros(len(ends), np.int64), np.zeros((2, len(sizes)), np.int64)
    most, counts = (
        min(_MOST_ROWS, capacity_of(parameters)),
        fields.Counts(offsets, weights, missing, mass),
    )
    fields.read_all(
        head, frozen(ends), most, parameters.method.linear, Spans(*column), counts, read
    )
    rows = np.arange(offsets[-1])
    items = Batch(column.copied(rows), weights[rows])
    return Groups(parameters, offsets, items, missing, mass, {}), read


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
