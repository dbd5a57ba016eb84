import numpy as np
import pytest

from beam_fk.sketches._game import players
from beam_fk.sketches._game.finder import SEQUENCE, Game
from beam_fk.sketches._game.teams import Rookies
from beam_fk.sketches._toolkit.format import Writer
from benchmarks.heavy_item_bytes import FINDERS, bytes_needed

SEED = np.uint64(0)


def lone_items(n, seed=0):
    return np.random.default_rng(seed).integers(2**10, 2**63, n).astype(np.uint64)


def feed(game, keys, weight=1, distinct=10**6):
    game.feed(np.array(keys, np.uint64), np.full(len(keys), weight), distinct)


def test_a_signature_grows_into_an_id_in_three_phases():
    game = Game(2**14, SEED, SEQUENCE[0])
    feed(game, [7])
    assert (np.count_nonzero(game.rookies.seats), game.veterans.size) == (1, 0)
    feed(game, [7])
    assert not game.rookies.seats.any()
    assert game.veterans.players[["id", "old", "new"]].tolist() == [(0, 2, 0)]
    feed(game, [7], 5)
    assert game.veterans.players[["id", "old", "new"]].tolist() == [(7, 2, 5)]
    assert (game.core().lower, game.core().counts) == (5, 7)
    feed(game, [7], 20_000)
    assert game.veterans.players[["id", "old", "new"]].tolist() == [(7, 0, 20_005)]
    assert game.core().upper >= 20_007


def test_teams_of_lone_items_shrink_round_by_round():
    budget = 3000
    game = Game(budget, SEED, SEQUENCE[0])
    feed(game, lone_items(8 * budget))
    assert game.row == 8
    newest, second, third, oldest = (
        np.count_nonzero(game.rookies.seats[:, team % 4]) for team in (8, 7, 6, 5)
    )
    assert newest == pytest.approx(2 * budget * (1 - np.exp(-1 / 2)), rel=0.05)
    for after_round_1 in second, third:
        assert after_round_1 == pytest.approx(2 * budget / 3 * (1 - np.exp(-3 / 2)), rel=0.05)
    assert oldest == 0
    assert game.veterans.size < budget / 100


def test_a_round_keeps_the_best_of_each_group_that_meets_the_threshold():
    pools = np.array([0, 4, 8, 9, 17, 18, 20, 5])
    signatures = ((2 * pools + 1) * 2**39 // 27).astype(np.uint64)
    veterans = np.zeros(len(pools), players.VETERAN)
    veterans["old"], veterans["new"] = 2, [3, 9, 4, 1, 1, 5, 50, 0]
    veterans["team"] = [1, 1, 1, 1, 1, 1, 1, 2]
    leads, stays = pools == 20, np.ones(len(pools), bool)
    winners = players.play_round(1, 9, 4.0, 27, signatures, veterans, leads, stays, SEED)
    assert winners.tolist() == [1, -1, 5]
    assert pools[stays].tolist() == [4, 18, 20, 5]


def test_rookies_compete_in_threes_and_lose_to_a_veteran():
    seats = np.zeros((11, 4), np.uint16)
    seats[:, 2] = [2, 5, 3, 1, 1, 0, 9, 2, 2, 0, 4]
    winners = np.array([-1, -1, 0, -1], np.int32)
    assert players.play_rookies(seats, 2, 2, winners, SEED) == 9
    assert seats[:, 2].tolist() == [0, 5, 0, 0, 0, 0, 0, 0, 0, 0, 4]


def test_rescaling_keeps_signatures_and_empty_seats():
    rookies = Rookies(3, 1)
    rookies.seats[:, 0] = [0, 0xABC1, 0xABCB]
    rookies.rescale(1, 2)
    assert rookies.seats[:, 0].tolist() == [0, 0xABC1, 0xABC6]
    rookies.rescale(4, 1)
    assert rookies.seats[:, 0].tolist() == [0, 0xABC4, 0xABCF]


def test_the_bar_follows_the_crowd_up_and_down():
    game = Game(1000, SEED, SEQUENCE[0])
    feed(game, lone_items(20_000), 50, 20_000)
    assert 32 <= game.bar <= 96
    assert game.unit > 1
    feed(game, lone_items(1_000_000, 1), 1, 10**8)
    assert game.bar < 12


@pytest.mark.parametrize("rules", SEQUENCE)
def test_every_game_of_the_sequence_finds_a_burst(rules):
    game, others = Game(4000, SEED, rules), lone_items(100_000)
    feed(game, np.insert(others, 50_000, np.full(3000, 7, np.uint64)), distinct=100_000)
    core = game.core()
    top = core.counts.argmax()
    assert core.keys[top] == 7
    assert 2700 <= core.lower[top] <= 3000


def test_a_player_is_stored_in_under_three_bytes():
    game = Game(8000, SEED, SEQUENCE[0])
    feed(game, lone_items(200_000), distinct=200_000)
    game.write(writer := Writer())
    assert len(writer.data) < 3 * np.count_nonzero(game.rookies.seats)


def test_the_game_finds_a_heavy_item_in_half_the_bytes_of_pick_and_drop():
    needed = {name: bytes_needed(make, 100_000, 4, 10, 512)[1] for name, make in FINDERS.items()}
    assert needed["game"] <= needed["pick-and-drop"] / 2
