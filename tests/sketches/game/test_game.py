import numpy as np
import pytest

from beam_fk.sketches._game import rounds
from beam_fk.sketches._large_moments import FULL_BITS
from tests.sketches.building import sketch_of


def samples_of(sketch):
    return sketch.internal.state.samples


def test_each_group_has_one_winner():
    for seed in range(20):
        wins = rounds.winners(np.array([0.5, 0.5, 1, 0.2, 0.3, 0.5, 0.5, 0.5]), np.uint64(seed))
        assert [wins[:2].sum(), wins[2], wins[3:6].sum(), wins[6:].sum()] == [1, 1, 1, 1]


def test_a_player_wins_with_its_own_chance():
    chances = np.array([0.1, 0.8, 0.45, 1, 0.3, 0.6, 0.25])
    wins = np.array([rounds.winners(chances, np.uint64(seed * 7919)) for seed in range(8000)])
    assert wins.mean(axis=0) == pytest.approx(chances, abs=0.02)
    assert set(wins.sum(axis=1)) == {3, 4}


def test_a_team_of_lone_items_is_halved_in_each_round():
    rookies = samples_of(sketch_of(np.arange(300_000), method="game", epsilon=0.9)).lone
    ages = rookies.born[-1] - rookies.born
    assert ages.max() > 128
    assert rookies.scales.tolist() == [2 ** max(int(age).bit_length() - 2, 0) for age in ages]
    assert rookies.total == pytest.approx(300_000, rel=0.01)


def test_a_rookie_who_counts_a_second_copy_learns_its_id():
    sketch = sketch_of(np.arange(5000), method="game", epsilon=0.5)
    sketch.update(["twice"])
    assert (samples_of(sketch).lone.bits < FULL_BITS / 2).all()
    assert "twice" not in [hitter.item for hitter in sketch.heavy_hitters(1)]
    sketch.update(["twice"])
    assert sketch.heavy_hitters(1)[0][:2] == ("twice", 2)


def test_false_matches_are_as_rare_as_the_signatures_say():
    n = 600_000
    samples = samples_of(sketch_of(np.arange(n), method="game", epsilon=0.3))
    copies = samples.repeats.size + samples.repeats.held.excess.sum() / 16
    assert n / 5000 < copies < n * samples.lone.false_matches < n / 100


def test_the_game_stores_half_the_bytes_of_pick_and_drop_for_as_many_samples():
    game, plain = (
        sketch_of(np.arange(400_000), method=method, p=4, epsilon=0.2)
        for method in ("game", "pick-and-drop")
    )
    each = [len(sketch.to_bytes()) / samples_of(sketch).lone.size for sketch in (game, plain)]
    assert each[0] < 3 < 6 < each[1]
