"""What is written, how seldom, and that it can be saved at any point."""

import gc
import math
import sys
import weakref

import numpy as np
import pytest

from beam_fk import sketches
from beam_fk.sketches._core import snapshot
from beam_fk.sketches._toolkit import Writer
from testbed.streams import zipf


def create(p=2, epsilon=0.25):
    return sketches.create("few-writes", p=p, epsilon=epsilon)


def stored(sketch):
    """The method's own bytes, without the running totals of the header."""
    writer = Writer(compress=False)
    sketch.internal.state.store.write(writer)
    return bytes(writer.data)


def test_ten_times_the_stream_costs_under_four_times_the_changes():
    items, sketch = zipf(1.1, 2_000_000, 50_000), create(epsilon=0.2)
    sketch.update(items[:200_000])
    early = sketch.state_changes
    sketch.update(items[200_000:])
    assert sketch.state_changes <= 4 * early
    assert sketch.state_changes <= 0.05 * len(items)


@pytest.mark.parametrize("p", [0.5, 0.9, 2, 3])
def test_state_changes_counts_the_updates_that_changed_the_bytes(p):
    items, sketch = zipf(1.1, 66_000, 20_000), create(p)
    sketch.update(items[:65_000])  # The rest passes a checkpoint, at 65,536.
    before, old, changed = sketch.state_changes, stored(sketch), 0
    for row in range(65_000, len(items)):
        sketch.update(items[row : row + 1])
        new = stored(sketch)
        changed, old = changed + (new != old), new
    assert 0 < changed < 400
    assert sketch.state_changes - before == changed


def test_every_update_changes_an_exact_sketch():
    sketch = create()
    sketch.update(["a", "b", None, "a"])
    assert (sketch.state_changes, sketch.support()) == (3, {"a": 2, "b": 1})


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("p", [0.5, 0.9, 1, 2, 4])
def test_saving_at_any_point_changes_nothing(p, weighted):
    rng = np.random.default_rng(0)
    items = np.char.mod("item %d", zipf(0.8, 40_000, 50_000))
    weights = rng.integers(0, 9, len(items)) if weighted else None
    unbroken, broken = create(p), create(p)
    unbroken.update(items, weights)
    cuts = np.unique([*rng.integers(len(items), size=15), *rng.integers(5000, size=10)])
    for turn, rows in enumerate(np.split(np.arange(len(items)), cuts)):
        broken.update(items[rows], weights[rows] if weighted else None)
        broken = sketches.from_bytes(snapshot(broken) if turn % 2 else broken.to_bytes())
    assert broken.to_bytes() == unbroken.to_bytes()
    assert (broken.moment(), broken.state_changes) == (unbroken.moment(), unbroken.state_changes)


@pytest.mark.parametrize("p", [0.9, 1.5, 2])
def test_few_distinct_items_write_in_a_long_stream(p):
    sketch = create(p, 0.2)
    sketch.update(np.arange(1_000_000))
    assert sketch.state_changes < 0.08 * sketch.count


@pytest.mark.parametrize("p", [0.5, 2])
def test_a_sparse_state_is_small_and_freed_at_once(p):
    sketch = create(p, 0.02)
    sketch.update(np.arange(1_000_000) % 10)
    assert sys.getsizeof(sketch) < 20_000
    assert len(snapshot(sketch)) < 4000
    gc.disable()
    try:
        state = weakref.ref(sketch.internal.state)
        del sketch
        assert state() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("p", [0.5, 2])
def test_few_changes_touch_few_bytes(p):
    items, sketch = zipf(1.1, 401_000, 100_000), create(p)
    sketch.update(items[:400_000])
    before, old = sketch.state_changes, np.frombuffer(stored(sketch), np.uint8)
    sketch.update(items[400_000:])
    fixed = sketch.internal.state.store.nbytes
    touched = np.count_nonzero(np.frombuffer(stored(sketch), np.uint8)[:fixed] != old[:fixed])
    assert 0 < touched <= 16 * (sketch.state_changes - before)


def test_a_late_hot_key_is_named_though_most_values_are_forgotten():
    sketch = create()
    sketch.update([f"early {i // 3}" for i in range(60_000)])
    sketch.update(["late" if i % 20 == 0 else f"other {i}" for i in range(20_000)])
    listed = sketch.heavy_hitters(10**6)
    assert listed[0].item == "late"
    assert None not in [hitter.item for hitter in listed]
    assert 200 <= len(listed) < len(sketch.internal.state.store.table.held) / 2


@pytest.mark.parametrize("p", [1e-9, 0.5, 1.5, 3, 12])
def test_huge_weights_cost_one_step(p):
    weights = np.random.default_rng(0).integers(1, 2**50, 5000)
    weights[0] = 2**62
    sketch = create(p)
    sketch.update(np.arange(len(weights)), weights)
    estimate = sketches.from_bytes(sketch.to_bytes()).moment()
    assert estimate.lower <= np.sum(weights.astype(float) ** p) <= estimate.upper
    assert estimate.upper < 1.6 * estimate.lower
    assert sketch.state_changes <= len(weights)


@pytest.mark.parametrize("p", [0.5, 2])
def test_the_total_may_reach_the_largest_int64(p):
    sketch = create(p)
    sketch.update(["a", "a", "b"], [2**63 - 3, 1, 1])
    estimate = sketches.from_bytes(sketch.to_bytes()).moment()
    assert estimate.value == pytest.approx(2.0 ** (63 * p), rel=0.05)


def test_a_moment_beyond_the_floats_is_infinite():
    sketch = create(500)
    sketch.update(zipf(1.1, 20_000, 20_000))
    assert sketch.moment().value == math.inf


def test_the_first_moment_is_the_count():
    sketch = create(1)
    sketch.update(np.arange(10_000))
    assert sketch.moment() == (10_000, 10_000, 10_000, True)


def test_what_it_cannot_do_is_refused():
    with pytest.raises(ValueError, match="p > 0"):
        create(0)
    with pytest.raises(ValueError, match=r"entropy at p=0\.5"):
        create(0.5).entropy()
    with pytest.raises(ValueError, match="negative weights"):
        create().update(["a"], [-1])


@pytest.mark.parametrize("value", [math.nan, math.inf, -1, 0.5, 0])
def test_a_damaged_counter_is_refused(value):
    sketch = create()
    sketch.update(np.arange(10_000))
    table = sketch.internal.state.store.table
    table.fields[table.held[0], 0] = value
    with pytest.raises(ValueError, match="damaged"):
        sketches.from_bytes(sketch.to_bytes())
