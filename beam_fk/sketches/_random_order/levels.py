"""C2Fp: find the items whose scaled frequencies are largest, and count them (§5).

Items whose rank is below a falling bound are all counted, from their first update. Above the bound
a level is *searched*: each of its updates leaves a 16-bit tag in a small table, and an item that
meets its own tag there is counted from then on. Random order then says how many of its updates came
before. When the counters run out, those least likely to matter are dropped.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._random_order.scaling import RANK_BITS, moment_from_scalings, rarity
from beam_fk.sketches._random_order.schedule import PARALLEL_LEVELS, Turn
from beam_fk.sketches._toolkit import (
    EMPTY,
    Floats,
    Ints,
    Keys,
    Reader,
    Writer,
    empty_index,
    frozen,
    kernel,
    mix,
    mix_all,
    probe,
    reindex,
    require,
)

# Sizes, as multiples of k. Counting 2.4k items in full covers every f^p up to 4.8 times the mean.
_IN_FULL = 2.4
_LEADERS = 0.6  # counters kept for the largest scaled values; k/2 of them decide the answer
_ON_TRIAL = 0.3  # and for items that were found too lately to judge
_SPARE = 0.3
_TAGS_A_LEVEL = 0.8
_ROWS_IN_TURN = 2
# The count since an item was found is projected back over at most this many times as long. Further
# back, the chance bursts of the many items on trial would pass for large frequencies.
_REACH = 1.0


class _Hunt(NamedTuple):
    """What the search reads and writes."""

    bound: int  # Ranks below this are counted in full.
    tags: NDArray[np.uint16]
    slots: NDArray[np.int32]  # An index of the counters, by rank.
    counters: Ints
    used: int


@kernel
def _search(stream: Ints, position: int, turn: Turn, hunt: _Hunt) -> tuple[int, int]:
    """Take updates until the counters run out. Returns how many were taken, and counters used."""
    bound, tags, slots, counters, used = hunt
    ranks, counts, found_at = counters[0], counters[1], counters[2]
    width = len(tags) // (PARALLEL_LEVELS + _ROWS_IN_TURN)
    for i in range(len(stream)):
        rank = stream[i]
        slot = probe(slots, ranks, rank)
        if slots[slot] != EMPTY:
            counts[slots[slot]] += 1
            continue
        if rank < bound:
            counts[used], found_at[used] = 1, 0
        else:
            level = (np.float64(rank).view(np.int64) >> 52) - 1023
            if level < turn.first_large:
                first, size = int(level % PARALLEL_LEVELS) * width, width
            elif level == turn.level:
                first, size = PARALLEL_LEVELS * width, _ROWS_IN_TURN * width
            else:
                continue
            word = mix(np.uint64(rank))
            cell, tag = first + (np.int64(word >> np.uint64(33)) * size >> 31), np.uint16(word)
            if tags[cell] != tag:
                tags[cell] = tag
                continue
            counts[used], found_at[used] = 2, position + i + 1
        ranks[used] = rank
        slots[slot] = used
        used += 1
        if used == len(ranks):
            return i + 1, used
    return len(stream), used


class ScaledCounters:
    """The counters of the items that may matter, and the tags that find more of them."""

    def __init__(self, p: float, k: int, salt: np.uint64) -> None:
        self._p, self.k, self._salt = p, k, salt
        self.position = 0
        self._bound = 2**RANK_BITS
        capacity = round((_IN_FULL + _LEADERS + _ON_TRIAL + _SPARE) * k)
        # Rows: rank, count, and the position at which the item was found (0 if counted in full).
        self.counters = np.zeros((3, capacity), np.int64)
        self._used = 0
        self._slots = empty_index(capacity)
        width = 4 * round(_TAGS_A_LEVEL * k / 4)  # Tags are stored four to a word.
        self._tags = np.zeros(width * (PARALLEL_LEVELS + _ROWS_IN_TURN), np.uint16)

    @property
    def complete(self) -> bool:
        """Whether every item so far is counted in full."""
        return self._bound == 2**RANK_BITS

    @property
    def lowest_searched(self) -> int:
        return self._bound.bit_length() - 1

    def ranks_of(self, keys: Keys) -> Ints:
        return (mix_all(frozen(keys), self._salt) >> np.uint64(64 - RANK_BITS)).view(np.int64)

    def begin(self, keys: Keys, counts: Ints) -> None:
        """Start from the exact frequencies of the stream so far, which must fit in the counters."""
        self.position = int(counts.sum())
        self._keep(np.stack([self.ranks_of(keys), counts, np.zeros_like(counts)]))

    def take(self, ranks: Ints, turn: Turn) -> int:
        """Take some of these updates, at least one and none past the turn. Returns how many."""
        hunt = _Hunt(self._bound, self._tags, self._slots, self.counters, self._used)
        taken, self._used = _search(ranks[: turn.end - self.position], self.position, turn, hunt)
        self.position += taken
        if self._used == self.counters.shape[1]:
            self._prune()
        return int(taken)

    def _keep(self, counters: Ints) -> None:
        self._used = counters.shape[1]
        self.counters[:, : self._used] = counters
        reindex(self._slots, self.counters[0], self._used)

    def _in_order(self) -> Ints:
        return self.counters.take(np.argsort(self.counters[0, : self._used]), axis=1)

    def _prune(self) -> None:
        counters = self._in_order()
        in_full = round(_IN_FULL * self.k)
        self._bound = min(self._bound, int(counters[0, in_full]))
        ranks, counts, found_at = counters[:, in_full:]
        log_rarity = np.log(rarity(ranks))
        likely = self._p * np.log(self._frequencies(counts, found_at)) - log_rarity
        since = np.where(found_at > 0, counts - 2, counts)
        rate = (since + np.sqrt(since) + 0.5) / (self.position - found_at + 1)
        hopeful = self._p * np.log(rate) - log_rarity
        leaders = round(_LEADERS * self.k)
        hopeful[np.argpartition(-likely, leaders)[:leaders]] = np.inf
        kept = leaders + round(_ON_TRIAL * self.k)
        rows = np.append(np.arange(in_full), in_full + np.argpartition(-hopeful, kept)[:kept])
        self._keep(counters.take(rows, axis=1))

    def _frequencies(self, counts: Ints, found_at: Ints) -> Floats:
        """Counts, with the updates that came before each item was found (two at least) put back."""
        since = counts - 2.0
        reach = np.minimum(found_at / (self.position - found_at + 1), _REACH)
        return np.maximum(counts, since * (1 + reach))

    def moment(self) -> float:
        ranks, counts, found_at = self._in_order()
        powers = self._frequencies(counts, found_at) ** self._p
        if self.complete:
            return float(powers.sum())
        return moment_from_scalings(ranks, powers, self.k)

    def write(self, writer: Writer) -> None:
        ranks, counts, found_at = self._in_order()
        writer.varint(self._bound)
        writer.keys(self._tags.view(np.uint64))
        for column in (np.diff(ranks, prepend=0), counts, found_at):
            writer.ints(column)

    def read(self, reader: Reader, position: int) -> None:
        self.position, self._bound = position, reader.varint(2**RANK_BITS)
        self._tags = reader.fixed(np.uint16, len(self._tags))
        gaps, counts, found_at = (reader.ints(self.counters.shape[1] - 1) for _ in range(3))
        require(0 < len(gaps) == len(counts) == len(found_at), "counters")
        ranks = np.cumsum(gaps)
        require(self._bound and min(gaps.min(), ranks.min(), found_at.min()) >= 0, "counters")
        require(ranks.max() < 2**RANK_BITS and found_at.max() <= position, "counters")
        require((counts > (found_at > 0)).all() and counts.max() <= position, "counters")
        self._keep(np.stack([ranks, counts, found_at]))

    def nbytes(self) -> int:
        return self._tags.nbytes + 7 * self._used
