"""Algorithm 1 of "Approximating Large Frequency Moments with Pick-and-Drop Sampling", many at once.

In each row a sampler picks one column. The item there is its *local* sample s, and c counts that
item from there to the end of the row. It also has a *global* sample S, with a counter C, that has
survived q rows. At the end of the row, if C < max(λq, c), it drops S and takes s; otherwise C grows
by the count of S in the row.

All the samples sit in one table with one tally each, so an update costs one look-up however many
samplers there are. A counter is a tally less the *mark* that it showed when the sample was picked.
"""

import numpy as np

from beam_fk.sketches._recursive_sum import largest
from beam_fk.sketches._toolkit import (
    EMPTY,
    Reader,
    Writer,
    empty_index,
    kernel,
    probe,
    reindex,
    require,
)

SAMPLER = np.dtype(
    [
        ("held", np.int32),  # S, as an entry of the table
        ("local", np.int32),  # s
        ("held_mark", np.int64),
        ("local_mark", np.int64),
        ("counter", np.int64),  # C when the row began
        ("age", np.int64),  # q
    ]
)


@kernel
def _scan(
    stream: np.ndarray,
    weights: np.ndarray,
    column: int,
    picks: np.ndarray,
    pickers: np.ndarray,
    samplers: np.ndarray,
    exclusive: bool,
    index: np.ndarray,
    keys: np.ndarray,
    tallies: np.ndarray,
    size: int,
) -> int:
    """Reads part of a row. Sampler `pickers[k]` picks column `picks[k]`, in rising order."""
    pick = 0
    for i in range(len(stream)):
        slot = probe(index, keys, stream[i])
        entry = index[slot]
        end = column + weights[i]
        while pick < len(picks) and picks[pick] < end:
            sampler = samplers[pickers[pick]]
            if entry == EMPTY:
                entry = size
                size += 1
                index[slot], keys[entry], tallies[entry] = entry, stream[i], column - picks[pick]
                sampler.local, sampler.local_mark = entry, 0
            elif entry == sampler.held or not exclusive:
                sampler.local, sampler.local_mark = entry, tallies[entry] + picks[pick] - column
            pick += 1
        if entry != EMPTY:
            tallies[entry] += weights[i]
        column = end
    return size


@kernel
def _judge(samplers: np.ndarray, due: np.ndarray, tallies: np.ndarray) -> None:
    """Equations 10 to 12. A sampler with C < λq gave up S when the row began, so its C is 0."""
    for k in range(len(samplers)):
        sampler = samplers[k]
        if not due[k]:
            continue
        if sampler.local != EMPTY and sampler.counter < tallies[sampler.local] - sampler.local_mark:
            sampler.held, sampler.held_mark, sampler.age = sampler.local, sampler.local_mark, 0
        if sampler.held != EMPTY:
            sampler.counter = tallies[sampler.held] - sampler.held_mark
            sampler.age += 1
        sampler.local, sampler.local_mark = EMPTY, 0


@kernel
def _drop_slow(
    samplers: np.ndarray,
    rates: np.ndarray,
    leaders: np.ndarray,
    table: tuple[np.ndarray, np.ndarray, np.ndarray],
    size: int,
    dropped: np.ndarray,
) -> int:
    """The λq rule. Closes up the table and returns its size.

    `dropped[r]` becomes the largest tally that began in row r and has now left.
    """
    keys, tallies, born = table
    places = np.zeros(size + 1, np.int32)  # shifted by one, so that EMPTY has a place too
    places[leaders + 1] = 1
    for k in range(len(samplers)):
        sampler = samplers[k]
        stays = sampler.counter >= rates[k] * sampler.age
        sampler.held = (sampler.held + 1) * stays - 1
        sampler.held_mark *= stays
        sampler.counter *= stays
        sampler.age *= stays
        places[sampler.held + 1] = places[sampler.local + 1] = 1
    kept = 0
    for entry in range(size):
        used = places[entry + 1]
        dropped[born[entry]] = max(dropped[born[entry]], tallies[entry] * (1 - used))
        keys[kept], tallies[kept], born[kept] = keys[entry], tallies[entry], born[entry]
        places[entry + 1] = kept
        kept += used
    places[0] = EMPTY
    for k in range(len(samplers)):
        sampler = samplers[k]
        sampler.held, sampler.local = places[sampler.held + 1], places[sampler.local + 1]
    return kept


