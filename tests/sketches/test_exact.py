import math

import numpy as np
import pytest

from beam_fk import sketches
from tests.sketches.building import sketch_of


def test_every_answer_is_exact_up_to_8000_items():
    counts = np.random.default_rng(0).integers(1, 50, 8000)
    counts[77] = 1000
    sketch = sketch_of(np.repeat(np.arange(8000), counts))
    shares = counts / counts.sum()
    for estimate, truth in [
        *((sketch.moment(p), (counts.astype(float) ** p).sum()) for p in (0, 0.5, 1, 2, 3, 7.5)),
        (sketch.entropy(), -(shares * np.log2(shares)).sum()),
        (sketch.frequency(77), 1000),
        (sketch.frequency("absent"), 0),
        (sketch.sum_of(np.log1p), np.log1p(counts).sum()),
        (sketch.join_size(sketch_of([77, 77, -1])), 2000),
    ]:
        assert estimate.exact is True
        assert estimate.lower == estimate.value == estimate.upper == pytest.approx(truth, rel=1e-12)
        assert type(estimate.value) is float
    assert sketch.heavy_hitters(1) == [(77, 1000, 1000, 1000)]


def test_an_empty_sketch_answers_zero():
    sketch, zero = sketch_of([]), (0.0, 0.0, 0.0, True)
    assert sketch.moment(0) == sketch.moment(3) == sketch.entropy() == sketch.sum_of(np.log) == zero
    assert (sketch.heavy_hitters(), sketch.support(), sketch.count) == ([], {}, 0)


def test_large_numbers_neither_wrap_nor_raise():
    sketch = sketch_of(["a", "a"], [2**32, 2**32])
    assert sketch.count == 2**33
    assert sketch.moment(2).value == sketch.join_size(sketch).value == 2.0**66
    assert sketch.moment(40).value == math.inf
    assert sketch_of(["a"], [2**63 - 1]).heavy_hitters()[0].count == 2**63 - 1


def test_negative_frequencies():
    sketch = sketch_of(["up", "down", "gone", "gone", "zero"], [2, -3, 5, -5, 0])
    assert sketch.heavy_hitters() == [("down", -3, -3, -3), ("up", 2, 2, 2)]
    assert (sketch.count, sketch.moment(0).value, sketch.moment(1).value) == (-1, 2, 5)
    with pytest.raises(ValueError, match="negative"):
        sketch.entropy()
    sketch.update(["down"], [5])
    assert sketch.entropy().value == 1


def test_items_that_come_and_go_never_end_the_exact_phase():
    ids = np.repeat(np.arange(50_000), 2)
    sketch = sketch_of(np.append(ids, 7), np.append(np.tile([1, -1], 50_000), 3))
    assert sketch.support() == {7: 3}


def test_three_items_take_under_200_bytes():
    assert len(sketch_of(["twelve chars", "twelve more.", "and a third."]).to_bytes()) < 200


def test_the_phase_ends_at_the_same_item_however_batches_are_cut():
    whole = sketch_of(np.arange(8192))
    assert whole.moment(0).exact
    whole.update(np.arange(8192, 9000))
    cut = sketches.create()
    for part in np.array_split(np.arange(9000), 7):
        cut.update(part)
    assert not whole.moment(0).exact
    assert cut.to_bytes() == whole.to_bytes()
