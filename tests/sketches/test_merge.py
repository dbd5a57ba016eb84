import collections
import copy
import functools
import operator
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beam_fk import sketches
from tests.sketches.building import any_item, seeded, sketch_of

updates = st.lists(st.tuples(any_item, st.integers(-5, 5)), max_size=8)
# At this epsilon a sketch is exact up to 128 items, so these ranges fall on both sides.
COARSE = {"epsilon": 0.5}
ranges = st.tuples(st.integers(0, 300), st.integers(0, 900), st.integers(1, 9))


def weighted(pairs):
    return sketch_of([item for item, _ in pairs], [weight for _, weight in pairs])


def small_moments(sketch):
    return pytest.approx([sketch.moment(p).value for p in (0, 0.5, 1, 1.5, 2)], rel=1e-10)


@seeded
@given(updates, updates, updates)
def test_exact_sketches_form_a_group(x, y, z):
    a, b, c = map(weighted, (x, y, z))
    assert (a + b).to_bytes() == (b + a).to_bytes() == weighted(x + y).to_bytes()
    assert ((a + b) + c).to_bytes() == (a + (b + c)).to_bytes()
    assert (a + sketches.create()).to_bytes() == a.to_bytes()
    assert (a + b - b).support() == a.support()
    counter = collections.Counter()
    for item, weight in x + [(item, -weight) for item, weight in y]:
        counter[item] += weight
    assert (a - b).support() == {item: count for item, count in counter.items() if count}


@seeded
@given(st.lists(ranges, min_size=3, max_size=3))
def test_small_moments_ignore_the_merge_tree(spans):
    parts = [np.repeat(np.arange(start, start + size), times) for start, size, times in spans]
    a, b, c = (sketch_of(part, **COARSE) for part in parts)
    whole = sketch_of(np.concatenate(parts), **COARSE)
    values = [whole.moment(p).value for p in (0, 0.5, 1, 1.5, 2)]
    assert values == small_moments((a + b) + c)
    assert values == small_moments(sketches.from_bytes((c + b).to_bytes()) + a)


@pytest.mark.parametrize("method", ["recursive", "stable"])
@pytest.mark.parametrize("ours", [0, 5, 20_000])
@pytest.mark.parametrize("theirs", [5, 20_000])
def test_a_merged_in_sketch_stays_unchanged_and_unshared(method, ours, theirs):
    make = functools.partial(sketch_of, method=method, epsilon=0.2)
    total, other = make(np.arange(ours)), make(np.arange(theirs))
    before = other.to_bytes()
    total.merge(other)
    total.update(np.arange(30_000))
    assert other.to_bytes() == before
    after = total.to_bytes()
    other.update(np.arange(30_000))
    assert total.to_bytes() == after
    assert total.count == ours + theirs + 30_000


@pytest.mark.parametrize("size", [5, 20_000])
def test_a_sketch_merges_with_itself(size):
    sketch = sketch_of([*range(size), None])
    doubled = sketch_of(np.arange(size), np.full(size, 2))
    assert (sketch - sketch).moment(0)[:3] == (sketch - sketch).moment(3)[:3] == (0, 0, 0)
    sketch.merge(sketch)
    assert (sketch.moment(2), sketch.missing) == (doubled.moment(2), 2)


@pytest.mark.parametrize("size", [5, 20_000])
@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda sketch: pickle.loads(pickle.dumps(sketch))]
)
def test_copies_are_equal_and_independent(size, duplicate):
    sketch = sketch_of(np.arange(size))
    before, twin = sketch.to_bytes(), duplicate(sketch)
    assert twin.to_bytes() == before
    twin.update(np.arange(20_000))
    assert sketch.to_bytes() == before


def test_many_small_sketches_outgrow_the_exact_phase_together():
    parts = [sketch_of(part) for part in np.split(np.arange(30_000), 30)]
    total = functools.reduce(operator.add, parts)
    assert total.moment(0) == sketch_of(np.arange(30_000)).moment(0)


@pytest.mark.parametrize("rows", [777, 4096, 50_001])
def test_the_cuts_between_batches_leave_no_trace(rows):
    items = np.random.default_rng(0).zipf(1.1, 300_000)
    whole, pieces = sketches.create(), sketches.create()
    whole.update(items, np.ones_like(items))
    for start in range(0, len(items), rows):
        part = items[start : start + rows].copy()
        pieces.update(part, weights := np.ones_like(part))
        part[:] = weights[:] = 0  # The sketch must not be looking at these any more.
    assert pieces.to_bytes() == whole.to_bytes()
