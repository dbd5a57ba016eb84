"""The `random-order` method: error, size, speed, and what it makes of other orders.

python -m benchmarks.random_order                  every study
python -m benchmarks.random_order orders size      some of them
"""

import argparse
import collections
import contextlib
import time
from collections.abc import Iterator

import numpy as np

from beam_fk import sketches
from beam_fk.sketches._core import Sketch
from beam_fk.sketches._items import Batch
from benchmarks.accuracy import Trials
from benchmarks.tables import run_studies
from testbed.streams import STREAMS, Stream, stream, tiers, zipf

PS = (0.5, 1.5, 2)
EPSILON = 0.1
UNWEIGHTED = STREAMS[:5]
Rows = Iterator[list[str]]


def built(batch: Batch, p: float, seed: int | str) -> Sketch:
    sketch = sketches.create("random-order", p, EPSILON, seed)
    sketch.internal.add(batch)
    return sketch


def shuffled_runs(items: np.ndarray, seeds: list[int | str], salt: int) -> list[str]:
    """Shuffle anew for each seed. A refusal counts as a miss."""
    data, batch, random = Stream(items), Batch.of(items), np.random.default_rng(salt)
    trials: dict[float, Trials] = collections.defaultdict(Trials)
    for seed in seeds:
        shuffled = batch.take(random.permutation(len(batch)))
        for p in PS:
            with contextlib.suppress(ValueError):
                trials[p].add(built(shuffled, p, seed).moment(), data.moment(p), data.moment(p))
    cells = []
    for runs in (trials[p] for p in PS):
        share = len(runs.rows) / len(seeds)
        shares = f"{share * runs.within(EPSILON):.0%}, {share * runs.coverage():.0%}"
        cells.append(f"{100 * runs.rms():.1f}, {shares}, ±{runs.half_width():.0%}")
    return cells


def accuracy(options: argparse.Namespace) -> Rows:
    """RMS error %, share within 10%, share of intervals that hold the truth, their half-width"""
    for row, name in enumerate(UNWEIGHTED):
        items = stream(name, scale=options.scale).items
        given: list[int | str] = [1000 * row + seed for seed in range(options.seeds)]
        yield [name, *shuffled_runs(items, given, row)]
        yield [f'{name}, seed="stream"', *shuffled_runs(items, ["stream"] * len(given), row + 100)]


def hard(options: argparse.Namespace) -> Rows:
    """The same, on other shuffled streams"""
    streams = {
        "300,000 once, 3,000 × 20": tiers((300_000, 1), (3000, 20)),
        "300,000 once, 15,000 × 8": tiers((300_000, 1), (15_000, 8)),
        "300,000 once, 100 × 200": tiers((300_000, 1), (100, 200)),
        "100,000 once, 1 × 300,000": tiers((100_000, 1), (1, 300_000)),
        "6,000 × 50": tiers((6000, 50)),
        "6,000 × 2": tiers((6000, 2)),
    }
    for row, (name, data) in enumerate(streams.items()):
        yield [name, *shuffled_runs(data.items, list(range(options.seeds)), row)]


def outcomes(items: np.ndarray, runs: int, shuffle: bool = False) -> list[str]:
    data, batch, random = Stream(items), Batch.of(items), np.random.default_rng(0)
    counts = collections.Counter()
    for seed in range(runs):
        batch = batch.take(random.permutation(len(batch))) if shuffle else batch
        for p in PS:
            try:
                _, lower, upper, _ = built(batch, p, seed).moment()
            except ValueError:
                counts[p, "refused"] += 1
            else:
                holds = lower * (1 - 1e-9) <= data.moment(p) <= upper * (1 + 1e-9)
                counts[p, "held" if holds else "missed"] += 1
    return [" / ".join(str(counts[p, how]) for how in ("refused", "held", "missed")) for p in PS]


def orders(options: argparse.Namespace) -> Rows:
    """Runs refused / answered with an interval that held the truth / that missed it"""
    runs, random = options.seeds // 3, np.random.default_rng(0)
    for name in UNWEIGHTED:
        yield [f"{name}, sorted", *outcomes(stream(name, "sorted", options.scale).items, runs)]
    skewed = zipf(1.1, 300_000, 150_000)
    half_heavy = np.full(600_000, -1)
    half_heavy[::2] = np.sort(skewed)
    others = {
        "zipf 1.1 in runs of 3": np.repeat(skewed[:100_000], 3),
        "zipf 1.1, 1% of updates sent twice": np.repeat(
            skewed, 1 + (random.random(300_000) < 0.01)
        ),
        "zipf 1.1, ids change half way": skewed + 10**6 * (np.arange(300_000) >= 150_000),
        "zipf 1.1 sorted, between copies of one item": half_heavy,
        "a drifting set of 5,000 items": np.arange(300_000) // 10
        + random.integers(5000, size=300_000),
        "a cycle of 10,000 items": np.arange(300_000) % 10_000,
    }
    for name, items in others.items():
        yield [name, *outcomes(items, runs)]


def alarms(options: argparse.Namespace) -> Rows:
    """The same, on short shuffled streams, where the order tests have least to go on"""
    for s, updates in ((0.01, 7000), (0.8, 10_000), (1.1, 20_000), (1.5, 250_000)):
        runs = options.seeds * 10
        yield [f"zipf {s}, {updates:,} updates", *outcomes(zipf(s, updates), runs, shuffle=True)]


def size(options: argparse.Namespace) -> Rows:
    """Stored KiB at a tenth of the standard size, at that size, and at ten times"""
    for name in UNWEIGHTED:
        sizes = []
        for scale in (0.1, 1, 10):
            batch = Batch.of(stream(name, scale=scale * options.scale).items)
            sizes.append([len(built(batch, p, 0).to_bytes()) / 1024 for p in PS])
        yield [name, *(", ".join(f"{kib:.1f}" for kib in cell) for cell in np.transpose(sizes))]


def speed(options: argparse.Namespace) -> Rows:
    """Million updates a second of processor time, hashing included"""
    for name, rows in (("zipf 1.1", 100_000), ("zipf 1.1", 10_000), ("uniform", 100_000)):
        items, cells = stream(name, scale=options.scale).items, []
        for p in PS:
            built(Batch.of(np.arange(20_000)), p, 0)  # Loads the kernels.
            sketch, started = sketches.create("random-order", p, EPSILON), time.process_time()
            for start in range(0, len(items), rows):
                sketch.update(items[start : start + rows])
            cells.append(f"{len(items) / (time.process_time() - started) / 1e6:.1f}")
        yield [f"{name}, {rows:,} a call", *cells]


if __name__ == "__main__":
    header = ["", *(f"p = {p}" for p in PS)]
    run_studies(__doc__, (accuracy, hard, orders, alarms, size, speed), header, seeds=30)
