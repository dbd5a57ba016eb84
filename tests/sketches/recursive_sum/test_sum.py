import collections
import itertools

import numpy as np
import pytest

from beam_fk.sketches._recursive_sum.core import Core, largest
from beam_fk.sketches._recursive_sum.levels import Budgets, Levels
from beam_fk.sketches._recursive_sum.sum import recursive_sum


class TopCounts:
    """A finder that counts everything and reports its `budget` largest."""

    def __init__(self, budget, seed):
        self.budget, self.counts = budget, collections.Counter()

    @property
    def blind_spot(self):
        return int(self.core().counts.min())

    def start(self, keys, counts):
        self.feed(keys, counts, 0)

    def feed(self, keys, weights, distinct):
        for key, weight in zip(keys.tolist(), weights.tolist(), strict=True):
            self.counts[key] += weight

    def core(self):
        keys, counts = zip(*self.counts.most_common(self.budget), strict=True)
        return Core.exact(np.array(keys, np.uint64), np.array(counts))


def summed(frequencies, budgets, seed):
    levels, keys = Levels(TopCounts, budgets, seed), np.arange(len(frequencies), dtype=np.uint64)
    levels.start(keys[:10], frequencies[:10])
    levels.feed(keys[10:], frequencies[10:])
    return levels


def test_the_recursion_is_unbiased_whatever_the_cores_hold():
    truth, guesses = np.array([5.0, 2.0]), np.array([[9.0, 0.0], [1.0, 4.0], [0.0, 3.0]])
    total = np.zeros(2)
    for depths in map(np.array, itertools.product(range(4), repeat=2)):
        members = [np.flatnonzero(depths >= level) for level in range(4)]
        levels = [
            (items, row[items]) for items, row in zip(members, [*guesses, truth], strict=True)
        ]
        total += recursive_sum(levels, depths) * np.prod(0.5 ** np.minimum(depths + 1, 3))
    assert total.tolist() == truth.tolist()


def test_complete_cores_give_the_exact_moment():
    frequencies = np.arange(1, 501)
    value, lower, _ = summed(frequencies, Budgets(500, 20), 0).moment(3)
    assert value == pytest.approx((frequencies**3.0).sum()) == lower


def test_each_level_sees_half_of_the_last_and_the_deepest_is_exact():
    levels = summed(np.full(8000, 3), Budgets(10, 300), 0)
    sizes = [len(finder.counts) for finder in levels.finders]
    assert sizes == pytest.approx([8000, 4000, 2000, 1000, 500], rel=0.15)
    base = levels.cores()[-1]
    assert set(base.keys.tolist()) < set(levels.finders[-1].counts)
    assert 200 < len(base.keys) <= 300
    assert {*base.counts.tolist(), *levels.finders[-1].counts.values()} == {3}


@pytest.mark.parametrize(
    ("budgets", "expected"),
    [
        (Budgets(200, 200), [200, 200, 200, 200]),
        (Budgets(200, 200, stop=2, base=60), [200, 200, 60, 60]),
        (Budgets(200, 200, decay=0.5, base=40), [200, 100, 50, 40]),
    ],
    ids=["algorithm 4.1", "early stop", "martingale"],
)
def test_any_finder_gives_unbiased_answers_and_honest_intervals(budgets, expected):
    frequencies = np.random.default_rng(0).geometric(0.2, 2500)
    runs = [summed(frequencies, budgets, seed) for seed in range(60)]
    assert [finder.budget for finder in runs[0].finders] == expected
    value, lower, upper = np.array([run.moment(2) for run in runs]).T / (frequencies**2).sum()
    assert value.mean() == pytest.approx(1, abs=0.01)
    assert np.mean((lower <= 1) & (upper >= 1)) >= 0.9
    assert np.median(upper - lower) < 0.3


def test_ties_for_the_largest_go_to_the_smaller_key():
    scores, keys = np.array([4, 9, 4, 4, 1]), np.array([30, 50, 10, 20, 0])
    assert sorted(keys[largest(scores, keys, 3)]) == [10, 20, 50]
