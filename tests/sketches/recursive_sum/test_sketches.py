"""What `pick-and-drop` and `game` both promise."""

import itertools

import numpy as np
import pytest

from beam_fk import sketches
from beam_fk.sketches._core import snapshot
from beam_fk.sketches._core.envelope import seal
from beam_fk.sketches._toolkit.format import Writer
from benchmarks.large_moments import HEAVY, SKETCHES, heavy_frequency, with_heavy_item
from testbed.streams import stream, zipf
from tests.sketches.building import holds, sketch_of


@pytest.fixture(params=["pick-and-drop", "game"])
def small(request):
    """The arguments of a sketch that a short stream takes through many rows and levels."""
    return {"method": request.param, "p": 4, "epsilon": 0.5}


def mixed_stream(n):
    """Items and weights whose scale changes twice, so that the strides and the bar move."""
    random = np.random.default_rng(0)
    weights = random.geometric(np.repeat([0.9, 0.03, 0.6], n // 3))
    return zipf(0.7, len(weights), n), weights


def test_batch_cuts_and_restores_leave_no_trace(small):
    items, weights = mixed_stream(45_000)
    whole = sketch_of(items, weights, **small)
    cuts = np.random.default_rng(1).integers(len(items), size=40)
    sketch = sketches.create(**small)
    for start, stop in itertools.pairwise(sorted([0, *cuts, *(cuts[:10] + 1), len(items)])):
        sketch.update(items[start:stop], weights[start:stop])
        sketch = sketches.from_bytes(sketch.to_bytes() if stop % 2 else snapshot(sketch))
    assert sketch.to_bytes() == whole.to_bytes()
    assert sketch.moment() == whole.moment()
    assert sketch.heavy_hitters(50) == whole.heavy_hitters(50)


def test_a_weight_is_that_many_copies_in_a_row(small):
    items, weights = mixed_stream(45_000)
    weighted, copied = sketch_of(items, weights, **small), sketch_of(items.repeat(weights), **small)
    assert weighted.to_bytes() == copied.to_bytes()


def test_queries_change_nothing_and_seeds_do(small):
    items = zipf(0.7, 20_000, 20_000)
    sketch = sketch_of(items[:9000], **small)
    sketch.moment(), sketch.heavy_hitters()
    sketch.update(items[9000:])
    assert sketch.to_bytes() == sketch_of(items, **small).to_bytes()
    assert sketch.moment() != sketch_of(items, seed=1, **small).moment()


@pytest.mark.parametrize("shape", ["jump", "fall", "giant", "powers"])
def test_weights_up_to_the_limit_of_int64(small, shape):
    ids = np.arange(8000)
    weights = {
        "jump": np.where(ids < 4000, 1, 10**15),
        "fall": np.where(ids < 4000, 10**15, 1),
        "giant": np.where(ids == 4000, 2**63 - 8000, 1),
        "powers": 2 ** (ids * 7 % 50),
    }[shape]
    sketch = sketches.from_bytes(sketch_of(ids, weights, **small).to_bytes())
    truth = (weights.astype(float) ** 4).sum()
    assert holds(sketch.moment(), truth)
    assert sketch.moment().value == pytest.approx(truth, rel=0.25)
    (top,) = sketch.heavy_hitters(1)
    assert top.lower <= weights[top.item] == weights.max() <= top.upper


def test_a_moment_beyond_floating_point_is_infinite_not_nan(small):
    arguments = small | {"p": 2000}
    assert sketch_of(np.arange(9000), np.full(9000, 9), **arguments).moment().value == np.inf
    assert holds(sketch_of(np.arange(9000), **arguments).moment(), 9000)


def test_heavy_hitters_are_the_users_values_with_true_bounds(small):
    ids = zipf(1.0, 60_000, 30_000)
    truth, sketch = np.bincount(ids), sketches.create(**small)
    for part in np.array_split(np.sort(ids)[::-1], 20):
        sketch.update([f"user {number}" for number in part])
    hitters = sketches.from_bytes(sketch.to_bytes()).heavy_hitters(10_000)
    assert [hitter.item for hitter in hitters[:3]] == ["user 0", "user 1", "user 2"]
    assert len(hitters) >= 200
    for item, count, lower, upper in hitters:
        frequency = truth[int(item.split()[1])]
        assert lower <= min(count, frequency) <= max(count, frequency) <= upper
        assert count <= frequency or small["method"] == "game"


@pytest.mark.parametrize(("method", "p"), SKETCHES)
def test_the_heavy_item_is_found_wherever_it_comes(method, p):
    copies = heavy_frequency(1_000_000, p)
    for seed, placement in enumerate(["evenly", "one burst", "first tenth", "last tenth"]):
        items = with_heavy_item(1_000_000, copies, placement, seed)
        (top,) = sketch_of(items, method=method, p=p, epsilon=0.1, seed=seed).heavy_hitters(1)
        assert (top.item, top.count) == (HEAVY, pytest.approx(copies, rel=0.1))


@pytest.mark.parametrize("order", ["shuffled", "sorted"])
@pytest.mark.parametrize(("method", "p"), SKETCHES)
def test_moments_are_within_epsilon(method, p, order):
    held = 0
    for seed, name in enumerate(["zipf 0.8", "uniform", "planted", "equal", "lognormal"]):
        data = stream(name, order, scale=0.2)
        sketch = sketch_of(data.items, data.weights, method=method, p=p, epsilon=0.1, seed=seed)
        assert not sketch.moment().exact
        assert sketch.moment().value == pytest.approx(data.moment(p), rel=0.1)
        held += holds(sketch.moment(), data.moment(p))
    assert held >= 4


@pytest.mark.parametrize(("needles", "copies"), [(1, 12), (1, 25), (4, 14), (40, 8)])
def test_intervals_hold_items_too_slow_to_be_counted(small, needles, copies):
    n, held = 40_000, 0
    for seed in range(20):
        phases = np.random.default_rng(seed).random((needles, 1))
        places = ((np.arange(copies) + phases) / copies * n).astype(int).ravel()
        items = np.insert(np.arange(n), places, np.repeat(n + np.arange(needles), copies))
        held += holds(sketch_of(items, seed=seed, **small).moment(), n + needles * copies**4)
    assert held >= 18


@pytest.mark.parametrize(("method", "p"), [("pick-and-drop", 4), ("game", 6)])
def test_ten_million_items_fit_in_2_mib(method, p):
    sketch = sketches.create(method, p, 0.1)
    for start in range(0, 10**7, 10**6):
        sketch.update(np.arange(start, start + 10**6))
    size = len(sketch.to_bytes())
    assert size < 2 * 2**20
    assert size / 2 < sketch.internal.stored_bytes() < size * 2
    assert holds(sketch.moment(), 10**7)


@pytest.mark.parametrize(("method", "p"), [("pick-and-drop", 2.9), ("game", 3)])
def test_a_small_p_is_refused_with_the_cure(method, p):
    with pytest.raises(ValueError, match=r"needs p [≥>] 3.*'recursive'"):
        sketches.create(method, p)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_altered_state_is_refused_or_harmless(small):
    items, weights = mixed_stream(6000)
    sketch, writer = sketch_of(items, weights, **small), Writer(compress=False)
    body, random, refused = snapshot(sketch)[4:-4], np.random.default_rng(0), 0
    # Most of the bytes are keys, which may be anything. Small bytes are lengths and counters.
    places = np.flatnonzero(np.frombuffer(body, np.uint8) < 4)
    for place in random.choice(places[places > 60], 150):
        writer.data = bytearray(body)
        writer.data[place] = random.integers(256)
        try:
            damaged = sketches.from_bytes(seal(writer))
        except ValueError:
            refused += 1
            continue
        damaged.update(items, weights)
        assert damaged.moment().lower <= damaged.moment().upper
        assert damaged.heavy_hitters(1)
    assert 0 < refused < 150
