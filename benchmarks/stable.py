"""The `stable` method: error, bias, size, speed, and what deletions leave.

python -m benchmarks.stable                 every study
python -m benchmarks.stable law speed       some of them
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np

from beam_fk import sketches
from beam_fk.sketches._core import Sketch
from beam_fk.sketches._items import Batch
from beam_fk.sketches._stable.estimators import estimate_moment
from beam_fk.sketches._stable.matrix import project
from benchmarks.accuracy import Trials
from benchmarks.tables import run_studies
from testbed.streams import HARD_STREAMS, STREAMS, stream

PS = (0.1, 0.5, 1, 1.5, 2)
EPSILON = 0.05
Rows = Iterator[list[str]]


def built(batch: Batch, p: float, seed: int) -> Sketch:
    sketch = sketches.create("stable", p, EPSILON, seed)
    sketch.internal.add(batch)
    return sketch


def accuracy(options: argparse.Namespace) -> Rows:
    """RMS error %, share of seeds within 5%, share of intervals that hold the truth"""
    largest = dict.fromkeys(PS, 0)
    for row, name in enumerate([*STREAMS, *HARD_STREAMS]):
        data = stream(name, scale=options.scale)
        # The sketch is linear, so an item's total stands for its updates in any order.
        batch, cells = Batch.of(*data.counts), []
        for p in PS:
            trials, truth = Trials(), data.moment(p)
            for seed in range(options.seeds):
                sketch = built(batch, p, 1000 * row + seed)
                trials.add(sketch.moment(), truth, truth)
                largest[p] = max(largest[p], len(sketch.to_bytes()))
            shares = f"{trials.within(EPSILON):.0%}, {trials.coverage():.0%}"
            cells.append(f"{100 * trials.rms():.1f}, {shares}")
        yield [name, *cells]
    yield ["largest size", *(f"{size / 1024:.1f} KiB" for size in largest.values())]


def large(options: argparse.Namespace) -> Rows:
    """Mean error % and its standard error, on many items of frequency 1"""
    items = round(10_000_000 * options.scale)
    batch, cells = Batch.of(np.arange(items)), []
    for p in PS:
        values = [built(batch, p, seed).moment().value for seed in range(options.seeds // 3)]
        errors = 100 * (np.array(values) / items - 1)
        cells.append(f"{errors.mean():+.1f} ± {errors.std(ddof=1) / len(errors) ** 0.5:.1f}")
    yield [f"{items:,} items", *cells]


def law(options: argparse.Namespace) -> Rows:
    """Error % with 1,024,000 projections, where chance leaves about 0.15"""
    random = np.random.default_rng(0)
    for items in (1, 8, 64, 256, 1024, 16_384):
        keys, cells = random.integers(2**64, size=items, dtype=np.uint64), []
        for p in PS:
            fractions, powers = project(keys, np.ones(items), float(p), 4000)
            with np.errstate(divide="ignore"):
                value = estimate_moment(p, np.log2(np.abs(fractions)) + powers)[0]
            cells.append(f"{100 * (value / items - 1):+.1f}")
        yield [f"{items:,} items", *cells]


def deletions(options: argparse.Namespace) -> Rows:
    """The interval after adding many items and deleting all but 10, in another order"""
    for items in (round(10_000 * options.scale**0.25), round(1_000_000 * options.scale)):
        gone, cells = np.random.default_rng(0).permutation(np.arange(10, items)), []
        for p in PS:
            sketch = built(Batch.of(np.arange(items)), p, 0)
            sketch.update(gone, np.full(len(gone), -1))
            cells.append("{:.4g} to {:.4g}".format(*sketch.moment()[1:3]))
        yield [f"{items:,} items", *cells]


def speed(options: argparse.Namespace) -> Rows:
    """Million updates a second of processor time, hashing included"""
    for name, rows in (("zipf 1.1", 100_000), ("zipf 1.1", 10_000), ("planted", 100_000)):
        items, cells = stream(name, scale=options.scale).items, []
        for p in PS:
            sketch = built(Batch.of(np.arange(5000)), p, 0)
            started = time.process_time()
            for start in range(0, len(items), rows):
                sketch.update(items[start : start + rows])
            cells.append(f"{len(items) / (time.process_time() - started) / 1e6:.1f}")
        yield [f"{name}, {rows:,} a call", *cells]


if __name__ == "__main__":
    header = ["", *(f"p = {p}" for p in PS)]
    run_studies(__doc__, (accuracy, large, law, deletions, speed), header, seeds=60)
