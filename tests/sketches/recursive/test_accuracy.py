"""Seeded checks at a fifth of the standard size. benchmarks/accuracy.py has the full study."""

import functools
import operator

import numpy as np
import pytest

from beam_fk import sketches
from beam_fk.sketches._recursive.spectrum import scaled_zeta
from testbed.streams import HARD_STREAMS, STREAMS, stream
from tests.sketches.building import holds, sketch_of

SMALL = (0, 0.5, 1, 1.5, 2)
SEEDS = range(10)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0))


def sketch_stream(data, **arguments):
    return sketch_of(data.items, data.weights, **arguments)


def merged_from_shards(data, shards, **arguments):
    rows = np.array_split(np.arange(len(data.items)), shards)
    parts = (sketch_stream(data.take(part), **arguments).to_bytes() for part in rows)
    return functools.reduce(operator.add, map(sketches.from_bytes, parts))


@pytest.mark.parametrize("name", STREAMS)
def test_errors_and_intervals(name):
    ps, errors, held = (*SMALL, 3, 4), [], []
    for order in ("shuffled", "sorted"):
        data = stream(name, order, scale=0.2)
        truths = [data.moment(p) for p in ps]
        for seed in SEEDS[:: 1 if order == "shuffled" else 3]:
            sketch = sketch_stream(data, seed=seed)
            estimates = [sketch.moment(p) for p in ps]
            errors.append([e.value / truth - 1 for e, truth in zip(estimates, truths, strict=True)])
            held += map(holds, estimates, truths)
            assert all(e.upper - e.lower <= 0.1 * e.value for e in estimates[: len(SMALL)])
            if name != "signed":
                assert sketch.entropy().value == pytest.approx(data.entropy(), abs=0.06)
                held.append(holds(sketch.entropy(), data.entropy()))
    limits = [0.02] * len(SMALL) + ([0.08, 0.12] if name == "planted" else [0.03, 0.05])
    assert (rms(errors) <= limits).all()
    assert np.mean(held) >= 0.93


@pytest.mark.parametrize("name", HARD_STREAMS)
def test_intervals_stay_honest_on_awkward_streams(name):
    data, ps = stream(name, scale=0.2), (0, 0.25, 1.9, 2.5, 4, 8)
    truths = [data.moment(p) for p in ps]
    held = []
    for seed in SEEDS:
        sketch = sketch_stream(data, seed=seed, epsilon=0.12)
        held += [holds(sketch.moment(p), truth) for p, truth in zip(ps, truths, strict=True)]
        held.append(holds(sketch.sum_of(np.log1p), np.log1p(data.frequencies).sum()))
    assert np.mean(held) >= 0.9


def test_halving_epsilon_about_halves_the_error():
    data = stream("geometric", scale=0.1)

    def error(epsilon):
        values = [sketch_stream(data, epsilon=epsilon, seed=s).moment(0).value for s in range(60)]
        return rms(np.array(values) / data.moment(0) - 1)

    assert 1.5 < error(0.3) / error(0.15) < 2.8


@pytest.mark.parametrize("name", ["zipf 0.8", "signed", "equal"])
def test_small_moments_ignore_order_and_sharding(name):
    data = stream(name, scale=0.2)
    expected = [sketch_stream(data).moment(p).value for p in SMALL]
    for sketch in (
        sketch_stream(stream(name, "sorted", scale=0.2)),
        merged_from_shards(data, 3),
        merged_from_shards(data, 64),
    ):
        assert [sketch.moment(p).value for p in SMALL] == pytest.approx(expected, rel=1e-11)
        assert sketch.moment(3).value == pytest.approx(data.moment(3), rel=0.04)


def test_answers_survive_deleting_nearly_everything():
    data = stream("deleted", "sorted")
    sketch = sketch_stream(data)
    assert sketch.count == 50_000
    for p in SMALL:
        assert sketch.moment(p).value == pytest.approx(50_000, rel=0.025)
    assert holds(sketch.moment(3), 50_000)
    assert sketch.entropy().value == pytest.approx(np.log2(50_000), abs=0.04)
    assert all(holds(hitter, hitter.item < 50_000) for hitter in sketch.heavy_hitters(100))


def test_survivors_that_were_never_candidates_still_count():
    crowd, survivors = np.arange(300_000), np.arange(-20, 0)
    sketch = sketch_of(crowd, np.full(len(crowd), 100))
    sketch.update(survivors, np.full(20, 30))
    sketch.update(crowd, np.full(len(crowd), -100))
    for p in (0, 1, 2, 4):
        assert sketch.moment(p).value == pytest.approx(20 * 30**p, rel=0.03)
    assert [hitter.count for hitter in sketch.heavy_hitters(50)] == [30] * 20


def test_moments_are_continuous_across_their_estimators():
    sketch = sketch_stream(stream("uniform", scale=0.1))
    for p, near in ((0, 1e-9), (2, 2 - 1e-9), (2, 2 + 1e-9), (1, 1 + 1e-9)):
        assert sketch.moment(near).value == pytest.approx(sketch.moment(p).value, rel=0.02)


def test_huge_weights_and_huge_p():
    sketch = sketch_of(np.arange(20_000), np.full(20_000, 2**48))
    for p in (0, 0.5, 2, 3):
        assert sketch.moment(p).value == pytest.approx(20_000 * 2.0 ** (48 * p), rel=0.03)
    assert sketch.moment(1000).value == np.inf
    assert holds(sketch_of(np.arange(50_000)).moment(1e6), 50_000)


@pytest.mark.parametrize("p", [0.01, 0.5, 1, 1.99])
def test_scaled_zeta(p):
    x = np.geomspace(1e-9, 1, 30)
    terms = ((x[:, None] + np.arange(10_000)) ** -(1 + p)).sum(axis=1)
    assert scaled_zeta(p, x) == pytest.approx(p * terms + (x + 9999.5) ** -p, rel=1e-7)
