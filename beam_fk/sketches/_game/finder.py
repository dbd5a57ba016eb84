"""The (α, β)-game and the sequence of games: section 2.1 and Algorithm 1 of the paper.

Each row of the stream samples a team. A team plays its round γ after 2^γ rows: a player needs a
count of 2^(γ−α+η−1), and only the best of each 3^γ stays. There are 2^γ teams of that age, so the
players still in the game form a geometric series.

Counts are measured against the *bar*, which is what a player of the first game needs in round 2.
It is 2 on a stream of mostly lone items, as in the paper, and rises whenever there are too many
veterans. Above 12 the rookies play on a thinned stream, as in section 5.1, so 4 bits always do.
"""

import bisect
import math
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._game import players as players_module
from beam_fk.sketches._game.teams import Rookies, Veterans
from beam_fk.sketches._recursive_sum import Core, Rows, largest, leaders_of
from beam_fk.sketches._toolkit import Reader, Writer, derive


class Rules(NamedTuple):
    alpha: int  # rows are 2^−α times as long as in the first game
    beta: int  # teams are 2^β times smaller, and begin at round β
    eta: int  # thresholds are 2^η times higher


# From Algorithm 1: its first game, the first with longer rows, and one with shorter rows.
SEQUENCE = (Rules(0, 0, 0), Rules(-1, 3, 2), Rules(1, 4, 0))
# The values that the bar can take: 2, 3, 4, 6, 8, 12, …
_BARS = tuple(factor << shift for shift in range(58) for factor in (2, 3))
# More rows lose more of a slow item to the thresholds, and fewer lose more of any item to sampling.
_HEIGHT = 1.4
# Pools for each stratum of a row. With 2, four items in five of the shortest rows get a seat.
_POOLS = 2
# A rookie's signature is long enough to be wrongly matched about once in 2^10 rows. A false match
# can double a small count, and the p-th power makes much of that.
_FALSE_MATCH_BITS = 10
# The stream is thinned enough for a pool to see at most this many ticks in a row. A game with
# a positive β is after items that fill their pool, as in Lemma 2.5, and can thin it much more.
_MOST_LOAD = 128
_MOST_LOAD_WITH_BETA = 2
# An item is rarely passed over, or beaten before it comes again, for this many strides.
_WAIT = 3
# The old counter is discarded once it is this small a part of the new.
_NEGLIGIBLE = 4096
_SMALLEST_BUDGET = 32


