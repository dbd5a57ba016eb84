"""A small epsilon splits the items into buckets, and holds the largest back."""

import numpy as np
import pytest

from beam_fk import sketches
from beam_fk.sketches._stable import projections
from testbed.streams import Stream, stream, zipf
from tests.sketches.building import holds, sketch_of


@pytest.fixture(autouse=True)
def narrow_buckets(monkeypatch):
    """Buckets then begin at an epsilon that is cheap to test."""
    monkeypatch.setattr(projections, "_WIDEST", 512)


def built(data, p, seed=0):
    return sketch_of(data.items, data.weights, method="stable", p=p, seed=seed)


@pytest.mark.parametrize("p", [0.1, 1, 2])
@pytest.mark.parametrize("name", ["zipf 1.5", "signed"])
def test_merged_parts_are_honest_and_no_wider_for_dominant_items(name, p):
    held = 0
    for seed in range(10):
        data = stream(name, scale=0.1 if name == "zipf 1.5" else 0.03, seed=seed)
        first, second = (built(data.take(slice(start, None, 2)), p, seed) for start in (0, 1))
        estimate = (first + sketches.from_bytes(second.to_bytes())).moment()
        assert estimate.upper - estimate.lower < 2 * 0.06 * estimate.value
        held += holds(estimate, data.moment(p))
    assert held >= 9


@pytest.mark.parametrize("p", [0.5, 2])
def test_a_large_item_that_was_projected_and_then_taken_back_is_not_counted(p):
    sketch = built(Stream(np.arange(3000), np.full(3000, 1000)), p)
    sketch.to_bytes()
    sketch.update(np.arange(10, 3000), np.full(2990, -1000))
    assert holds(sketch.moment(), 10 * 1000**p)
    assert sketch.moment().value == pytest.approx(10 * 1000**p, rel=0.2)
    assert (sketch - sketch).moment().value == 0


@pytest.mark.parametrize("wide_first", [False, True])
@pytest.mark.parametrize(("new_items", "most_width"), [(0, 0.06), (100, 0.06), (60_000, 0.2)])
def test_one_wide_bucket_merges_with_many(monkeypatch, wide_first, new_items, most_width):
    old, new = zipf(1.1, 50_000, seed=1), zipf(1.1, new_items, seed=2)
    with monkeypatch.context() as patch:
        patch.setattr(projections, "_WIDEST", 10**9)
        stored = built(Stream(old), 1.5).to_bytes()
    wide, split = sketches.from_bytes(stored), built(Stream(new), 1.5)
    total = sketches.from_bytes((wide + split if wide_first else split + wide).to_bytes())
    estimate = total.moment()
    assert holds(estimate, Stream(np.append(old, new)).moment(1.5))
    assert estimate.upper - estimate.lower < 2 * most_width * estimate.value
