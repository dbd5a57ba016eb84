"""The inner loops of one game: two-level sampling, counting by signature, and the rounds.

Sections 2.1, 2.3 and 2.5 of "Approximating Large Frequency Moments with O(n^(1-2/k)) Bits". The top
of an item's hash names its *pool*, and each team has a seat for each pool.

A *rookie* is 16 bits: up to 12 of signature, and a 4-bit counter of *ticks*, the columns of the
thinned stream. Its pool and its team are its place in an array. A rookie whose counter reaches the
bar becomes a *veteran*, in a small table, and its signature grows to 40 bits. A veteran counts
every copy, first in its old counter; then it learns its item's id and starts a new counter.
"""

from typing import NamedTuple

import numpy as np

from beam_fk.sketches._toolkit import EMPTY, draw, inline, kernel, mix, probe, toss

VETERAN = np.dtype(
    [
        ("id", np.uint64),  # known once `new` is positive
        ("old", np.int64),  # counted by signature
        ("new", np.int64),  # counted by id
        ("team", np.int64),  # the row in which it was sampled
    ]
)
TICK_BITS = 4
MOST_TICKS = 15
SHORT_BITS = 12
LONG_BITS = 40


class Row(NamedTuple):
    """The rules while one row is read."""

    team: int
    unit: int  # one column in this many is a tick
    bar: int  # the ticks that make a veteran
    naming: int  # the old count after which a veteran gets its id
    reservoir: int  # a pool counts its ticks up to this


@inline
def _long_signature(key: np.uint64, salt: np.uint64) -> np.uint64:
    return mix(key ^ salt) >> np.uint64(64 - LONG_BITS)


@inline
def _pool_of(signature: np.uint64, pools: int) -> np.int64:
    return np.int64((signature * np.uint64(pools)) >> np.uint64(LONG_BITS))


@inline
def _ticks(rookie: np.uint16) -> int:
    return int(np.int64(rookie)) & MOST_TICKS


@inline
def _next_tick(column: int, unit: int, seed: np.uint64) -> int:
    """The first tick from this column on. Each run of `unit` columns has one, at random."""
    if unit == 1:
        return column
    start = column & -unit
    tick = start + draw(seed, start, unit)
    return tick if tick >= column else start + unit + draw(seed, start + unit, unit)


@kernel
def long_signatures(keys: np.ndarray, salt: np.uint64) -> np.ndarray:
    signatures = np.empty_like(keys)
    for i in range(len(keys)):
        signatures[i] = _long_signature(keys[i], salt)
    return signatures


