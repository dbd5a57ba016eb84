import numpy as np
import pytest

from beam_fk import sketches
from beam_fk.sketches._items import Batch
from testbed.streams import STREAMS, Stream, stream, zipf
from tests.sketches.building import holds

PS = [0.5, 1.5, 2]


def built(items, p, seed=0, epsilon=0.1):
    sketch = sketches.create("random-order", p, epsilon, seed)
    sketch.update(items)
    return sketch


@pytest.mark.parametrize(("p", "from_stream"), [(0.5, False), (1.5, True), (2, False), (2, True)])
def test_it_is_within_epsilon_and_its_intervals_are_honest(p, from_stream):
    streams = [stream(name, scale=0.03) for name in ("zipf 0.8", "zipf 1.1", "uniform", "planted")]
    random, close, held = np.random.default_rng(0), 0, 0
    for run in range(32):
        data = streams[run % len(streams)]
        estimate = built(
            random.permutation(data.items), p, "stream" if from_stream else run
        ).moment()
        assert 0 < estimate.upper - estimate.lower < 0.45 * estimate.value
        close += abs(estimate.value / data.moment(p) - 1) <= 0.1
        held += holds(estimate, data.moment(p))
    assert min(close, held) >= 29


@pytest.mark.parametrize("seed", [0, "stream"])
@pytest.mark.parametrize("p", PS)
def test_batches_and_restarts_do_not_change_the_answer(p, seed):
    items = zipf(0.8, 150_000, 100_000)
    cuts = np.append(np.random.default_rng(0).integers(len(items), size=15), [1, 700, 2999, 3000])
    resumed = sketches.create("random-order", p, 0.1, seed)
    for part in np.split(items, np.sort(cuts)):
        resumed.update(part)
        resumed = sketches.from_bytes(resumed.to_bytes())
    assert resumed.moment() == built(items, p, seed).moment()


@pytest.mark.parametrize("p", PS)
def test_a_restart_after_every_update_changes_no_answer(p):
    unbroken, resumed = (sketches.create("random-order", p, 0.5) for _ in range(2))
    for item in zipf(0.7, 600, 2000).tolist():
        unbroken.update([item])
        resumed.update([item])
        resumed = sketches.from_bytes(resumed.to_bytes())
    assert resumed.moment() == unbroken.moment()
    assert resumed.support() is None


def test_the_stream_seed_comes_from_the_order_of_the_prefix():
    items = zipf(0.8, 20_000)
    seeds = [
        built(x, 1.5, "stream").internal.state.seed for x in (items, items[:9000], items[::-1])
    ]
    assert seeds[0] == seeds[1] != seeds[2]


@pytest.mark.parametrize(("p", "most_kib"), [(0.5, 48), (1.5, 48), (2, 4)])
@pytest.mark.parametrize("name", ["zipf 1.5", "uniform"])
def test_the_state_is_small(name, p, most_kib):
    sketch = built(stream(name, scale=0.3).items, p)
    assert len(sketch.to_bytes()) <= most_kib * 1024
    assert sketch.internal.stored_bytes() == pytest.approx(len(sketch.to_bytes()), rel=0.4)


SKEWED = zipf(1.1, 100_000, 50_000)
DISORDERS = {
    **{name: lambda name=name: stream(name, "sorted", 0.15).items for name in STREAMS[:5]},
    "runs of two": lambda: np.repeat(SKEWED, 2),
    "runs behind one frequent item": lambda: np.repeat(zipf(1.5, 200_000), 2),
    "a sorted start": lambda: np.append(np.zeros(50_000, int), SKEWED),
    "a change of items": lambda: np.append(SKEWED, -1 - SKEWED),
    "a drift": lambda: (
        np.arange(100_000) // 10 + np.random.default_rng(0).integers(2000, size=10**5)
    ),
    "a cycle": lambda: np.arange(200_000) % 10_000,
}


@pytest.mark.parametrize("name", DISORDERS)
def test_other_orders_are_refused_until_shuffled(name):
    data = Stream(DISORDERS[name]())
    shuffled = np.random.default_rng(0).permutation(data.items)
    for p in PS:
        sketch = sketches.from_bytes(built(data.items, p).to_bytes())
        with pytest.raises(ValueError, match="shuffle=True"):
            sketch.moment()
        assert built(shuffled, p).moment().value == pytest.approx(data.moment(p), rel=0.12)


@pytest.mark.parametrize("p", PS)
def test_a_disorder_too_mild_to_refuse_still_gets_an_honest_interval(p):
    # Each rare item comes twice within a few updates: never side by side, and hidden from F2.
    items = np.random.default_rng(0).permutation(zipf(1.2, 120_000, 300))
    items[::12] = items[5::12] = np.arange(1000, 11_000)
    truth = Stream(items).moment(p)
    assert sum(holds(built(items, p, seed).moment(), truth) for seed in range(20)) >= 18


@pytest.mark.parametrize("frequent", [0, 300, 5000])
def test_short_shuffled_streams_are_not_refused(frequent):
    random = np.random.default_rng(frequent)
    for seed in range(100):
        items = np.append(np.arange(random.integers(700, 2500)), np.zeros(frequent, int))
        estimate = built(random.permutation(items), 2, seed).moment()
        assert estimate.value == pytest.approx(Stream(items).moment(2), rel=0.1)
        assert estimate.lower >= len(items)


@pytest.mark.parametrize("p", PS)
def test_few_items_are_counted_exactly_in_any_order(p):
    estimate = built(np.repeat(np.arange(500), 100), p).moment()
    assert estimate.exact
    assert estimate.value == pytest.approx(500 * 100**p)


def test_items_that_all_fit_in_the_counters_need_no_order():
    assert built(np.repeat(np.arange(4000), 9), 0.5).moment()[:3] == (12_000, 12_000, 12_000)


def test_the_first_moment_is_the_count():
    assert built(np.sort(SKEWED), 1).moment() == (100_000, 100_000, 100_000, True)


@pytest.mark.parametrize("p", [1e-300, 0.01, 0.999, 1.001, 1.999])
@pytest.mark.parametrize("epsilon", [0.1, 0.9])
def test_extreme_arguments_give_honest_answers(p, epsilon):
    sketch = sketches.from_bytes(built(SKEWED, p, epsilon=epsilon).to_bytes())
    assert holds(sketch.moment(), Stream(SKEWED).moment(p))


def test_weights_are_refused():
    sketch = built(SKEWED, 2)
    with pytest.raises(ValueError, match="cannot take weights"):
        sketch.update([1], [2])
    with pytest.raises(ValueError, match="cannot take weights"):
        sketch.internal.add(Batch.of([1], [2]))
    assert sketch.count == len(SKEWED)


@pytest.mark.parametrize(("row", "value"), [(0, 2**50), (0, -1), (1, 0), (2, -1), (2, 10**9)])
def test_impossible_counters_are_refused(row, value):
    sketch = built(SKEWED, 1.5)
    sketch.internal.state.estimator.levels.counters[row, 7] = value
    with pytest.raises(ValueError, match="damaged"):
        sketches.from_bytes(sketch.to_bytes())
