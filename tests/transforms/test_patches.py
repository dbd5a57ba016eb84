import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_fk import sketches
from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import Recipe
from beam_fk.transforms._stateful.cache import Cache
from beam_fk.transforms._stateful.delta import diff, patch
from beam_fk.transforms._stateful.patches import SketchInState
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


RECIPE = Recipe("few-writes", p=2, epsilon=0.1)


def add(stamp, log, cache, items, recipe=RECIPE):
    return SketchInState(recipe, stamp, log, cache).add([Batch.of(items)], encode=True)


def test_a_new_worker_carries_on_from_the_snapshot_and_its_patches():
    stamp, log, unbroken, lengths = Value(), Bag(), RECIPE.create(), []
    for number, items in enumerate(np.random.default_rng(0).zipf(1.1, (150, 500))):
        if number % 20 == 0:
            cache = Cache()
        add(stamp, log, cache, items)
        unbroken.update(items)
        lengths.append(len(log))
    assert add(stamp, log, Cache(), []) == unbroken.to_bytes()
    assert lengths.count(1) > 1
    assert 1 < max(lengths) <= 65


def test_a_retried_bundle_does_not_see_its_failed_attempt():
    stamp, log, cache = Value(), Bag(), Cache()
    add(stamp, log, cache, ["a"])
    add(Value(stamp.value), Bag(log), cache, ["b"])
    assert sketches.from_bytes(add(stamp, log, cache, ["b"])).support() == {"a": 1, "b": 1}


def test_no_change_is_no_write():
    stamp, log, cache = Value(), Bag(), Cache()
    add(stamp, log, cache, ["a"])
    before = stamp.value, list(log)
    add(stamp, log, cache, [])
    assert (stamp.value, log) == before
