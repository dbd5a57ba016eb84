"""A sketch in Beam state, as one snapshot and the patches since."""

import secrets
from collections.abc import Iterable
from typing import NamedTuple

import zstandard
from apache_beam import DoFn, coders
from apache_beam.transforms.userstate import (
    BagRuntimeState,
    BagStateSpec,
    ReadModifyWriteRuntimeState,
    ReadModifyWriteStateSpec,
)

from beam_fk.sketches import Sketch, from_bytes
from beam_fk.sketches._core import snapshot
from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import Recipe, feed, metrics
from beam_fk.transforms._stateful.cache import CACHE, Cache, Loaded
from beam_fk.transforms._stateful.delta import diff, patch

# (position, bytes): position 0 is the snapshot. A bag promises no order.
_ENTRY_CODER = coders.TupleCoder([coders.VarIntCoder(), coders.BytesCoder()])
_STAMP_CODER = coders.TupleCoder([coders.VarIntCoder()] * 3)
LOG = DoFn.StateParam(BagStateSpec("log", _ENTRY_CODER))
STAMP = DoFn.StateParam(ReadModifyWriteStateSpec("stamp", _STAMP_CODER))

# A worker that meets a sketch for the first time applies this many patches at most.
_MAX_PATCHES = 64


class _Stamp(NamedTuple):
    token: int  # New at each write, so that what a failed bundle cached is never used.
    entries: int
    budget: int  # The bytes of patches left until they outweigh their snapshot.


class SketchInState:
    """One shard's sketch."""

    def __init__(
        self,
        recipe: Recipe,
        stamp: ReadModifyWriteRuntimeState,
        log: BagRuntimeState,
        cache: Cache = CACHE,
    ) -> None:
        self._recipe, self._stamp, self._log, self._cache = recipe, stamp, log, cache

    def add(self, batches: Iterable[Batch], encode: bool = False) -> bytes:
        """Add the batches and write what they changed. Return the sketch's bytes if asked."""
        stamp = self._read_stamp()
        with self._cache.room(self._recipe, stamp.token) as kept:
            sketch, old = kept or self._load(stamp)
            if self._feed(sketch, batches) and (new := snapshot(sketch)) != old:
                stamp, old = self._write(stamp, old, new), new
            if stamp.entries:
                self._cache.keep(self._recipe, stamp.token, Loaded(sketch, old))
            return sketch.to_bytes() if encode else b""

    def close(self, batches: Iterable[Batch], encode: bool) -> bytes:
        """Clear the state. Return the bytes of the sketch with these last batches, if asked."""
        stamp, data = self._read_stamp(), b""
        with self._cache.room(self._recipe, stamp.token) as kept:
            if encode:
                sketch, _ = kept or self._load(stamp)
                self._feed(sketch, batches)
                data = sketch.to_bytes()
        if stamp.entries:
            self._stamp.clear()
            self._log.clear()
        return data

    def arguments(self) -> tuple[object, ...]:
        """Return the method, p, epsilon and seed of the sketch in state, or nothing."""
        if not (stamp := self._read_stamp()).entries:
            return ()
        with self._cache.room(self._recipe):
            sketch, _ = self._load(stamp)
            return sketch.method, sketch.p, sketch.epsilon, sketch.seed

    def _read_stamp(self) -> _Stamp:
        return _Stamp(*(self._stamp.read() or (-1, 0, 0)))

    def _feed(self, sketch: Sketch, batches: Iterable[Batch]) -> bool:
        fed = False
        for batch in batches:
            feed(sketch, batch)
            self._recipe.shed(sketch)
            fed = True
        return fed

    def _write(self, stamp: _Stamp, old: bytes, new: bytes) -> _Stamp:
        token = secrets.randbits(63)
        data = diff(old, new) if 0 < stamp.entries <= _MAX_PATCHES else None
        if data is not None and len(data) <= stamp.budget:
            stamp = _Stamp(token, stamp.entries + 1, stamp.budget - len(data))
        else:
            data = zstandard.compress(new, 1)
            stamp = _Stamp(token, 1, len(data))
            self._log.clear()
            metrics.STATE_SNAPSHOTS.inc()
        self._log.add((stamp.entries - 1, data))
        self._stamp.write(tuple(stamp))
        metrics.count_write(len(data) + _STAMP_CODER.estimate_size(tuple(stamp)))
        return stamp

    def _load(self, stamp: _Stamp) -> Loaded:
        """Keep the bytes as they were logged: the next patch is against them, in any format."""
        if not stamp.entries:
            return Loaded(self._recipe.create(), b"")
        (_, first), *patches = sorted(self._log.read())
        data = zstandard.decompress(first)
        for _, change in patches:
            data = patch(data, change)
        return Loaded(from_bytes(data), data)
