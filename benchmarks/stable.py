"""The `stable` method: error, bias, size, speed, and what each mechanism gives.

python -m benchmarks.stable                 every study
python -m benchmarks.stable law speed       some of them
"""

import argparse
from collections.abc import Iterator

import numpy as np

from beam_fk.sketches._stable import estimators, matrix
from beam_fk.sketches._stable.draws import log2_quantiles
from beam_fk.sketches._stable.sums import RoundedSums
from benchmarks.seeded_runs import (
    COLUMNS,
    Setting,
    Source,
    Switch,
    ablation_rows,
    accuracy_rows,
    figure,
    made,
    named,
)
from benchmarks.tables import run_studies
from testbed.streams import Stream, stream

PS = (0.1, 0.5, 1, 1.5, 2)
Rows = Iterator[list[str]]
DISTINCT = made(lambda n, _: np.arange(n))


def summed(name: str) -> Source:
    """The sketch is linear, so an item's total stands for its updates in any order."""
    return lambda scale, seed: Stream(*stream(name, scale=scale, seed=seed).counts)


def ten_left(scale: float, seed: int) -> Stream:
    items = round(200_000 * scale)
    gone = np.random.default_rng(seed).permutation(np.arange(10, items))
    return Stream(np.append(np.arange(items), gone), np.repeat([1, -1], [items, len(gone)]))


def accuracy(options: argparse.Namespace) -> Rows:
    """At the default epsilon"""
    sources = {name: summed(name) for name in ("zipf 1.1", "uniform", "signed", "powers of 2")}
    settings = [Setting("stable", p, 0.05, 10_000) for p in PS]
    return accuracy_rows(sources | {"ten left": ten_left}, settings, options.scale, options.seeds)


def law(options: argparse.Namespace) -> Rows:
    """The bias with 1,024,000 projections, where chance leaves about 0.15%"""
    random = np.random.default_rng(0)
    for items in (1, 8, 64, 1024, 4096):
        keys = random.integers(2**64, size=items, dtype=np.uint64)
        for p in PS:
            fractions, powers = matrix.project(keys, np.ones(items), float(p), 4000)
            with np.errstate(divide="ignore"):
                value = estimators.bracket(p, np.log2(np.abs(fractions)) + powers).value
            yield [f"{items:,} items, p = {p:g}", figure(100 * (value / items - 1))]


def speed(options: argparse.Namespace) -> Rows:
    """Against epsilon, on 4 million updates"""
    settings = [Setting("stable", 1, epsilon) for epsilon in (0.05, 0.025, 0.01, 0.005)]
    settings += [Setting("stable", p, 0.005) for p in (0.5, 2)] + [Setting("stable", 0.03, 0.05)]
    sources = {"zipf 1.1": named("zipf 1.1"), "distinct": DISTINCT}
    return accuracy_rows(sources, settings, 2 * options.scale, max(options.seeds // 30, 1))


def _median(p: float, log2_sizes: np.ndarray, _: np.ndarray) -> estimators.Bracket:
    law = log2_quantiles(p)
    lower, middle, upper = np.quantile(p * np.log(2) * law, [0.45, 0.5, 0.55])
    value = np.exp(p * np.log(2) * np.median(log2_sizes) - middle)
    return estimators.Bracket(value, value, value, ((upper - lower) / 0.2) ** 2 / len(log2_sizes))


def _unrounded(sums: RoundedSums, real: object = RoundedSums.logarithms) -> tuple[np.ndarray, ...]:
    sizes, errors = real(sums)
    return sizes, errors - 1000


def ablation(options: argparse.Namespace) -> Rows:
    """With each mechanism / without it"""
    skewed, inner = named("zipf 1.1"), "_stable.projections."
    plain = {
        "_stable.matrix._jump_scale": lambda p: (-2000.0, np.inf),
        "_stable.matrix._law": vars(matrix)["_law"].__wrapped__,
    }
    switches = [
        Switch("jumps: distinct", Setting("stable", 1), DISTINCT, plain),
        Switch(
            "weighted quantiles, or the median: zipf 1.1",
            Setting("stable", 2),
            skewed,
            {f"{inner}bracket": _median},
        ),
        Switch(
            "the bound on rounding: ten left",
            Setting("stable", 0.1, 0.1, 1000),
            ten_left,
            {"_stable.sums.RoundedSums.logarithms": _unrounded},
        ),
        Switch(
            "the backlog: zipf 1.1, 100 a call",
            Setting("stable", 1, 0.05, 100),
            lambda scale, seed: skewed(scale / 2, seed),
            {f"{inner}_WAITING": 0},
        ),
    ]
    yield from ablation_rows(switches, options.scale, options.seeds)
    fine = Setting("stable", 1.5, 0.01)
    switches = [
        Switch("buckets: distinct", fine, DISTINCT, {f"{inner}_WIDEST": 10**9}),
        Switch(
            "holding back: zipf 1.1",
            fine,
            lambda scale, seed: skewed(5 * scale, seed),
            {f"{inner}Projections._most_held": 0},
        ),
    ]
    yield from ablation_rows(switches, options.scale, max(options.seeds // 10, 1))


if __name__ == "__main__":
    run_studies(__doc__, (accuracy, law, speed, ablation), ["", *COLUMNS], seeds=30)
