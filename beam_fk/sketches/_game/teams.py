"""Where the players of one game are kept, in memory and in bytes."""

import numpy as np

from beam_fk.sketches._game.players import (
    LONG_BITS,
    MOST_TICKS,
    SHORT_BITS,
    TICK_BITS,
    VETERAN,
    long_signatures,
)
from beam_fk.sketches._recursive_sum import largest
from beam_fk.sketches._toolkit import Reader, Writer, empty_index, reindex, require


class Rookies:
    """The last few teams: a *lane* for each, with a 16-bit seat for each pool. 0 is empty."""

    def __init__(self, pools: int, lanes: int) -> None:
        self.seats = np.zeros((pools, lanes), np.uint16)
        self.masks = np.zeros(lanes, np.int64)  # the signature bits that each team uses
        self.offers = np.zeros(pools, np.uint8)  # the reservoir counters of the newest team

    def begin(self, lane: int, bits: int) -> None:
        """Gives a lane, which the rounds have emptied, to a team with signatures of this length."""
        self.masks[lane] = ((1 << min(bits, SHORT_BITS)) - 1) << TICK_BITS
        self.offers[:] = 0

    def rescale(self, old: int, new: int) -> None:
        """Converts the counters from ticks of `old` columns to ticks of `new` columns."""
        if old != new:
            ticks = [min(-(-count * old // new), MOST_TICKS) for count in range(MOST_TICKS + 1)]
            counters = self.seats & MOST_TICKS
            self.seats += np.array(ticks, np.uint16)[counters] - counters

    def write(self, writer: Writer, newest: int) -> None:
        """A bit for each seat, and then the signatures and counters of those that are taken."""
        seats = self.seats.T.ravel()
        taken = seats != 0
        players = seats[np.flatnonzero(taken)]
        writer.ints(self.masks)
        writer.blob(np.packbits(taken).tobytes())
        writer.fixed((players >> TICK_BITS).astype(np.uint8))
        writer.fixed(((players >> 12) << TICK_BITS | players & MOST_TICKS).astype(np.uint8))
        writer.fixed(self.offers[np.flatnonzero(self.seats[:, newest] != 0)])

    def read(self, reader: Reader, newest: int) -> None:
        masks, size = reader.ints(len(self.masks)), (self.seats.size + 7) // 8
        bitmap = np.frombuffer(reader.blob(size), np.uint8)
        require(len(masks) == len(self.masks) and len(bitmap) == size, "teams")
        require(((masks >= 0) & (masks < 2**16) & (masks & MOST_TICKS == 0)).all(), "signatures")
        taken = np.flatnonzero(np.unpackbits(bitmap, count=self.seats.size).view(bool))
        low, high = (reader.fixed(np.uint8, len(taken)).astype(np.uint16) for _ in range(2))
        require((high & MOST_TICKS).all(), "counters")
        seats = np.zeros(self.seats.size, np.uint16)
        seats[taken] = (high >> TICK_BITS) << 12 | low << TICK_BITS | high & MOST_TICKS
        self.masks[:], self.seats[:] = masks, seats.reshape(len(masks), -1).T
        sampling = np.flatnonzero(self.seats[:, newest] != 0)
        self.offers[sampling] = reader.fixed(np.uint8, len(sampling))


class Veterans:
    """The players with long signatures or ids, in a table of fixed size."""

    def __init__(self, capacity: int, salt: np.uint64) -> None:
        self.signatures = np.zeros(capacity, np.uint64)
        self.table = np.zeros(capacity, VETERAN)
        self.index = empty_index(capacity)
        self.size = 0
        self._salt = salt

    @property
    def players(self) -> np.ndarray:
        return self.table[: self.size]

    def counts(self, most: int) -> np.ndarray:
        """The old counters plus the new. The old are estimates, so the sums stop at `most`."""
        old, new = self.players["old"], self.players["new"]
        return new + np.minimum(old, np.maximum(most - new, 0))

    def leading(self, k: int) -> np.ndarray:
        """The positions of the k players with the largest new counters."""
        rows = largest(self.players["new"], self.players["id"], k)
        return rows[self.players["new"][rows] > 0]

    def adopt(self, keys: np.ndarray, counts: np.ndarray) -> None:
        players = np.zeros(len(keys), VETERAN)
        players["id"], players["new"] = keys, counts
        signatures, first = np.unique(long_signatures(keys, self._salt), return_index=True)
        self._fill(signatures, players[first])

    def keep(self, stays: np.ndarray) -> None:
        rows = np.flatnonzero(stays)
        self._fill(self.signatures[rows], self.table.take(rows))

    def write(self, writer: Writer) -> None:
        """A player is stored with its id or with its signature, never with both."""
        ids, named = self.players["id"], self.players["new"] > 0
        with_id, without = np.flatnonzero(named), np.flatnonzero(~named)
        with_id = with_id[np.argsort(ids[with_id])]
        without = without[np.argsort(self.signatures[without])]
        players = self.table.take(np.concatenate([with_id, without]))
        writer.keys(ids[with_id])
        writer.ints(np.diff(self.signatures[without].astype(np.int64), prepend=0))
        writer.ints(players["team"])
        writer.ints(players["old"])
        writer.ints(players["new"][: len(with_id)])

    def read(self, reader: Reader, row: int) -> None:
        ids = reader.keys(len(self.table))
        gaps, teams, old, new = (reader.ints(len(self.table)) for _ in range(4))
        require(len(ids) + len(gaps) == len(teams) == len(old) and len(new) == len(ids), "players")
        require(((teams >= 0) & (teams <= row)).all(), "teams")
        require((old >= 0).all() and (new > 0).all(), "counters")
        unnamed = np.cumsum(gaps).view(np.uint64)
        require((unnamed < 2**LONG_BITS).all(), "signatures")
        players = np.zeros(len(teams), VETERAN)
        players["team"], players["old"] = teams, old
        players["id"][: len(ids)], players["new"][: len(ids)] = ids, new
        self._fill(np.concatenate([long_signatures(ids, self._salt), unnamed]), players)

    def _fill(self, signatures: np.ndarray, players: np.ndarray) -> None:
        self.size = len(players)
        self.signatures[: self.size], self.table[: self.size] = signatures, players
        reindex(self.index, self.signatures, self.size)
