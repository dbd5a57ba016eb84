"""JoinSize beside the one-pass estimate, and SkewedJoin beside a join by CoGroupByKey.

python -m benchmarks.joins [sizes] [speed] [groups]
"""

import argparse
import collections
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import apache_beam as beam
import numpy as np

import beam_fk as fk
from beam_fk import sketches
from benchmarks.tables import print_table
from testbed.jobs import Job
from testbed.joins import PlainJoin, Rows
from testbed.streams import zipf

MILLION = 1_000_000


def _hot_on_both(seed: int) -> tuple[np.ndarray, np.ndarray]:
    return zipf(1.1, MILLION, MILLION, seed), zipf(1.1, MILLION, MILLION, seed + 10_000)


SHAPES = {
    "primary keys, 2 million Zipf 1.1": lambda s: (np.arange(MILLION), zipf(1.1, seed=s)),
    "primary keys, 50,000 Zipf 1.1": lambda s: (np.arange(MILLION), zipf(1.1, 50_000, seed=s)),
    "the same keys hot on both sides": _hot_on_both,
    "other keys hot on each side": lambda s: (zipf(1.1, seed=s), MILLION - zipf(1.1, seed=s + 999)),
}


def sizes(options: argparse.Namespace) -> Iterator[list[str]]:
    """Join size: RMS error, and the share of intervals that hold the truth"""
    yield ["sides", "JoinSize", "covered", "half-width", "one pass", "covered", "half-width"]
    for name, shape in SHAPES.items():
        found = collections.defaultdict(list)
        for seed in range(options.seeds):
            sides = shape(seed)
            truth = int(np.dot(*(np.bincount(side, minlength=MILLION + 1) for side in sides)))
            names = np.random.default_rng(seed).integers(2**62, size=MILLION + 1)
            sides = [names[side] for side in sides]
            with tempfile.TemporaryDirectory() as folder:
                job = Job(["--runner=FnApiRunner"], Path(folder))
                arrays = [job.apply(job.pipeline, Arrays(side, folder)) for side in sides]
                size = job.collect(arrays, fk.JoinSize(seed=seed, batched=True))
                job.run()
                found["two"].append(np.array(size.only[:3]) / truth)
            left, right = sketches.create(seed=seed), sketches.create(seed=seed)
            left.update(sides[0])
            right.update(sides[1])
            found["one"].append(np.array(left.join_size(right)[:3]) / truth)
        row = [name]
        for value, lower, upper in (np.array(each).T for each in found.values()):
            covered = np.mean((lower <= 1) & (upper >= 1))
            error = np.sqrt(np.mean((value - 1) ** 2))
            row += [f"{error:.2%}", f"{covered:.0%}", f"{np.mean(upper - lower) / 2:.1%}"]
        yield row


@beam.ptransform_fn
def Arrays(pipeline, keys, folder):
    path = tempfile.mkstemp(".npy", dir=folder)[1]
    np.save(path, keys)
    return pipeline | beam.Create([path]) | beam.FlatMap(lambda p: np.array_split(np.load(p), 8))


def joined(job: Job, join: beam.PTransform, rows: int, hot_share: float, width: int = 0) -> None:
    """Join rows, of which a share has one key, with a tenth as many that have a key each."""
    left = job.apply(job.pipeline, Rows(rows, rows // 10, hot_share, width))
    right = job.apply(job.pipeline, Rows(rows // 10, rows // 10, 0, width))
    count = job.collect((left, right), join, beam.combiners.Count.Globally())
    job.run(seconds=1800)
    assert count.only == rows


def speed(options: argparse.Namespace) -> Iterator[list[str]]:
    """CPU seconds of an inner join on FnApiRunner; the best of three"""
    yield ["rows of one key", "SkewedJoin", "CoGroupByKey", "ratio"]
    for share in (0, 0.5):
        best = [float("inf")] * 2
        for turn in range(6):
            with tempfile.TemporaryDirectory() as folder:
                start, join = time.process_time(), (fk.SkewedJoin, PlainJoin)[turn % 2]()
                joined(Job(["--runner=FnApiRunner"], Path(folder)), join, options.rows, share)
                best[turn % 2] = min(best[turn % 2], time.process_time() - start)
        yield [f"{share:.0%}", f"{best[0]:.1f}", f"{best[1]:.1f}", f"{best[0] / best[1]:.2f}×"]


def groups(options: argparse.Namespace) -> Iterator[list[str]]:
    """The largest group that is shuffled when one key has half of the rows"""
    yield ["rows", "largest group", "share"]
    with tempfile.TemporaryDirectory() as folder:
        job = Job(["--runner=FnApiRunner"], Path(folder))
        left = job.apply(job.pipeline, Rows(options.rows, options.rows // 10, 0.5))
        right = job.apply(job.pipeline, Rows(options.rows // 10, options.rows // 10, 0))
        grouped = job.apply((left, right), fk.SkewedJoin()).producer.inputs[0]
        length = beam.MapTuple(lambda _, rows: sum(1 for _ in rows))
        largest = job.collect(grouped, length, beam.CombineGlobally(max).without_defaults())
        job.run()
        yield [f"{options.rows:,}", f"{largest.only:,}", f"{largest.only / options.rows:.2%}"]


def main() -> None:
    studies = {study.__name__: study for study in (sizes, speed, groups)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["sizes", "speed", "groups"])
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--rows", type=int, default=2 * MILLION)
    options = parser.parse_args()
    for study in map(studies.__getitem__, options.studies):
        rows = study(options)
        print_table(study.__doc__, next(rows), rows)


if __name__ == "__main__":
    main()