@kernel
def scan(
    keys: np.ndarray,
    weights: np.ndarray,
    column: int,
    row: Row,
    rookies: np.ndarray,
    masks: np.ndarray,
    offers: np.ndarray,
    index: np.ndarray,
    signatures: np.ndarray,
    veterans: np.ndarray,
    size: int,
    salt: np.uint64,
    seed: np.uint64,
) -> tuple[int, int]:
    """Reads part of a row, whose team sits in `rookies[:, team % lanes]`.

    Returns the number of veterans, and the column at which their table was full, or −1.
    """
    pools, lanes = rookies.shape
    newest = row.team % lanes
    tick = _next_tick(column, row.unit, seed)
    for i in range(len(keys)):
        signature, copies = _long_signature(keys[i], salt), weights[i]
        slot = probe(index, signatures, signature)
        entry = int(np.int64(index[slot]))
        column += copies

        pool, short = _pool_of(signature, pools), np.int64(signature) << TICK_BITS
        while entry == EMPTY and tick < column:
            lane = -1
            for other in range(lanes):
                rookie = rookies[pool, other]
                if ((rookie ^ short) & masks[other] == 0) & (rookie != 0):
                    lane = other
            if lane < 0:  # Nobody counts this item, so it enters the reservoir of its pool.
                offered = np.int64(offers[pool]) + 1
                offers[pool] = min(offered, row.reservoir - 1)
                seated, newcomer = np.int64(rookies[pool, newest]), short & masks[newest] | 1
                rookies[pool, newest] += (newcomer - seated) * (draw(~seed, tick, offered) == 0)
            elif _ticks(rookies[pool, lane]) + 1 < row.bar:
                rookies[pool, lane] += 1
            elif size == len(veterans):
                return size, tick
            else:
                entry, copies = size, column - tick - 1
                index[slot], signatures[entry] = entry, signature
                size += 1
                veteran, ticks = veterans[entry], _ticks(rookies[pool, lane]) + 1
                # On average a tick lies in the middle of the copies that it stands for.
                veteran.old, veteran.new = ticks * row.unit - (row.unit - 1) // 2, 0
                veteran.id, veteran.team = 0, max(row.team - (row.team - lane) % lanes, 0)
                rookies[pool, lane] = 0
                if lane == newest:
                    offers[pool] = 0
            tick = _next_tick(tick + 1, row.unit, seed)

        if entry != EMPTY:
            veteran = veterans[entry]
            if veteran.new == 0:
                unnamed = min(max(row.naming - veteran.old, 0), copies)
                veteran.old += unnamed
                if copies > unnamed:
                    veteran.id, veteran.new = keys[i], copies - unnamed
            elif veteran.id == keys[i]:
                veteran.new += copies
            if tick < column:
                tick = _next_tick(column, row.unit, seed)
    return size, -1


@kernel
def play_round(
    team: int,
    group: int,
    threshold: float,
    pools: int,
    signatures: np.ndarray,
    veterans: np.ndarray,
    leads: np.ndarray,
    stays: np.ndarray,
    seed: np.uint64,
) -> np.ndarray:
    """A round among one team's veterans: each `group` pools keep their best, if it is good enough.

    A veteran that `leads` sits the round out, and a loser is marked in `stays`. Returns each
    group's winner, or EMPTY.
    """
    groups = (pools - 1) // group + 1
    best, winners = np.zeros(groups), np.full(groups, EMPTY, np.int32)
    for k in range(len(veterans)):
        if veterans[k].team == team and not leads[k]:
            stays[k] = False
            count = float(veterans[k].old) + float(veterans[k].new)
            table = _pool_of(signatures[k], pools) // group
            score = count + draw(seed, np.int64(signatures[k]), 2**20) * 2.0**-20  # ties by lot
            if count >= threshold and score > best[table]:
                best[table], winners[table] = score, k
    for winner in winners:
        if winner != EMPTY:
            stays[winner] = True
    return winners


@kernel
def play_rookies(
    rookies: np.ndarray, lane: int, threshold: int, winners: np.ndarray, seed: np.uint64
) -> int:
    """Round 1 among the rookies of one lane, in groups of three. Ties go by lot.

    A group with a veteran in `winners` is already won. Returns the most ticks that a loser had.
    """
    most = 0
    for table in range(len(winners)):
        seats = min(3, len(rookies) - 3 * table)
        lots = int(np.int64(toss(seed, table)))
        best = 0  # ticks, then a lot, then the seat
        for seat in range(seats):
            ticks = _ticks(rookies[3 * table + seat, lane])
            best = max(best, ticks << 18 | (lots >> 16 * seat & 0xFFFF) << 2 | seat)
        open_to_rookies = (winners[table] == EMPTY) & (best >> 18 >= threshold)
        for seat in range(seats):
            wins = int(open_to_rookies & (best & 3 == seat))
            most = max(most, _ticks(rookies[3 * table + seat, lane]) * (1 - wins))
            rookies[3 * table + seat, lane] *= wins
    return most


@kernel
def dismiss_rookies(rookies: np.ndarray, lane: int) -> int:
    """Empties a lane. Returns the most ticks that one of its rookies had."""
    most = 0
    for pool in range(len(rookies)):
        most = max(most, _ticks(rookies[pool, lane]))
        rookies[pool, lane] = 0
    return most
