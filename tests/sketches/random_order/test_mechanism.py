"""The parts of the paper's algorithms, one at a time."""

import itertools
import math

import numpy as np
import pytest

from beam_fk import sketches
from beam_fk.sketches._items import Batch
from beam_fk.sketches._random_order import small_moments
from beam_fk.sketches._random_order.pairs import BlockPairs
from beam_fk.sketches._random_order.scaling import RANK_BITS, moment_from_scalings
from beam_fk.sketches._random_order.schedule import PARALLEL_LEVELS, Turn, turn_at
from testbed.streams import zipf


def test_randf2_is_the_formula_of_the_paper():
    length, blocks = 200, zipf(1.0, 10_000, 500).reshape(-1, 200)
    equal = sum(math.comb(count, 2) for block in blocks for count in np.bincount(block))
    m = blocks.size
    pairs = BlockPairs(length, np.uint64(0))
    pairs.begin(np.bincount(blocks[0]))
    pairs.update(Batch.of(blocks[1:].ravel()).keys)
    expected = 2 * equal * (m * m - m) / ((length * length - length) * len(blocks)) + m
    assert pairs.second_moment(2)[0] == pytest.approx(expected, rel=1e-3)


def test_chance_pairs_of_fingerprints_are_taken_off():
    values, keys = [], Batch.of(np.arange(100_000)).keys
    for salt in range(30):
        pairs = BlockPairs(5000, np.uint64(salt))
        pairs.begin(np.ones(5000, int))
        pairs.update(keys)
        values.append(pairs.counts.equal - pairs.counts.chance)
    assert pairs.counts.chance > 20
    assert abs(np.mean(values)) < 3


def test_randf2_does_not_overflow_on_a_long_stream():
    pairs = BlockPairs(1000, np.uint64(0))
    pairs.begin(np.array([10**12, 10**12]))
    assert pairs.second_moment(2)[0] == pytest.approx(2e24)


@pytest.mark.parametrize("powers", [np.ones(20_000), np.array([1e6]), 1e6 / np.arange(1, 5000)])
def test_the_middle_scaled_value_gives_the_moment(powers):
    random, k = np.random.default_rng(0), 800
    ranks = (random.integers(2**RANK_BITS, size=len(powers)) for _ in range(200))
    ratios = np.array([moment_from_scalings(each, powers, k) for each in ranks]) / powers.sum()
    assert ratios.mean() == pytest.approx(1, abs=0.012)
    assert ratios.std() < 1.15 * math.sqrt(2 / k)


def test_each_large_level_gets_one_turn_a_round():
    span, position, turns = range(10**6, 2 * 10**6), 10**6, []
    while position < span.stop:
        turns.append(turn_at(position, span, lowest=36, p=1.5))
        position = turns[-1].end
    assert position == span.stop
    assert {turn.first_large for turn in turns} == {36 + PARALLEL_LEVELS}
    assert [turn.level for turn in turns] == list(range(36 + PARALLEL_LEVELS, RANK_BITS))
    lengths = np.diff([span.start] + [turn.end for turn in turns])
    assert all(earlier > later for earlier, later in itertools.pairwise(lengths))


def test_the_searches_find_the_frequent_items_that_counting_in_full_misses(monkeypatch):
    p, frequencies = 1.9, np.append(np.ones(500_000, int), np.full(500, 100))
    items = np.random.default_rng(0).permutation(np.repeat(np.arange(500_500), frequencies))
    tally = Batch.of(items).tally()

    def share_found():
        sketch = sketches.create("random-order", p, 0.1)
        sketch.update(items)
        levels = sketch.internal.state.estimator.levels
        ideal = moment_from_scalings(levels.ranks_of(tally.keys), tally.weights**p, levels.k)
        return sketch.moment().value / ideal

    assert share_found() == pytest.approx(1, abs=0.03)
    monkeypatch.setattr(small_moments, "turn_at", lambda _, span, *rest: Turn(0, -1, span.stop))
    assert share_found() < 0.85
