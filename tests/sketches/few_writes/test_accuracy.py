"""Error and coverage over many seeds, and the paper's hard streams."""

import numpy as np
import pytest

from beam_fk import sketches
from testbed.few_writes_streams import AWKWARD, HEAVY, hidden, lower_bound_pair, pseudo_heavy
from testbed.streams import Stream, stream

EPSILON = 0.2


def run(data, p, seed=0, epsilon=EPSILON):
    sketch = sketches.create("few-writes", p=p, epsilon=epsilon, seed=seed)
    sketch.update(data.items, data.weights)
    return sketch


def share_covered(estimates, truth):
    return np.mean([e.lower * (1 - 1e-12) <= truth <= e.upper * (1 + 1e-12) for e in estimates])


@pytest.mark.parametrize("p", [0.5, 2, 3])
@pytest.mark.parametrize(
    ("name", "order"), [("zipf 1.1", "sorted"), ("uniform", "shuffled"), ("equal", "shuffled")]
)
def test_moments_are_within_epsilon_and_covered(name, order, p):
    data = stream(name, order, scale=0.03)
    estimates = [run(data, p, seed).moment() for seed in range(12)]
    errors = np.array([estimate.value for estimate in estimates]) / data.moment(p) - 1
    assert not any(estimate.exact for estimate in estimates)
    assert np.mean(np.abs(errors) <= EPSILON) >= 0.9
    assert abs(errors.mean()) < EPSILON / 4
    assert share_covered(estimates, data.moment(p)) >= 0.9
    assert np.median([(e.upper - e.lower) / 2 / e.value for e in estimates]) < EPSILON


@pytest.mark.parametrize("name", AWKWARD)
def test_every_interval_is_honest_on_awkward_streams(name):
    data = Stream(AWKWARD[name](40_000, np.random.default_rng(0)))
    built = [run(data, 3, seed) for seed in range(10)]
    assert share_covered([sketch.moment() for sketch in built], data.moment(3)) >= 0.9
    assert share_covered([sketch.entropy() for sketch in built], data.entropy()) >= 0.9
    truth = dict(zip(*data.counts, strict=True))
    hitters = [hitter for sketch in built for hitter in sketch.heavy_hitters(10)]
    assert len(hitters) == 100
    assert np.mean([h.lower <= truth[h.item] <= h.upper for h in hitters]) >= 0.9


def test_entropy_is_within_a_fifth_of_a_bit():
    data = stream("zipf 1.1", scale=0.1)
    values = [run(data, 2, seed, 0.1).entropy().value for seed in range(10)]
    assert np.mean(np.abs(np.array(values) - data.entropy()) <= 0.2) >= 0.9


@pytest.mark.parametrize("p", [0.01, 0.7, 0.9, 0.999])
def test_every_p_below_one_is_honest(p):
    data = Stream(np.arange(9000), np.random.default_rng(0).zipf(1.5, 9000))
    assert share_covered([run(data, p, seed).moment() for seed in range(10)], data.moment(p)) >= 0.9


def test_the_interval_widens_for_an_item_too_thin_to_catch():
    items = np.arange(400_000)
    items[::80_000] = HEAVY
    data = Stream(items)
    estimates = [run(data, 10, seed).moment() for seed in range(10)]
    assert any(estimate.value < data.moment(10) / 2 for estimate in estimates)
    assert share_covered(estimates, data.moment(10)) == 1


@pytest.mark.parametrize("run_length", [8, 40])
def test_an_item_whose_counters_are_crowded_out_by_runs_is_allowed_for(run_length):
    data = Stream(hidden(4, run_length)(250_000, np.random.default_rng(0)))
    built = [run(data, 4, seed, 0.25) for seed in range(10)]
    assert share_covered([sketch.moment() for sketch in built], data.moment(4)) >= 0.9
    assert share_covered([each.frequency(HEAVY) for each in built], data.frequencies[0]) >= 0.9


@pytest.mark.parametrize("p", [0.5, 2])
def test_a_weight_acts_as_copies_in_a_row(p):
    rng = np.random.default_rng(0)
    weighted = Stream(rng.integers(6000, size=12_000), rng.integers(1, 12, 12_000))
    for data in weighted, Stream(np.repeat(weighted.items, weighted.weights)):
        values = [run(data, p, seed).moment().value for seed in range(10)]
        assert np.mean(values) == pytest.approx(weighted.moment(p), rel=0.06)


def test_the_heavy_item_is_found_among_pseudo_heavy_ones():
    data = Stream(pseudo_heavy(2**16))
    assert np.bincount(data.frequencies)[[16, 256]].tolist() == [256, 1]
    for seed in range(10):
        (top,) = run(data, 2, seed).heavy_hitters(1)
        assert top.item == HEAVY
        assert top.count == pytest.approx(256, rel=EPSILON)


@pytest.mark.parametrize("p", [1.5, 2, 3])
def test_the_two_streams_of_the_lower_bound_are_told_apart(p):
    for seed in range(5):
        block, plain = (run(Stream(items), p, seed) for items in lower_bound_pair(100_000, p, seed))
        assert block.moment().lower > plain.moment().upper
        assert block.heavy_hitters(1)[0].item == HEAVY


def test_a_sparse_stream_keeps_its_whole_support():
    rare = [f"rare {i}" for i in range(2000)]
    sketch = sketches.create("few-writes", epsilon=EPSILON)
    sketch.update(["common"] * 100_000 + rare + ["common"] * 100_000)
    listed = sketch.heavy_hitters(10**6)
    assert sketch.support() == {hitter.item: hitter.count for hitter in listed}
    assert listed[0].item == "common"
    assert listed[0].lower <= 200_000 <= listed[0].upper
    assert sorted(listed[1:]) == [(item, 1, 1, 1) for item in sorted(rare)]
    assert sketch.state_changes < 15_000
    assert sketch.frequency("absent") == (0, 0, 0, True)


@pytest.mark.parametrize("p", [0.5, 0.9, 2, 4])
def test_support_outlasts_the_exact_phase_with_changes_that_follow_the_items(p):
    items = np.random.default_rng(0).integers(10, size=200_000)
    sketch = run(Stream(items), p)
    early = sketch.state_changes
    for _ in range(9):
        sketch.update(items)
    sketch.update(["last"])
    truth = dict(enumerate(10 * np.bincount(items))) | {"last": 1}
    assert sketches.from_bytes(sketch.to_bytes()).support() == pytest.approx(truth, rel=EPSILON)
    assert sketch.state_changes < 2 * early
    sketch.update(np.arange(5000))
    assert sketch.support() is None


@pytest.mark.parametrize(("p", "order"), [(1, "sorted"), (2, "shuffled"), (4, "sorted")])
def test_frequency_is_honest_for_hot_rare_and_absent_items(p, order):
    data = stream("zipf 1.1", order, scale=0.05)
    truth, built = np.bincount(data.items), [run(data, p, seed) for seed in range(10)]
    for item in 0, 10, 100, 1000, 10_000:
        assert share_covered([sketch.frequency(item) for sketch in built], truth[item]) >= 0.9
    assert built[0].frequency(0).value == pytest.approx(truth[0], rel=EPSILON)
    assert built[0].frequency("absent")[:2] == (0, 0)
    assert 0 < built[0].frequency("absent").upper < EPSILON * data.moment(p) ** (1 / p)


def test_reservoirs_grow_so_that_distinct_items_get_a_useful_upper_bound():
    sketch = run(Stream(np.arange(1_000_000)), 4)
    assert sketch.moment().upper < 2 * sketch.count
    assert sketch.state_changes < sketch.count / 2
