"""A sketch in Beam state, as one snapshot and the patches since."""

import collections
import secrets
from collections.abc import Callable
from typing import Any, NamedTuple

import zstandard
from apache_beam import DoFn, coders
from apache_beam.transforms.userstate import BagStateSpec, ReadModifyWriteStateSpec

from beam_fk.sketches import Sketch, from_bytes
from beam_fk.sketches._core import snapshot
from beam_fk.transforms._common import metrics
from beam_fk.transforms._stateful.delta import diff, patch

# (position, bytes): position 0 is the snapshot. A bag promises no order.
_ENTRY_CODER = coders.TupleCoder([coders.VarIntCoder(), coders.BytesCoder()])
_STAMP_CODER = coders.TupleCoder([coders.VarIntCoder()] * 3)
LOG = DoFn.StateParam(BagStateSpec("log", _ENTRY_CODER))
STAMP = DoFn.StateParam(ReadModifyWriteStateSpec("stamp", _STAMP_CODER))

# A worker that meets a sketch for the first time applies this many patches at most.
_MAX_PATCHES = 64
_CACHE_BYTES = 64 << 20
# What a sketch's Python objects weigh, so that tiny sketches fill the cache too.
_OVERHEAD_BYTES = 8 << 10


class _Stamp(NamedTuple):
    token: int  # New at each write, so that what a failed bundle cached is never used.
    entries: int
    budget: int  # The bytes of patches left until they outweigh their snapshot.


class _Loaded(NamedTuple):
    sketch: Sketch
    snapshot: bytes


class SketchStore:
    """Reads and writes sketches in state, and keeps the ones last written in memory."""

    def __init__(self, create: Callable[[], Sketch]) -> None:
        self._create = create
        self._cache: collections.OrderedDict[int, _Loaded] = collections.OrderedDict()
        self._cached_bytes = 0

    def read(self, stamp_state: Any, log: Any) -> Sketch:
        """Return the sketch, which the caller must not change."""
        stamp = stamp_state.read()
        if stamp is None:
            return self._create()
        return (self._cache.get(stamp[0]) or self._load(log)).sketch

    def update(self, stamp_state: Any, log: Any, change: Callable[[Sketch], None]) -> None:
        """Apply `change` to the sketch, and write what it changed."""
        stamp = _Stamp(*(stamp_state.read() or (0, 0, 0)))
        if stamp.entries:
            sketch, old = self._take(stamp.token) or self._load(log)
        else:
            sketch, old = self._create(), b""
        change(sketch)
        new = snapshot(sketch)
        if new != old:
            stamp = self._write(stamp, log, old, new)
            stamp_state.write(tuple(stamp))
        self._keep(stamp.token, _Loaded(sketch, new))

    def clear(self, stamp_state: Any, log: Any) -> None:
        if stamp := stamp_state.read():
            self._take(stamp[0])
        stamp_state.clear()
        log.clear()

    def _write(self, stamp: _Stamp, log: Any, old: bytes, new: bytes) -> _Stamp:
        token = secrets.randbits(63)
        data = diff(old, new) if 0 < stamp.entries <= _MAX_PATCHES else None
        if data is not None and len(data) <= stamp.budget:
            stamp = _Stamp(token, stamp.entries + 1, stamp.budget - len(data))
        else:
            data = zstandard.compress(new, 1)
            stamp = _Stamp(token, 1, len(data))
            log.clear()
            metrics.STATE_SNAPSHOTS.inc()
        log.add((stamp.entries - 1, data))
        metrics.count_write(len(data) + _STAMP_CODER.estimate_size(tuple(stamp)))
        return stamp

    def _load(self, log: Any) -> _Loaded:
        (_, first), *patches = sorted(log.read())
        snapshot = zstandard.decompress(first)
        for _, change in patches:
            snapshot = patch(snapshot, change)
        return _Loaded(from_bytes(snapshot), snapshot)

    def _take(self, token: int) -> _Loaded | None:
        loaded = self._cache.pop(token, None)
        if loaded is not None:
            self._cached_bytes -= len(loaded.snapshot) + _OVERHEAD_BYTES
        return loaded

    def _keep(self, token: int, loaded: _Loaded) -> None:
        self._cache[token] = loaded
        self._cached_bytes += len(loaded.snapshot) + _OVERHEAD_BYTES
        while self._cached_bytes > _CACHE_BYTES and len(self._cache) > 1:
            self._take(next(iter(self._cache)))
