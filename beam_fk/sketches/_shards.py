"""Sketches that cannot merge still scale out: split the items by hash, and their moments add."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from beam_fk.sketches._arrays import INT64_MAX, frozen
from beam_fk.sketches._base import SHARDED, Sketch
from beam_fk.sketches._format import Reader, Writer, require
from beam_fk.sketches._hashing import derive, mix_all
from beam_fk.sketches._items import Batch
from beam_fk.sketches._methods import from_bytes
from beam_fk.sketches._results import Estimate, HeavyHitter

MOST_SHARDS = 1 << 16
_SALT = derive(0, "shards")


def split(batch: Batch, shards: int) -> list[Batch]:
    """Deal out the rows by their items, in order. Shard 0 takes the missing values."""
    if shards == 1:
        return [batch]
    high = mix_all(frozen(batch.keys), _SALT) >> np.uint64(32)
    return partition(batch, (high * np.uint64(shards)) >> np.uint64(32), shards)


def partition(batch: Batch, choices: Any, parts: int) -> list[Batch]:
    """Send row i to part `choices[i]`, in order. Part 0 takes the missing values."""
    choices = choices.astype(np.min_scalar_type(parts - 1))  # Narrow keys get a radix sort.
    ends = np.bincount(choices, minlength=parts).cumsum()
    pieces = [batch.take(rows) for rows in np.split(np.argsort(choices, kind="stable"), ends[:-1])]
    return [pieces[0].with_missing(batch.missing), *pieces[1:]]


class ShardedSketch(Sketch):
    """One sketch for each part of `split`, in that order, behind the interface of one.

    The shards' bounds are added, which holds however their errors are correlated.
    """

    def __init__(self, shards: Sequence[Sketch]) -> None:
        self._shards = list(shards)
        first = self._shards[0]
        for name in ("method", "default_p", "takes_weights", "queries", "p", "epsilon", "seed"):
            setattr(self, name, getattr(first, name))
        self._tally = None
        self._add_up()

    def __getattr__(self, name: str) -> Any:
        """Add up a counter that the method offers, such as `state_changes`."""
        if name.startswith("_") or not isinstance(getattr(self._shards[0], name, None), int):
            raise AttributeError(f"a sketch has no attribute {name!r}")
        return sum(getattr(shard, name) for shard in self._shards)

    def support(self) -> dict[Any, int] | None:
        support: dict[Any, int] = {}
        for shard in self._shards:
            if (part := shard.support()) is None:
                return None
            support |= part
        return support

    def _add_up(self) -> None:
        self._count = sum(shard.count for shard in self._shards)
        self._missing = sum(shard.missing for shard in self._shards)
        self._mass = sum(shard._mass for shard in self._shards)
        self._check_room(0, 0)

    def _feed(self, batch: Batch) -> None:
        for shard, part in zip(self._shards, split(batch, len(self._shards)), strict=True):
            shard._add(part)
        self._add_up()

    def _moment(self, p: float) -> Estimate:
        return _weighted_sum([(1.0, shard.moment(p)) for shard in self._shards], 0.0)

    def _entropy(self) -> Estimate:
        """Use the chain rule: the entropy of the choice of shard, plus that within it."""
        parts = [(s.count / self.count, s.entropy()) for s in self._shards if s.count]
        return _weighted_sum(parts, sum(share * math.log2(1 / share) for share, _ in parts))

    def _heavy_hitters(self, k: int) -> list[HeavyHitter]:
        hitters = [hitter for shard in self._shards for hitter in shard.heavy_hitters(k)]
        return sorted(hitters, key=lambda hitter: -abs(hitter.count))[:k]

    def _form(self) -> int:
        return SHARDED

    def _write(self, writer: Writer) -> None:
        writer.varint(len(self._shards))
        for shard in self._shards:
            writer.blob(shard.to_bytes())

    @classmethod
    def _of(cls, header: Sketch, reader: Reader) -> "ShardedSketch":
        shards = [from_bytes(reader.blob(INT64_MAX)) for _ in range(reader.varint(MOST_SHARDS))]
        expected = type(header), header.p, header.epsilon, header.seed
        found = {(type(shard), shard.p, shard.epsilon, shard.seed) for shard in shards}
        require(found == {expected} and not header.linear, "shards")
        return cls(shards)

    def _state_bytes(self) -> int:
        return sum(shard._nbytes() for shard in self._shards)


def _weighted_sum(parts: Sequence[tuple[float, Estimate]], offset: float) -> Estimate:
    value, lower, upper = (offset + sum(w * part[i] for w, part in parts) for i in range(3))
    return Estimate(value, lower, upper, all(part.exact for _, part in parts))
