"""Batches as bytes, for a shuffle and for state.

A large batch is compressed. A small one is its arrays as they lie in memory, which takes a few
microseconds, and a run of small ones is opened as one batch.
"""

import itertools
import struct
from collections.abc import Iterable, Iterator

import numpy as np

from beam_fk.sketches._items import Batch, Column
from beam_fk.sketches._toolkit import frozen

# No `Batch.to_bytes` starts with this byte.
_SMALL = 1
# The tag, the rows, whether there are weights, and the weight of the missing values.
_HEADER = struct.Struct("<BH?q")
_SMALL_ROWS = 128
_SMALL_TEXT = 4 << 10
_NOTHING = _HEADER.pack(_SMALL, 0, False, 0)


def pack(batch: Batch) -> bytes:
    if not (rows := len(batch)):
        return _HEADER.pack(_SMALL, 0, False, batch.missing)
    if rows <= _SMALL_ROWS:
        keys, kinds, starts, stops, data = batch.column
        spans = list(zip(starts.tolist(), stops.tolist(), strict=True))
        sizes = [stop - start for start, stop in spans]
        if (size := sum(sizes)) <= _SMALL_TEXT:
            view = data.data
            fields = [
                _HEADER.pack(_SMALL, rows, batch.weighted, batch.missing),
                keys.tobytes(),
                kinds.tobytes(),
                struct.pack(f"<{rows}H", *sizes),
                batch.weights.tobytes() if batch.weighted else b"",
            ]
            return b"".join(fields + [view[start:stop] for start, stop in spans if size])
    return batch.to_bytes()


def is_small(parcel: bytes) -> bool:
    return parcel[0] == _SMALL


def rows_in(parcel: bytes) -> int:
    return _HEADER.unpack_from(parcel)[1] if is_small(parcel) else len(Batch.from_bytes(parcel))


def is_empty(parcel: bytes) -> bool:
    return parcel == _NOTHING


def unpack(parcels: Iterable[bytes]) -> Iterator[Batch]:
    """Yield the parcels' rows in their order."""
    for small, run in itertools.groupby(parcels, is_small):
        if small:
            yield _unpack_small(run)
        else:
            yield from map(Batch.from_bytes, run)


def _unpack_small(parcels: Iterable[bytes]) -> Batch:
    keys, kinds, sizes, weights, data = (bytearray() for _ in range(5))
    missing, any_weighted = 0, False
    for parcel in parcels:
        _, rows, weighted, absent = _HEADER.unpack_from(parcel)
        at = _HEADER.size
        keys += parcel[at : (at := at + 8 * rows)]
        kinds += parcel[at : (at := at + rows)]
        sizes += parcel[at : (at := at + 2 * rows)]
        weights += (
            parcel[at : (at := at + 8 * rows)] if weighted else (1).to_bytes(8, "little") * rows
        )
        data += parcel[at:]
        missing += absent
        any_weighted |= weighted
    lengths = np.frombuffer(sizes, "<u2")
    stops = lengths.cumsum(dtype=np.int64)
    column = Column(
        np.frombuffer(keys, np.uint64),
        np.frombuffer(kinds, np.uint8),
        stops - lengths,
        stops,
        frozen(np.frombuffer(data, np.uint8)),
    )
    return Batch(column, np.frombuffer(weights, np.int64) if any_weighted else None, missing)
