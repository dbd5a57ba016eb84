"""The named questions. benchmarks/questions.py measures them on more seeds."""

import functools
import operator

import numpy as np
import pytest

from beam_fk import sketches
from beam_fk.sketches._core import none_stands_out
from testbed.streams import zipf
from tests.sketches.building import holds, sketch_of

IDS = np.arange(200_000)


def weighted(sizes, **arguments):
    return sketch_of(np.arange(len(sizes)), np.asarray(sizes, np.int64), **arguments)


def test_exact_answers():
    a, b = sketch_of(list("aaabbc")), sketch_of([*"bccd", None])
    answers = a.distinct(), a.skew(), a.duplicates(), a.rare(3), a.drift(b), *a.overlap(b)
    assert all(answer.exact for answer in answers)
    assert [*map(float, answers)] == pytest.approx([3, 3 * 14 / 36, 3, 2, 7 / 12, 2, 1, 1, 3, 1])
    assert a.heavy_hitters(5, among=["c", "z", "b", "c", None]) == [("b", 2, 2, 2), ("c", 1, 1, 1)]
    assert (a - b).duplicates().value == 2
    assert a.drift(a + a).value == 0


def test_an_empty_sketch_and_bad_arguments():
    empty, full = sketches.create(), sketch_of(IDS[:20_000])
    assert [empty.distinct().value, empty.duplicates().value, empty.skew().value] == [0, 0, 1]
    assert empty.overlap(full).shared[:3] == (0, 0, 0)
    assert holds(empty.overlap(full).unmatched_right, 20_000)
    for pair in ((empty, empty), (full, empty), (full, sketch_of([1]) - full)):
        with pytest.raises(ValueError, match="shares"):
            pair[0].drift(pair[1])
    with pytest.raises(ValueError, match="below must be at least 1"):
        full.rare(0)
    with pytest.raises(ValueError, match="seed differs"):
        full.overlap(sketches.create(seed=1))
    with pytest.raises(ValueError, match="cannot answer distinct; use 'recursive'"):
        sketches.create("stable").distinct()


def test_an_estimate_converts_and_formats():
    estimate = sketches.Estimate(1234.5678, 1200, 1300, False)
    assert (float(estimate), f"{estimate:,.0f}", f"{estimate}") == (
        1234.5678,
        "1,235",
        str(estimate),
    )


def test_distinct_is_sharp_and_ignores_order_and_sharding():
    estimates = [sketch_of(IDS[:150_000].repeat(2), seed=seed).distinct() for seed in range(20)]
    assert np.sqrt(np.mean([(each.value / 150_000 - 1) ** 2 for each in estimates])) <= 0.005
    assert all(each.upper - each.lower <= 0.022 * each.value for each in estimates)
    ids = zipf(0.9, 200_000)
    parts = [sketch_of(part).to_bytes() for part in np.array_split(np.sort(ids), 9)]
    merged, whole = functools.reduce(operator.add, map(sketches.from_bytes, parts)), sketch_of(ids)
    assert merged.distinct() == whole.distinct() == whole.moment(0)
    assert merged.entropy().value == pytest.approx(whole.entropy().value, rel=1e-11)


def test_a_deletion_ends_the_use_of_traces():
    sketch = sketch_of(IDS)
    sketch.update(IDS[:150_000], np.full(150_000, -1))
    assert holds(sketch.distinct(), 50_000)
    assert holds(sketches.from_bytes(sketch.to_bytes()).overlap(sketch_of(IDS)).shared, 50_000)


def test_a_rare_class_is_never_ruled_out():
    for seed in range(6):
        sizes = np.append(np.random.default_rng(seed).poisson(50, len(IDS)) + 5, [1] * 20)
        rare = weighted(sizes, seed=seed).rare(5)
        assert 0 <= rare.lower <= 20 <= rare.upper < 500


def test_noise_does_not_carry_a_shared_value_over_a_step():
    sizes = np.clip(np.random.default_rng(0).lognormal(3, 1.5, len(IDS)), 1, 1000).astype(int)
    sketch = weighted(sizes)
    assert sketch.sum_of(lambda f: f > 1000)[:2] == (0, 0)
    assert holds(sketch.sum_of(lambda f: f == 1000), (sizes == 1000).sum())


