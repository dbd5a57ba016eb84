"""Eviction compares counters of like age only, and biases nothing."""

import numpy as np
import pytest

from beam_fk.sketches._few_writes.eviction import Contest, evict
from beam_fk.sketches._few_writes.table import BORN, COUNT, CREDIT, FIELDS, MISSED, SPAN


def table(counts, born=0):
    fields = np.zeros((len(counts), FIELDS), np.float32)
    fields[:, COUNT], fields[:, BORN] = counts, born
    return fields


def chances(fields, threshold=1000.0):
    levels = np.zeros(len(fields), np.uint8)
    return Contest.of(fields, levels, np.array([threshold]), 10_000).chances()


def test_a_young_small_counter_does_not_compete_with_old_large_ones():
    counts = [2] + [50] * 99
    assert chances(table(counts, [9990] + [0] * 99))[0] == 1
    assert chances(table(counts))[0] < 0.01


def test_larger_counters_of_an_age_are_likelier_to_stay():
    found = chances(table(np.arange(1, 101)))
    assert np.all(np.diff(found) >= 0)
    assert (found[-1], found.sum()) == (1, pytest.approx(70))


def test_room_is_made_even_if_every_counter_is_above_its_threshold():
    assert chances(table([50] * 100), threshold=2.0).sum() == pytest.approx(70)


def test_survivors_stand_for_the_evicted():
    fields = table([10] * 40_000)
    fields[:, [MISSED, CREDIT, SPAN]] = 3, 8, 4
    evict(fields, np.full(len(fields), 0.25), np.random.default_rng(0).random(len(fields)))
    count, missed, credit, span = fields[:, [COUNT, MISSED, CREDIT, SPAN]].T
    assert np.mean(count > 0) == pytest.approx(0.25, rel=0.03)
    assert missed.mean() == pytest.approx(3, rel=0.03)
    assert np.mean(credit * (span == 4)) == pytest.approx(8, rel=0.04)
    assert np.mean(count + credit * (span == 10)) == pytest.approx(10, rel=0.04)