class Game(Rows):
    """One (α, β)-game."""

    typical_wait = 0.4  # between a burst and a slow item

    def __init__(self, budget: int, seed: np.uint64, rules: Rules) -> None:
        alpha, beta, _ = self.rules = rules
        height = _HEIGHT * 2.0**alpha / (1 << beta) ** 0.5
        super().__init__(max(budget >> beta, _SMALLEST_BUDGET), seed, height, 1 << (beta - alpha))
        self.leaders = leaders_of(self.budget)
        # Only the first game is trusted to miss nothing, so only it is worth starting well.
        self.adopted = self.leaders if beta else 2 * self.leaders
        self._salt = derive(int(seed), "pools")
        # No rookie reaches the threshold of round 2, nor that of its own row if β is positive.
        self.rookies = Rookies(_POOLS * self.budget, 1 if beta else 4)
        self.veterans = Veterans(self.budget // 2, self._salt)
        self._step = 0  # where the bar is, in _BARS
        self._highest = 0  # and the highest that it has been
        self._seed_of_row = self.row_seed

    @property
    def bar(self) -> int:
        return _BARS[self._step]

    @property
    def unit(self) -> int:
        """The columns that a rookie's tick stands for."""
        return 1 << max(self.bar.bit_length() - players_module.TICK_BITS, 0)

    def core(self) -> Core:
        players, counts = self.veterans.players, self.veterans.counts(self.position)
        named = np.flatnonzero(players["new"])
        players = players.take(named)
        core = self._core(players["id"], counts[named], players["new"], players["team"])
        # The old counter may be another item's. It is believed only as far as the new bears it out.
        return core._replace(counts=core.lower + np.minimum(core.counts - core.lower, core.lower))

    def leading(self, most: int) -> np.ndarray:
        return self.veterans.players["id"][self.veterans.leading(min(most, self.leaders))]

    def write(self, writer: Writer) -> None:
        super().write(writer)
        writer.varint(self._step)
        writer.varint(self._highest)
        self.rookies.write(writer, self._lane(self.row))
        self.veterans.write(writer)

    def read(self, reader: Reader) -> None:
        super().read(reader)
        self._step, self._highest = (reader.varint(len(_BARS) - 1) for _ in range(2))
        self.rookies.read(reader, self._lane(self.row))
        self.veterans.read(reader, self.row)
        self._seed_of_row = self.row_seed

    def _adopt(self, keys: np.ndarray, counts: np.ndarray, others: int) -> None:
        self.veterans.adopt(keys, counts)
        self._move_bar(bisect.bisect(_BARS, others))

    def _wait(self) -> int:
        return _WAIT * self.stride + _BARS[self._highest]

    def _open_row(self) -> None:
        most = _MOST_LOAD_WITH_BETA if self.rules.beta else _MOST_LOAD
        while self._load() > most and self._step < len(_BARS) - 1:
            self._move_bar(self._step + 1)
        bits = _FALSE_MATCH_BITS + max(self._load() - 1, 0).bit_length()
        self.rookies.begin(self._lane(self.row), bits)
        self._seed_of_row = self.row_seed

    def _scan(self, keys: np.ndarray, weights: np.ndarray, column: int) -> int | None:
        rookies, veterans = self.rookies, self.veterans
        reservoir = min(max(self._load(), 2), _MOST_LOAD)
        naming = self.bar + self.bar // 4
        veterans.size, full_at = players_module.scan(
            keys,
            weights,
            column,
            players_module.Row(self.row, self.unit, self.bar // self.unit, naming, reservoir),
            *(rookies.seats, rookies.masks, rookies.offers),
            *(veterans.index, veterans.signatures, veterans.table, veterans.size),
            *(self._salt, self._seed_of_row),
        )
        return full_at if full_at >= 0 else None

    def _close_row(self) -> None:
        veterans, capacity = self.veterans, len(self.veterans.table)
        players, counts = veterans.players, veterans.counts(self.position)
        leads = np.zeros(veterans.size, bool)
        leads[veterans.leading(self.leaders)] = True
        dropped = np.zeros(self.row + 1, np.int64)
        stays = self._play_rounds(leads, dropped)

        # Half the table is left for the next row. Those who gained least for their age make room.
        if stays.sum() > capacity // 2:
            paces = np.where(leads, np.inf, counts / (self.row + 1 - players["team"])) * stays
            stays = np.zeros_like(stays)
            stays[largest(paces, veterans.signatures[: veterans.size], capacity // 2)] = True
            self._move_bar(max(self._step + 1, bisect.bisect(_BARS, paces[~stays].max())))
        elif veterans.size == capacity:
            self._move_bar(self._step + 1)
        elif veterans.size < capacity // 4:
            self._move_bar(self._step - 1)

        np.maximum.at(dropped, players["team"], counts * ~stays)
        self._forget(dropped)
        players["old"] *= players["old"] > players["new"] // _NEGLIGIBLE  # phase three
        veterans.keep(stays)

    def _play_rounds(self, leads: np.ndarray, dropped: np.ndarray) -> np.ndarray:
        """Plays every round that is due. Returns which veterans stay.

        `dropped[team]` becomes the largest count of a rookie that left that team.
        """
        alpha, beta, eta = self.rules
        # Round 0 has groups of one. A positive round β is played at once, against the bar.
        rounds = [(self.row, beta, float(self.bar))] if beta else []
        rounds += [
            (self.row + 1 - 2**gamma, gamma, self.bar * 2.0 ** (gamma - alpha + eta - 2))
            for gamma in range(beta + 1, (self.row + 1).bit_length())
        ]
        seats, veterans = self.rookies.seats, self.veterans
        stays = np.ones(veterans.size, bool)
        for team, gamma, threshold in rounds:
            contest = team, min(3**gamma, len(seats)), threshold, len(seats)
            field = veterans.signatures, veterans.players, leads, stays
            winners = players_module.play_round(*contest, *field, self._seed_of_row)
            age, lane = self.row + 1 - team, self._lane(team)
            if age == seats.shape[1]:
                dropped[team] = self.unit * players_module.dismiss_rookies(seats, lane)
            elif age < seats.shape[1]:
                needed = math.ceil(threshold / self.unit)
                ticks = players_module.play_rookies(seats, lane, needed, winners, self._seed_of_row)
                dropped[team] = self.unit * ticks
        return stays

    def _lane(self, team: int) -> int:
        return team % len(self.rookies.masks)

    def _load(self) -> int:
        """The ticks that fall to a pool in one row."""
        return self.stride // (_POOLS * self.unit)

    def _move_bar(self, step: int) -> None:
        unit = self.unit
        self._step = min(max(step, 0), len(_BARS) - 1)
        self._highest = max(self._highest, self._step)
        self.rookies.rescale(unit, self.unit)


class GameFinder:
    """The sequence of games. In the first, a team has seats for twice the `budget`."""

    def __init__(self, budget: int, seed: np.uint64) -> None:
        self.games = [
            Game(budget, derive(int(seed), f"game {number}"), rules)
            for number, rules in enumerate(SEQUENCE)
        ]

    @property
    def blind_spot(self) -> int:
        return self.games[0].blind_spot

    def start(self, keys: np.ndarray, counts: np.ndarray) -> None:
        for game in self.games:
            game.start(keys, counts)

    def feed(self, keys: np.ndarray, weights: np.ndarray, distinct: int) -> None:
        for game in self.games:
            game.feed(keys, weights, distinct)

    def core(self) -> Core:
        """The winners of all the games. The first game alone bounds what an item has missed."""
        first, *others = (game.core() for game in self.games)
        best = Core.best_of([first, *others])
        upper = np.full(len(best.keys), self.blind_spot)
        discarded = np.minimum(first.lower // _NEGLIGIBLE, self.games[0].position - first.upper)
        discarded = np.maximum(discarded, 0) * (first.lower < first.upper)
        upper[np.searchsorted(best.keys, first.keys)] = first.upper + discarded
        return best._replace(upper=np.maximum(upper, best.counts))

    def leading(self, most: int) -> np.ndarray:
        return np.concatenate([game.leading(most) for game in self.games])

    def write(self, writer: Writer) -> None:
        for game in self.games:
            game.write(writer)

    def read(self, reader: Reader) -> None:
        for game in self.games:
            game.read(reader)