@pytest.mark.parametrize("unit", [100, 10**7])
def test_an_equality_is_not_lost_among_large_sizes(unit):
    sizes = np.random.default_rng(0).integers(unit, 1000 * unit, 30_000)
    change, size = weighted(sizes) - weighted(sizes[::-1]), abs(sizes[5] - sizes[-6])
    truth = (np.abs(sizes - sizes[::-1]) == size).sum()
    assert holds(change.sum_of(lambda f: f == size), truth)


def test_duplicates_are_sharp_when_few_and_when_many():
    few, many = (
        sketch_of(np.append(IDS, IDS[:500])).duplicates(),
        sketch_of(IDS.repeat(3)).duplicates(),
    )
    assert holds(few, 500) and few.upper < 1800
    assert holds(many, 400_000) and many.upper - many.lower < 4000


@pytest.mark.parametrize("hot", [[200_000], [2 * 10**9], [10**9, 10**9, 10**7], [2**61]])
def test_entropy_near_collapse(hot):
    sizes = np.append(np.ones(len(IDS), int), hot)
    shares = sizes / sizes.sum()
    truth, entropy = -(shares @ np.log2(shares)), weighted(sizes).entropy()
    assert entropy.lower == pytest.approx(truth, rel=0.02) == entropy.upper


@pytest.mark.parametrize("shared", [0, 2000, 180_000, 200_000])
def test_overlap(shared):
    left, right = sketch_of(IDS, np.full(len(IDS), 3)), sketch_of(IDS + len(IDS) - shared)
    own, overlap = len(IDS) - shared, left.overlap(right)
    assert all(map(holds, overlap, (shared, own, own, 3 * own, own)))
    assert all(0 <= each.lower < each.upper < each.lower + 15_000 for each in overlap)


def test_a_hot_orphan_is_found_or_allowed_for():
    facts = sketch_of(np.append(zipf(0.5, 100_000, 5000), np.arange(-20_000, 0)))
    facts.update([10**9], [50_000])
    small, large = (facts.overlap(sketch_of(np.arange(keys))) for keys in (5000, 500_000))
    assert small.unmatched_left[:3] == pytest.approx([70_000] * 3, rel=0.03)
    assert holds(large.unmatched_left, 70_000)


@pytest.mark.parametrize("rows", [300_000, 3001])
def test_drift_between_sides_of_unlike_size(rows):
    left, right = zipf(0.7, 300_000, 50_000), zipf(0.9, rows, 50_000, seed=1)
    a, b = (np.bincount(side, minlength=50_000) / len(side) for side in (left, right))
    drift = sketch_of(left).drift(sketch_of(right))
    assert holds(drift, np.abs(a - b).sum() / 2) and drift.upper - drift.lower < 0.04


def test_among_names_changes_that_no_sketch_kept():
    before, grown = np.random.default_rng(0).poisson(50, len(IDS)) + 1, IDS[::20_000]
    change = weighted(before + 100 * np.isin(IDS, grown)) - weighted(before)
    assert sum(hitter.item is None for hitter in change.heavy_hitters()) >= 5
    listed = change.heavy_hitters(20, among=IDS)
    assert sorted(hitter[:2] for hitter in listed) == [(item, 100) for item in grown]
    assert holds(change.sum_of(lambda f: f == 100), 10)


def test_keys_are_not_listed_for_their_noise():
    ramp = weighted(IDS)
    assert all(hitter.count <= 1.2 * hitter.item for hitter in ramp.heavy_hitters())
    assert none_stands_out(ramp.heavy_hitters())
    flat, planted = sketch_of(IDS), sketch_of(np.append(IDS, [7] * 100))
    assert none_stands_out(flat.heavy_hitters(), flat.moment(2), flat.epsilon)
    assert not none_stands_out(planted.heavy_hitters(), planted.moment(2), planted.epsilon)
