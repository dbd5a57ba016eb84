import numpy as np
import pytest

from beam_fk.sketches._large_moments import Paces, rate_for
from beam_fk.sketches._large_moments.base import Base
from beam_fk.sketches._large_moments.exposure import Exposure, hidden_copies
from beam_fk.sketches._large_moments.repeats import PARTS, Counters, Repeats
from beam_fk.sketches._large_moments.samples import Updates
from beam_fk.sketches._toolkit import frozen, mix_all


def test_lambda_leaves_as_many_samples_as_are_wanted():
    random = np.random.default_rng(0)
    paces = Paces(random.pareto(0.7, 500), random.integers(0, 9, 500).astype(float))
    for wanted in 3.0, 100.0, 1500.0:
        assert paces.chances(rate_for(paces, wanted)) @ paces.samples == pytest.approx(wanted)
    assert rate_for(paces, paces.samples.sum()) == 0


def test_the_excess_and_its_mark_keep_a_power_unbiased():
    """Many items have 3 copies, a drop, 4 more, another drop, and 2 more."""
    many, random = 200_000, np.random.default_rng(0)
    repeats = Repeats(Counters(np.arange(many, dtype=np.uint64), *np.zeros((4, many), np.int64)))
    for seed, (copies, chance) in enumerate([(3, 0.3), (4, 0.6), (2, 1.0)]):
        repeats.held.counts[:] += copies
        chances = np.full(repeats.size, chance)
        repeats.keep(random.random(repeats.size) < chances, chances, np.uint64(seed))
    _, counts, _, excess, marks = repeats.held
    marked = (counts - marks) ** 4 - (counts - marks - 1) ** 4
    # Those that were dropped would have been picked again, and counted from there.
    again = 0.7 * 0.6 * (6**4 + (1 / 0.6 - 1) * (6**4 - 2**4)) + 0.4 * 2**4
    total = (counts**4 + excess / PARTS * marked).sum()
    assert total / many + again == pytest.approx(9**4, rel=0.01)


@pytest.mark.parametrize("exposure", [0, 0.5, 1, 2, 3.3, 5.4, 20, 333, 1e5])
def test_hidden_copies_are_the_most_that_are_all_lost_once_in_twenty(exposure):
    lost = [k for k in range(1, 1000) if k < exposure and (1 - k / exposure) ** k >= np.exp(-3)]
    assert hidden_copies(np.array([exposure]), 3.0) == max(lost, default=0)


def test_the_exposure_before_a_row_is_never_understated_and_takes_little_room():
    exposure, rows = Exposure(), np.arange(3001)
    for _ in range(3000):
        exposure.next_row(0.5)
    assert (rows / 2 <= exposure.before(rows)).all()
    assert (exposure.before(rows) <= rows / 2 * 1.125).all()
    exposure.next_row(40.0)
    assert exposure.now == 40 * 3001


def test_the_base_counts_one_substream_exactly():
    keys, salt = (
        np.random.default_rng(0).integers(9000, size=50_000).astype(np.uint64),
        np.uint64(5),
    )
    base = Base(300, salt)
    base.add(Updates(frozen(keys), frozen(np.full(len(keys), 2))))
    inside = keys[mix_all(keys, salt) % 2**base.depth == 0]
    order, (wanted, counts) = np.argsort(base.keys), np.unique(inside, return_counts=True)
    assert (base.keys[order].tolist(), base.counts[order].tolist()) == (
        wanted.tolist(),
        (2 * counts).tolist(),
    )
    assert 120 < len(wanted) <= 300
    assert base.distinct == pytest.approx(9000, rel=0.25)