class Samplers:
    """The samplers and their table. With the defaults, each is Algorithm 1 to the letter.

    The table never discards its `leaders` largest tallies. If the samplers are `exclusive`, a pick
    of an item that is already being counted is void, so that a frequent item cannot capture them
    all. Only exclusive samplers can be stored.
    """

    def __init__(self, count: int, leaders: int = 0, exclusive: bool = False) -> None:
        self._exclusive = exclusive
        self.state = np.zeros(count, SAMPLER)
        self.state["held"] = self.state["local"] = EMPTY
        self.leaders = leaders
        self.size = 0
        capacity = 2 * count + leaders
        self.keys = np.zeros(capacity, np.uint64)
        self.tallies = np.zeros(capacity, np.int64)
        self.born = np.zeros(capacity, np.int64)  # the row in which each tally began
        # The tally and key of the last leader, some time ago. Nothing below it can lead now.
        self._floor = np.int64(0), np.uint64(0)
        self._index = empty_index(capacity)
        self._picks = self._pickers = np.zeros(0, np.int64)

    def adopt(self, keys: np.ndarray, counts: np.ndarray) -> None:
        """Starts with these items, as if the first samplers had just picked them."""
        self._fill(keys, counts, np.zeros_like(counts))
        state = self.state[: len(keys)]
        count = len(state)
        state["held"], state["counter"], state["age"] = np.arange(count), counts[:count], 1

    def drop_slow(self, rates: np.ndarray, row: int) -> np.ndarray:
        """Begins a row with λ = `rates`. Returns the largest tally to leave, by its first row.

        Whether C < λq is known before the row is read, so the sample is dropped now rather than
        carried through a row at whose end it is sure to go.
        """
        leaders, dropped = self.leading(self.leaders), np.zeros(row + 1, np.int64)
        if 0 < self.leaders == len(leaders):
            tallies = self.tallies[leaders]
            self._floor = tallies.min(), self.keys[leaders][tallies == tallies.min()].max()
        table = self.keys, self.tallies, self.born
        self.size = _drop_slow(self.state, rates, leaders, table, self.size, dropped)
        reindex(self._index, self.keys, self.size)
        return dropped[:row]

    def aim(self, picks: np.ndarray, pickers: np.ndarray) -> None:
        """Sets the row's random choices: sampler `pickers[k]` picks column `picks[k]`."""
        order = np.argsort(picks, kind="stable")
        self._picks, self._pickers = picks[order], pickers[order]

    def scan(self, keys: np.ndarray, weights: np.ndarray, column: int, row: int) -> None:
        first, before = np.searchsorted(self._picks, column), self.size
        # An entry for each pick always fits, unless the state was read from damaged bytes.
        last = first + len(self.keys) - self.size
        picks = self._picks[first:last], self._pickers[first:last]
        table = self._index, self.keys, self.tallies, self.size
        self.size = _scan(keys, weights, column, *picks, self.state, self._exclusive, *table)
        self.born[before : self.size] = row

    def judge(self, due: np.ndarray) -> None:
        """Ends the row for the samplers that are `due`."""
        _judge(self.state, due, self.tallies)

    def leading(self, k: int) -> np.ndarray:
        """The entries with the k largest tallies, for a k of at most `leaders`."""
        tallies, keys, (tally, key) = self.tallies[: self.size], self.keys[: self.size], self._floor
        rivals = np.flatnonzero((tallies > tally) | ((tallies == tally) & (keys <= key)))
        return rivals[largest(tallies[rivals], keys[rivals], k)]

    def write(self, writer: Writer) -> None:
        """Entries go out in the order of the samplers that own them, so no link is stored."""
        held, local = self.state["held"], self.state["local"]
        holds, repicked = held != EMPTY, (local == held) & (held != EMPTY)
        picked = (local != EMPTY) & ~repicked
        owned = np.concatenate([held[holds], local[picked]])
        others = np.delete(np.arange(self.size), owned)
        order = np.concatenate([owned, others[np.argsort(self.keys[others])]])
        writer.keys(self.keys[order])
        writer.ints(self.tallies[order])
        writer.ints(self.born[order])
        writer.ints(holds + 2 * picked + 4 * repicked)
        holders = self.state[holds]
        writer.ints(self.tallies[holders["held"]] - holders["counter"])
        writer.ints(holders["held_mark"])
        writer.ints(holders["age"])
        writer.ints(self.state["local_mark"][repicked])

    def read(self, reader: Reader, row: int) -> None:
        keys = reader.keys(len(self.keys))
        tallies, born, roles, since, marks, ages, local_marks = (
            reader.ints(len(self.keys)) for _ in range(7)
        )
        require(len(roles) == len(self.state) and np.isin(roles, (0, 1, 2, 3, 5)).all(), "samplers")
        holds, picked, repicked = (np.flatnonzero(roles & bit) for bit in (1, 2, 4))
        require(len(holds) + len(picked) <= len(keys) == len(tallies) == len(born), "samples")
        require(len(holds) == len(since) == len(marks) == len(ages), "counters")
        require(len(repicked) == len(local_marks), "local counters")
        require((tallies > 0).all() and ((born >= 0) & (born <= row)).all(), "tallies")
        self._fill(keys, tallies, born)
        state = self.state
        state["held"][holds] = np.arange(len(holds))
        state["counter"][holds] = tallies[: len(holds)] - since
        state["held_mark"][holds], state["age"][holds] = marks, ages
        state["local"][picked] = len(holds) + np.arange(len(picked))
        state["local"][repicked] = state["held"][repicked]
        state["local_mark"][repicked] = local_marks

    def _fill(self, keys: np.ndarray, tallies: np.ndarray, born: np.ndarray) -> None:
        size = self.size = len(keys)
        self.keys[:size], self.tallies[:size], self.born[:size] = keys, tallies, born
        reindex(self._index, self.keys, size)
