import numpy as np
import pytest

from beam_fk.sketches._large_moments import FULL_BITS, Budget, Samples
from beam_fk.sketches._large_moments.repeats import PARTS
from beam_fk.sketches._large_moments.samples import Updates
from beam_fk.sketches._pick_and_drop import samplers
from beam_fk.sketches._toolkit import frozen


def run(matrix, budget):
    samples, rates = Samples(np.uint64(0)), []
    for row in matrix:
        samples.open_row(len(row), FULL_BITS)
        samples.scan(Updates(frozen(row.astype(np.uint64)), frozen(np.ones(len(row), int))), 0)
        samples.lone.close_row()
        rates.append(samplers.drop(samples, budget))
        samples.exposure.next_row(rates[-1])
    return samples, rates


def test_with_one_scale_a_sample_is_dropped_once_its_counter_is_below_lambda_q(monkeypatch):
    """Each row has new items, and then copies of the items of earlier rows."""
    rate, random = 0.7, np.random.default_rng(0)
    monkeypatch.setattr(samplers, "rate_for", lambda paces, wanted: rate)
    monkeypatch.setattr(samplers, "picked_at_larger_scales", lambda chances, seed: chances >= 1)
    matrix, held = [random.integers(400, size=60) for _ in range(40)], {}
    for row in matrix:
        for item in row.tolist():
            counter, age = held.get(item, (0, 0))
            held[item] = counter + 1, age
        # An item with C copies is held by a sampler whose rows are C times as long.
        held = {item: (c, q + 1) for item, (c, q) in held.items() if c >= rate * (q + 1) / c}
    samples, _ = run(matrix, Budget(60, 400))
    repeats = samples.repeats.held
    assert dict(zip(repeats.keys.tolist(), repeats.counts.tolist(), strict=True)) == {
        item: counter for item, (counter, _) in held.items() if counter > 1
    }
    assert 0 < samples.lone.size == sum(counter == 1 for counter, _ in held.values())


def test_a_lone_sample_lasts_q_rows_with_the_chance_one_over_lambda_q():
    samples, rates = run(np.arange(60 * 2000).reshape(60, 2000), Budget(2000, 20_000))
    lone = samples.lone
    assert lone.size == pytest.approx(1.5 * 2000 * (1 + np.log(11)), rel=0.03)
    assert lone.scales == pytest.approx(np.maximum(rates[-1] * (60 - lone.born), 1), rel=0.05)
    assert lone.sizes * lone.scales == pytest.approx(2000, rel=0.4)
    assert lone.total == pytest.approx(60 * 2000, rel=0.05)


def test_no_count_exceeds_the_truth_and_the_excess_makes_up_for_the_rest():
    matrix = np.random.default_rng(0).integers(20_000, size=(100, 2000))
    samples, _ = run(matrix, Budget(500, 20_000))
    held = samples.repeats.held
    assert (held.counts <= np.bincount(matrix.ravel())[held.keys]).all()
    assert held.counts.sum() + samples.lone.size < matrix.size / 4
    weights = held.counts.sum() + held.excess.sum() / PARTS + samples.lone.total
    assert weights == pytest.approx(matrix.size, rel=0.05)
