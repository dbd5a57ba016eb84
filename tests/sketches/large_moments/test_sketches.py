"""What `pick-and-drop` and `game` both promise."""

import gc
import itertools
import sys
import weakref

import numpy as np
import pytest

from beam_fk import sketches
from beam_fk.sketches._core import snapshot
from beam_fk.sketches._core.envelope import seal
from beam_fk.sketches._toolkit.format import Writer
from testbed.hidden_items import PLACEMENTS, SKETCHES, copies_for, hidden
from testbed.streams import stream, zipf
from tests.sketches.building import holds, sketch_of


@pytest.fixture(params=["pick-and-drop", "game"])
def small(request):
    """The arguments of a sketch that a short stream takes through many rows."""
    return {"method": request.param, "p": 4, "epsilon": 0.5}


def mixed_stream(n):
    """Items and weights whose scale changes twice, so that λ rises and falls."""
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
    items = zipf(0.3, 60_000, 60_000)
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


def test_every_leader_has_its_name_however_small_the_batches(small):
    items, sketch = zipf(0.4, 30_000, 12_000), sketches.create(**small | {"epsilon": 0.9})
    for part in np.array_split(items.astype(str), 300):
        sketch.update(part)
    whole = sketch_of(items.astype(str), **small | {"epsilon": 0.9})
    assert sketch.heavy_hitters(2000) == whole.heavy_hitters(2000)
    assert len(whole.heavy_hitters(2000)) > 900


def test_there_are_heavy_hitters_where_nothing_repeats(small):
    hitters = sketch_of(np.arange(50_000), **small).heavy_hitters(10)
    assert len(hitters) == 10
    assert all(0 <= item < 50_000 and lower == 1 <= upper for item, _, lower, upper in hitters)


@pytest.mark.parametrize(("method", "p"), SKETCHES)
def test_the_heavy_item_is_found_wherever_it_comes(method, p):
    copies = copies_for(200_000, p, 100)
    for seed, placement in enumerate(PLACEMENTS):
        items = hidden(200_000, 1, copies, placement, seed).items
        (top,) = sketch_of(items, method=method, p=p, epsilon=0.1, seed=seed).heavy_hitters(1)
        assert (top.item, top.count) == (-1, pytest.approx(copies, rel=0.1))


@pytest.mark.parametrize(("method", "p"), SKETCHES[:3])
@pytest.mark.parametrize("items", [0, 3])
def test_hidden_items_leave_a_half_width_under_15_percent(method, p, items):
    data = hidden(1_000_000, items, copies_for(1_000_000, p, 1 / 3))
    estimate = sketch_of(data.items, method=method, p=p, epsilon=0.1).moment()
    assert holds(estimate, data.moment(p))
    assert estimate.upper - estimate.lower <= 0.3 * estimate.value


@pytest.mark.parametrize("order", ["shuffled", "sorted"])
@pytest.mark.parametrize(("method", "p"), SKETCHES)
def test_moments_are_within_epsilon(method, p, order):
    held = 0
    for seed, name in enumerate(["zipf 0.8", "uniform", "planted", "equal", "lognormal"]):
        data = stream(name, order, scale=0.1)
        sketch = sketch_of(data.items, data.weights, method=method, p=p, epsilon=0.2, seed=seed)
        assert not sketch.moment().exact
        assert sketch.moment().value == pytest.approx(data.moment(p), rel=0.1)
        held += holds(sketch.moment(), data.moment(p))
    assert held >= 4


@pytest.mark.parametrize(
    ("items", "copies", "placement"),
    [(1, 5, "evenly"), (3, 14, "evenly"), (40, 5, "at random"), (2, 20, "trickle and burst")],
)
def test_intervals_hold_items_too_slow_to_be_counted(small, items, copies, placement):
    held, arguments = 0, small | {"epsilon": 0.9}
    for seed in range(30):
        data = hidden(30_000, items, copies, placement, seed)
        held += holds(sketch_of(data.items, seed=seed, **arguments).moment(), data.moment(4))
    assert held >= 27


@pytest.mark.parametrize(("method", "p"), SKETCHES[:3])
def test_the_budget_grows_as_the_papers_say(method, p):
    sketch, sizes = sketches.create(method, p, 0.4), []
    for items in np.arange(100_000), np.arange(100_000, 1_000_000):
        sketch.update(items)
        sizes.append(len(sketch.to_bytes()))
    assert np.log10(sizes[1] / sizes[0]) == pytest.approx(1 - 2 / p + 0.05, abs=0.15)
    assert sizes[1] / 2 < sketch.internal.stored_bytes() < sizes[1] * 2


def test_a_state_occupies_what_it_uses_and_is_freed_at_once(small):
    sketch = sketch_of(np.arange(40_000), method=small["method"], p=4)
    assert sys.getsizeof(sketch) < 60 * 40_000
    assert sys.getsizeof(sketches.from_bytes(sketch.to_bytes())) < 20 * 40_000
    gc.disable()
    try:
        parts = vars(sketch.internal.state)
        alive = [weakref.ref(parts[name]) for name in ("samples", "base", "leaders")]
        del sketch, parts
        assert [each() for each in alive] == [None] * 3
    finally:
        gc.enable()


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
