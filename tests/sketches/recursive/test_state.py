import collections
import copy
import sys

import numpy as np
import pytest

from beam_fk import sketches
from beam_fk.sketches import Sketch
from beam_fk.sketches._core import Body, snapshot
from beam_fk.sketches._items import Batch
from beam_fk.sketches._toolkit import hash_order, order_of, sorted_sizes
from tests.sketches.building import holds, sketch_of
from tests.sketches.golden.inputs import EVERY_KIND


def test_candidates_of_every_kind_survive_storage():
    items = [*EVERY_KIND[:-1], "", "a", "ab", "b" * 300, -(2**63), 2**63 - 1]
    sketch = sketch_of(np.arange(100, 1000), epsilon=0.5)
    sketch.update(items, 1000 + np.arange(len(items)))
    twin = sketches.from_bytes(sketch.to_bytes())
    listed = twin.heavy_hitters(len(items))
    assert listed == sketch.heavy_hitters(len(items))
    assert {hitter.item for hitter in listed} == set(sketch_of(items).support())


@pytest.mark.parametrize("length", [20_000, 3_000_000])
def test_long_values_do_not_make_a_large_sketch(length):
    names = [f"{number:x>{length}}" for number in range(min(600, 9_000_000 // length + 1))]
    sketch = sketch_of(np.arange(20_000))
    sketch.update([*names, "short"], [*range(100, 100 + len(names)), 90])
    for each in (sketch, sketch + sketch_of([*range(9000), *(name + "y" for name in names)])):
        assert len(snapshot(each)) < 5 << 20
        assert holds(each.frequency(names[-1]), 99 + len(names))
    top = sketches.from_bytes(sketch.to_bytes()).heavy_hitters(len(names) + 1)
    assert top[0].item == (names[-1] if length < 10**6 else None)


def test_counters_widen_before_they_overflow():
    ids, narrow = np.arange(30_000), sketch_of(np.arange(30_000), np.full(30_000, 30_000))
    merged = narrow + narrow
    for _ in range(20):
        merged.merge(merged)
    narrow.update(ids, np.full(30_000, 2**21 * 30_000 - 30_000))
    assert merged.moment(2).value == narrow.moment(2).value
    assert holds(narrow.moment(2), 30_000 * (2.0**21 * 30_000) ** 2)


def test_memory_follows_what_is_in_use():
    sketch = sketch_of(np.arange(100_000))
    assert sys.getsizeof(sketch) < 1500 << 10
    rested = copy.copy(sketch)
    rested.update(np.arange(300))
    assert sys.getsizeof(rested) < 600 << 10


def test_sorts_are_stable_and_survive_keys_that_begin_alike():
    words = np.random.default_rng(0).integers(0, 2**64, 3000, np.uint64)
    for each in (words, words >> np.uint64(40), words >> np.uint64(60), words[:0]):
        expected = np.argsort(each, kind="stable").tolist()
        assert order_of(each).tolist() == hash_order(each).tolist() == expected


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
def test_sizes_are_sorted_whatever_share_of_each_row_is_small(dtype):
    spreads = np.array([0.1, 3, 500, 1e8])[:, None, None]
    planes = np.random.default_rng(0).normal(0, spreads, (4, 2, 1001)).astype(dtype)
    for values in (planes, planes[:, 0], planes[:2, 1], planes[2, 0], planes[:0, 0], planes.T):
        before = values.copy()
        np.testing.assert_array_equal(sorted_sizes(values), np.sort(np.abs(before)), strict=True)
        np.testing.assert_array_equal(values, before)


@pytest.mark.parametrize("exponent", [0.0, 0.8, 1.3])
def test_a_sketch_that_starts_from_many_counts_is_as_honest_as_one_that_was_fed(exponent):
    held = collections.Counter()
    for seed in range(30):
        rng = np.random.default_rng(seed)
        ids = rng.choice(2**40, 5000, replace=False)
        counts = 1 + rng.poisson(3000 * np.arange(1, 5001) ** -exponent if exponent else 1, 5000)
        fed = sketches.create(epsilon=0.15, seed=seed)
        fed.update(ids, counts)
        body = Body.of_counts(fed.internal.parameters, Batch.of(ids, counts), int(counts.sum()))
        started = sketches.from_bytes(Sketch(body).to_bytes())
        for question in (Sketch.distinct, Sketch.entropy, lambda each: each.moment(2)):
            assert question(started) == pytest.approx(question(fed))
        assert len(started.to_bytes()) < 1.25 * len(fed.to_bytes())
        truth = dict(zip(ids.tolist(), counts.tolist(), strict=True))
        held["top"] += all(h.lower <= truth[h.item] <= h.upper for h in started.heavy_hitters(5))
        held["F3"] += holds(started.moment(3), (counts**3.0).sum())
        held["ones"] += holds(started.sum_of(lambda f: f == 1), (counts == 1).sum())
    assert min(held.values()) >= 27
