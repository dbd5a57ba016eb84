"""CPU time to store, read and merge many small sketches, and the bytes of running answers.

    python -m benchmarks.store [--keys 100000] [--running 20 200]

Files are compared with fastavro's own reader and writer on the same records, which open no sketch.
Transforms are compared with Beam's CombinePerKey on the same keys, on FnApiRunner.
"""

import argparse
import collections
import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import apache_beam as beam
import fastavro
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms.window import TimestampedValue

import beam_fk as fk
from beam_fk import sketches
from beam_fk.sketches._store import ALL_TIME, Records, read_file, roll_up, write_file
from benchmarks.tables import print_table

HOUR = 3_600_000_000
DIFFERENT_SKETCHES = 100


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def small_sketches() -> list[sketches.Sketch]:
    made = [sketches.create() for _ in range(DIFFERENT_SKETCHES)]
    for seed, sketch in enumerate(made):
        sketch.update(np.random.default_rng(seed).integers(0, 1000, 10))
    return made


def files(keys: int, folder: Path) -> Iterator[tuple[str, float, float]]:
    stored = [sketch.to_bytes() for sketch in small_sketches()]
    paths = [str(folder / f"{hour}.avro") for hour in range(2)]
    names, data = [f"key {n}" for n in range(keys)], [stored[n % len(stored)] for n in range(keys)]
    hours = [
        Records(["c"] * keys, names, [(n * HOUR, (n + 1) * HOUR)] * keys, data) for n in (0, 1)
    ]
    write_file(paths[1], [hours[1]])
    writing = seconds(lambda: write_file(paths[0], [hours[0]]))
    with open(paths[0], "rb") as file, open(folder / "peer", "wb") as out:
        reader, rows = fastavro.reader(file), []
        reading = seconds(lambda: rows.extend(reader))
        yield (
            "write a file",
            writing,
            seconds(lambda: fastavro.writer(out, reader.writer_schema, rows)),
        )
    yield "read it", seconds(lambda: list(read_file(paths[0]))), reading
    yield "roll two files up", seconds(lambda: roll_up(paths, ALL_TIME)), 2 * reading
    yield "`sketches.read`", seconds(lambda: collections.deque(sketches.read(paths[0]), 0)), reading


def transforms(keys: int, folder: Path) -> Iterator[tuple[str, float, float]]:
    made = small_sketches()

    def run(step: beam.PTransform, values: list, copies: int) -> float:
        def pairs(_: object) -> Iterator[tuple[int, object]]:
            return ((n % keys, values[n % len(values)]) for n in range(copies * keys))

        pipeline = beam.Pipeline("FnApiRunner", PipelineOptions([]))
        _ = pipeline | beam.Impulse() | beam.FlatMap(pairs) | step
        return seconds(lambda: pipeline.run().wait_until_finish())

    once, twice = (run(beam.CombinePerKey(sum), [1], copies) for copies in (1, 2))
    yield "`WriteSketches`", run(fk.WriteSketches(folder / "written"), made, 1), once
    yield "`MergeSketches.PerKey`, two a key", run(fk.MergeSketches.PerKey(), made[1:], 2), twice


def running_bytes(keys: int, folder: Path) -> int:
    """Return the bytes that are written for three running answers of each key."""
    source, sizes, replace = TestStream(), [], os.replace
    for now in (0, 10, 20):
        source.add_elements([TimestampedValue((key, now), now) for key in range(keys)])
        source.advance_watermark_to(now + 10)
    os.replace = lambda old, new: (sizes.append(os.path.getsize(old)), replace(old, new))
    try:
        with beam.Pipeline("BundleBasedDirectRunner", PipelineOptions(["--streaming"])) as pipeline:
            answers = pipeline | source.advance_watermark_to_infinity()
            _ = answers | fk.Sketch.PerKey(emit_every=10) | fk.WriteSketches(folder / f"{keys}")
    finally:
        os.replace = replace
    return sum(sizes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--keys", type=int, default=100_000)
    parser.add_argument("--running", type=int, nargs="*", default=[20, 200], metavar="KEYS")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        list(files(100, folder)), list(transforms(100, folder))  # Loads the kernels.
        rows = (
            [label, f"{ours:.2f}", f"{peer:.2f}", f"{ours / peer:.2f}"]
            for part in (files, transforms)
            for label, ours, peer in part(options.keys, folder)
        )
        print_table(f"{options.keys:,} keys", ["", "CPU seconds", "peer", "ratio"], rows)
        sizes = ([f"{keys:,}", f"{running_bytes(keys, folder):,}"] for keys in options.running)
        print_table("running answers", ["keys", "bytes written"], sizes)


if __name__ == "__main__":
    main()
