"""The numbers that items are multiplied by: their law, and their exact bits."""

import hashlib
import math

import numpy as np
import pytest

from beam_fk.sketches._stable import portable
from beam_fk.sketches._stable.draws import log2_quantiles
from beam_fk.sketches._stable.estimators import bracket, projections_for, relative_variance
from beam_fk.sketches._stable.matrix import BLOCK, project


def keys_for(items):
    return np.arange(1, items + 1, dtype=np.uint64) * np.uint64(0xD1342543DE82EF95)


def log2_projections(items, p, blocks):
    fractions, powers = project(keys_for(items), np.ones(items), p, blocks)
    with np.errstate(divide="ignore"):
        return np.log2(np.abs(fractions)) + powers


def share_within(size, p):
    """P(|X| < size), by Zolotarev's integral for the stable law."""
    if p == 1:
        return 2 / math.pi * math.atan(size)
    angles = (np.arange(100_000) + 0.5) / 100_000 * math.pi / 2
    scaled = (size * np.cos(angles) / np.sin(p * angles)) ** (p / (p - 1))
    mean = np.exp(-scaled * np.cos((p - 1) * angles) / np.cos(angles)).mean()
    return mean if p < 1 else 1 - mean


def test_the_portable_functions_agree_with_the_c_library():
    for x in np.linspace(0.001, 1.999, 200):
        assert portable.log2(x**30) == pytest.approx(math.log2(x**30), abs=1e-11)
        assert portable.exp2(300 * x - 300) == pytest.approx(2 ** (300 * x - 300), rel=1e-11)
        assert portable.sine(x) == pytest.approx(math.sin(math.pi * x / 2), rel=1e-10)
        assert portable.log2_gamma(x) == pytest.approx(math.lgamma(x) / math.log(2), abs=1e-9)


@pytest.mark.parametrize("p", [0.3, 1.0, 1.5, 2.0])
def test_the_quantiles_are_those_of_the_stable_law(p):
    quantiles = log2_quantiles(p)
    for level in (0.05, 0.5, 0.9, 0.99):
        size = 2 ** quantiles[int(level * len(quantiles))]
        assert share_within(size, p) == pytest.approx(level, abs=0.001)


@pytest.mark.parametrize("items", [1, 300, 10_000])
@pytest.mark.parametrize("p", [0.03, 0.5, 1.0, 1.5, 1.95, 2.0])
def test_a_sum_of_draws_is_stable(p, items):
    scaled = log2_projections(items, p, 100) - math.log2(items) / p
    levels = np.searchsorted(log2_quantiles(p), np.sort(scaled)) / len(log2_quantiles(p))
    assert np.abs(levels - np.linspace(0, 1, len(levels))).max() < 0.015


# Stored sketches merge with new ones only while these hold. Never update them.
DIGESTS = {
    0.01: "d46ca3e160a4564a",
    0.1: "119c665c1b1658e3",
    0.5: "67ff3d62ef3f1053",
    1.0: "a44db00b5de0fc0c",
    1.3: "09b6be26713fe935",
    2.0: "302adb22e05b40a0",
}


def digest(p):
    fractions, powers = project(keys_for(3000), np.arange(3000.0) - 999.5, p, 3)
    data = fractions.astype("<f8").tobytes() + powers.astype("<i8").tobytes()
    return hashlib.sha256(data).hexdigest()[:16]


@pytest.mark.parametrize("p", DIGESTS)
def test_the_draws_are_the_same_bit_for_bit_everywhere(p):
    assert digest(p) == DIGESTS[p]


@pytest.mark.parametrize("p", [0.01, 0.1, 0.6, 1.0, 1.4, 1.62, 1.9, 2.0])
def test_the_sizing_table_covers_the_variance_of_the_estimator(p):
    needed = relative_variance(p) * (1.96 / 0.05) ** 2
    assert needed <= projections_for(p, 0.05) < 1.2 * needed


@pytest.mark.parametrize(("p", "best_simple"), [(0.1, 1.1), (0.5, 1.9), (1.0, 2.4), (1.5, 3.0)])
def test_the_estimator_beats_the_best_mean_or_single_quantile(p, best_simple):
    law, random = log2_quantiles(p), np.random.default_rng(0)
    values = [bracket(p, random.choice(law, 2 * BLOCK))[0] for _ in range(400)]
    assert np.mean(values) == pytest.approx(1, abs=0.015)
    assert np.var(values) * 2 * BLOCK == pytest.approx(relative_variance(p), rel=0.25)
    assert relative_variance(p) < best_simple
