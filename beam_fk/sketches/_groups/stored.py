"""Many sketches to their stored bytes and back."""

from collections.abc import Iterable

import pyarrow as pa

from beam_fk.sketches._core import from_bytes
from beam_fk.sketches._groups.groups import Groups


def encode_groups(groups: Groups) -> pa.LargeBinaryArray:
    return pa.array([groups.sketch(g).to_bytes() for g in range(len(groups))], pa.large_binary())


def decode_groups(stored: pa.Array | Iterable[bytes]) -> Groups:
    blobs = stored.to_pylist() if isinstance(stored, pa.Array | pa.ChunkedArray) else stored
    return Groups.of(map(from_bytes, blobs))
