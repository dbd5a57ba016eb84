import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_fk import sketches
from beam_fk.transforms._stateful.delta import diff, patch
from beam_fk.transforms._stateful.patches import SketchStore
from tests.transforms.harness import Bag, Value


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.binary(max_size=300), st.lists(st.tuples(st.integers(0, 3000), st.binary(max_size=99))))
def test_a_patch_restores_any_edit(unit, edits):
    old = new = unit + np.random.default_rng(0).bytes(4 * len(unit)) + unit * 5
    for at, inserted in edits:
        new = new[:at] + inserted + new[at + at % 150 :]
    assert patch(old, diff(old, new)) == new


@pytest.mark.parametrize("highest", [4, 2**62])
def test_a_patch_stays_small_when_insertions_move_the_rest(highest):
    rng = np.random.default_rng(0)
    old = rng.integers(highest, size=50_000)
    new = np.insert(old, rng.integers(len(old), size=5), 3)
    new[rng.integers(len(new), size=20)] += 1
    assert len(diff(old.tobytes(), b"x" + new.tobytes())) < 600


def create():
    return sketches.create("few-writes", p=2, epsilon=0.1)


def test_a_new_worker_carries_on_from_the_snapshot_and_its_patches():
    stamp, log, unbroken, store = Value(), Bag(), create(), SketchStore(create)
    lengths = []
    for number, items in enumerate(np.random.default_rng(0).zipf(1.1, (150, 500))):
        if number % 20 == 0:
            store = SketchStore(create)
        store.update(stamp, log, lambda sketch, items=items: sketch.update(items))
        unbroken.update(items)
        lengths.append(len(log))
    assert SketchStore(create).read(stamp, log).to_bytes() == unbroken.to_bytes()
    assert lengths.count(1) > 1
    assert 1 < max(lengths) <= 65


def test_a_retried_bundle_does_not_see_its_failed_attempt():
    stamp, log, store = Value(), Bag(), SketchStore(create)
    store.update(stamp, log, lambda sketch: sketch.update(["a"]))
    store.update(Value(stamp.value), Bag(log), lambda sketch: sketch.update(["b"]))
    store.update(stamp, log, lambda sketch: sketch.update(["b"]))
    assert store.read(stamp, log).support() == {"a": 1, "b": 1}


def test_no_change_is_no_write():
    stamp, log, store = Value(), Bag(), SketchStore(create)
    store.update(stamp, log, lambda sketch: sketch.update(["a"]))
    before = stamp.value, list(log)
    store.update(stamp, log, lambda sketch: sketch.update([]))
    assert (stamp.value, log) == before
