import math

import numpy as np
import pytest

from beam_fk import sketches
from testbed.streams import Stream, stream, zipf
from tests.sketches.building import holds

PS = [0.1, 0.5, 1, 1.5, 2]


def built(items, weights=None, p=1, epsilon=0.05, seed=0):
    sketch = sketches.create("stable", p, epsilon, seed)
    sketch.update(items, weights)
    return sketch


@pytest.mark.parametrize("p", PS)
def test_it_is_within_epsilon_and_its_intervals_are_honest(p):
    streams = [stream(name, scale=0.02) for name in ("zipf 1.1", "equal", "signed", "powers of 2")]
    close = held = 0
    for seed in range(60):
        data = streams[seed % len(streams)]
        estimate, truth = built(*data.counts, p, seed=seed).moment(), data.moment(p)
        assert not estimate.exact
        assert estimate.upper - estimate.lower < 2 * 0.055 * estimate.value
        close += abs(estimate.value / truth - 1) <= 0.05
        held += holds(estimate, truth)
    assert min(close, held) >= 54


@pytest.mark.parametrize("p", [0.1, 1.5])
def test_there_is_no_bias_with_far_more_items_than_table_entries(p):
    items = np.arange(150_000)
    values = [built(items, p=p, seed=seed).moment().value for seed in range(8)]
    assert np.mean(values) == pytest.approx(len(items), rel=0.025)


@pytest.mark.parametrize(
    ("p", "projections"), [(0.1, 2560), (0.5, 3072), (1, 4096), (1.5, 5120), (2, 4352)]
)
def test_the_size_is_fixed_by_the_format_and_under_48_kib(p, projections):
    sketch = built(np.arange(50_000), p=p)
    assert len(sketch.internal.state.projections) == projections
    assert len(sketch.to_bytes()) <= 48 * 1024
    assert sketch.internal.stored_bytes() == pytest.approx(len(sketch.to_bytes()), rel=0.2)


@pytest.mark.parametrize("p", [0.02, *PS])
def test_batches_shards_and_restarts_do_not_change_the_answer(p):
    items = zipf(0.9, 200_000, 50_000)
    whole = built(items, p=p).moment()
    resumed, merged = sketches.create("stable", p), sketches.create("stable", p)
    for part in np.split(items, [1, 500, 1400, 3000, 3001, 160_000]):
        resumed.update(part)
        resumed = sketches.from_bytes(resumed.to_bytes())
        merged.merge(sketches.from_bytes(built(part, p=p).to_bytes()))
    assert resumed.moment() == merged.moment() == whole


def test_a_restored_sketch_goes_on_to_the_same_bytes():
    original = built(np.arange(5000), p=0.3)
    restored = sketches.from_bytes(original.to_bytes())
    for sketch in (original, restored):
        sketch.update(np.arange(2000, 9000), np.arange(7000) - 3000)
    assert restored.to_bytes() == original.to_bytes()


@pytest.mark.parametrize("p", [0.5, 1, 2])
def test_a_difference_gives_the_distance_between_two_streams(p):
    a, b = zipf(1.1, 50_000, 20_000, seed=1), zipf(1.1, 50_000, 20_000, seed=2)
    truth = Stream(np.append(a, b), np.repeat([1, -1], 50_000)).moment(p)
    assert holds((built(a, p=p) - built(b, p=p)).moment(), truth)


@pytest.mark.parametrize("p", [0.5, 1, 2])
def test_a_sketch_less_itself_is_zero(p):
    sketch = built(np.arange(5000), p=p)
    assert (sketch - sketch).moment() == (0, 0, 0, False)


def ten_left_of(items, p, seed=0):
    sketch = built(np.arange(items), p=p, seed=seed)
    gone = np.random.default_rng(seed).permutation(np.arange(10, items))
    sketch.update(gone, np.full(len(gone), -1))
    return sketch.moment()


@pytest.mark.parametrize("p", [0.5, 1, 1.5, 2])
def test_deleting_all_but_ten_of_many_leaves_the_right_answer(p):
    estimate = ten_left_of(200_000, p)
    assert estimate.value == pytest.approx(10, rel=0.06)
    assert holds(estimate, 10)


@pytest.mark.parametrize("p", [1e-9, 0.02, 0.1])
def test_an_answer_swamped_by_rounding_has_a_lower_bound_of_zero(p):
    estimate = ten_left_of(20_000, p)
    assert estimate.lower == 0 <= estimate.value <= estimate.upper < math.inf
    assert holds(estimate, 10)


def test_intervals_stay_honest_where_rounding_begins_to_tell():
    ps = np.repeat([0.15, 0.2, 0.25, 0.3, 0.35], 6)
    assert sum(holds(ten_left_of(20_000, p, seed), 10) for seed, p in enumerate(ps)) >= 27


@pytest.mark.parametrize("p", [1, 2])
def test_a_huge_weight_that_is_taken_back_widens_the_interval(p):
    sketch = built(np.arange(5000), p=p)
    sketch.update(["huge"], [2**61])
    sketch.moment()  # Until it is projected, a weight can be taken back without loss.
    sketch.update(["huge"], [-(2**61)])
    assert sketch.moment().lower == 0
    assert holds(sketch.moment(), 5000)


@pytest.mark.parametrize("p", [1e-300, 0.001, 0.06, 0.0625, 0.999, 1.9999, 2])
@pytest.mark.parametrize("epsilon", [0.1, 0.9])
def test_extreme_arguments_and_weights_give_finite_answers(p, epsilon):
    weights = np.append(np.arange(1, 3000), -(2**62))
    sketch = sketches.from_bytes(built(np.arange(3000), weights, p, epsilon).to_bytes())
    truth = (np.abs(weights).astype(float) ** p).sum()
    assert sketch.moment().value == pytest.approx(truth, rel=0.3)


def test_a_small_stream_is_exact():
    assert built(["a", "b", "a"], [3, -4, 1], p=0.5).moment() == (4, 4, 4, True)


@pytest.mark.parametrize("p", [0, 2.01])
def test_other_moments_are_refused(p):
    with pytest.raises(ValueError, match=r"0 < p ≤ 2.*'recursive'"):
        sketches.create("stable", p)


@pytest.mark.parametrize(("field", "value"), [("mantissas", 2.0**60), ("powers", 2**40)])
def test_impossible_projections_are_refused(field, value):
    sketch = built(np.arange(5000))
    sketch.moment()
    getattr(sketch.internal.state.projections.sums, field)[0, 7] = value
    with pytest.raises(ValueError, match="damaged"):
        sketches.from_bytes(sketch.to_bytes())
