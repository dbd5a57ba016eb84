import collections
import functools
import operator

import numpy as np
import pyarrow as pa
import pytest

from beam_fk import sketches
from beam_fk.sketches._core import snapshot
from testbed.streams import zipf
from tests.sketches.building import holds, sketch_of

draw = functools.partial(zipf, 1.1, 300_000, 200_000)


def stored(sketch):
    return sketches.from_bytes(sketch.to_bytes())


@pytest.mark.parametrize("order", [np.asarray, np.sort, lambda ids: np.sort(ids)[::-1]])
def test_heavy_hitters_come_back_as_the_user_s_values(order):
    items = [(f"id{n}", n % 3) for n in order(draw()).tolist()]
    counter = collections.Counter(items)
    hitters = stored(sketch_of(items)).heavy_hitters(100)
    assert [hitter.item for hitter in hitters[:20]] == [item for item, _ in counter.most_common(20)]
    assert min(counter[hitter.item] for hitter in hitters) >= counter.most_common(105)[-1][1]
    assert sum(holds(hitter, counter[hitter.item]) for hitter in hitters) >= 97


def test_a_stored_sketch_gives_the_same_answers():
    sketch = sketch_of(draw().astype(str))
    twin = stored(sketch)
    for ask in (
        lambda s: [s.moment(p) for p in (0, 1.5, 3)],
        lambda s: (s.entropy(), s.heavy_hitters(500), s.frequency("4321"), s.sum_of(np.sqrt)),
        lambda s: s.to_bytes(),
    ):
        assert ask(twin) == ask(sketch)


def test_frequency():
    ids = draw()
    sketch, counts = sketch_of(ids), np.bincount(ids, minlength=200_000)
    assert sketch.frequency(0) == (counts[0], counts[0], counts[0], True)
    assert np.mean([holds(sketch.frequency(n), counts[n]) for n in range(0, 200_000, 500)]) >= 0.93


def test_sum_of_asks_only_about_whole_frequencies():
    ids = draw()
    sketch, counts = sketch_of(ids), np.bincount(ids)

    def singletons(f):
        assert (f >= 1).all() and (f == np.rint(f)).all()
        return f == 1

    assert sketch.sum_of(singletons).value == pytest.approx((counts == 1).sum(), rel=0.05)
    assert holds(sketch.sum_of(lambda f: -np.sqrt(f)), -np.sqrt(counts).sum())


def shards_with_a_common_item(decoys, times):
    for shard in range(24):
        own = [f"{shard}/{n}" for n in range(20_000)]
        yield stored(sketch_of(own + own[:decoys] * (2 * times) + ["common"] * times))


def test_an_item_in_no_shard_s_top_100_is_found_and_named():
    shards = list(shards_with_a_common_item(decoys=150, times=10))
    assert all(hitter.item != "common" for s in shards for hitter in s.heavy_hitters(100))
    top = functools.reduce(operator.add, shards).heavy_hitters(1)[0]
    assert top.item == "common"
    assert holds(top, 240)


def test_a_heavy_item_that_no_shard_kept_is_listed_without_a_name():
    shards = [
        sketch_of(np.append(np.arange(40_000) + 40_000 * shard, -1), np.append([9] * 40_000, 5))
        for shard in range(100)
    ]
    total = functools.reduce(operator.add, shards[1:], shards[0])
    assert holds(total.frequency(-1), 500)
    assert holds(total.moment(6), 4e6 * 9.0**6 + 500.0**6)
    # The deletions take away the noise that hid it.
    total.update(np.arange(4_000_000), np.full(4_000_000, -9))
    assert [hitter[:2] for hitter in total.heavy_hitters()] == [(None, 500)]


def test_join_size():
    left, right = draw(seed=1), draw(seed=2)
    counts = np.bincount(left, minlength=400_000)
    for other in (right, np.arange(3000, 5000), right + 200_000):
        truth = counts @ np.bincount(other, minlength=400_000)
        joins = [sketch_of(left, seed=s).join_size(sketch_of(other, seed=s)) for s in range(10)]
        assert sum(holds(join, truth) for join in joins) >= 9
        assert not truth or all(join.value == pytest.approx(truth, rel=0.05) for join in joins)


def test_a_difference_lists_what_changed_most():
    change = sketch_of(np.append(draw(seed=1), [123_456] * 5000)) - sketch_of(draw(seed=2))
    top = change.heavy_hitters(1)[0]
    assert (top.item, top.count) == (123_456, pytest.approx(5000, abs=20))
    with pytest.raises(ValueError, match="negative"):
        change.entropy()


def test_entropy_notices_a_crowd_of_small_negative_frequencies():
    with pytest.raises(ValueError, match="negative"):
        sketch_of(np.arange(100_000), np.where(np.arange(100_000) % 50, 1, -1)).entropy()


def test_stored_size_grows_slowly():
    random, sketch, sizes = np.random.default_rng(0), sketches.create(), []
    for _ in range(2):
        letters = random.integers(33, 127, 12_000_000, np.uint8)
        offsets = np.arange(0, len(letters) + 1, 12, np.int32)
        sketch.update(pa.StringArray.from_buffers(10**6, *map(pa.py_buffer, (offsets, letters))))
        sizes.append(len(sketch.to_bytes()) / 1024)
    assert sizes[0] <= 350
    assert sizes[1] - sizes[0] <= 35


def test_long_values_are_kept_for_the_heaviest_only():
    ids = draw()[:60_000]
    sketch = sketch_of([f"{n:>2000}" for n in ids.tolist()])
    assert len(snapshot(sketch)) < 3 << 20
    assert [hitter.item for hitter in stored(sketch).heavy_hitters(3)] == [
        f"{n:>2000}" for n in range(3)
    ]
