"""The transforms beside Beam's own counting, on FnApiRunner with one worker.

    python -m benchmarks.beam_speed [speed] [windows] [keys] [writes] [--rows N] [--repeats N]

Rates are items for each CPU second, with the pipeline's start-up included. Elements are made in
the worker, so no time goes to shipping them there.
"""

import argparse
import functools
import resource
import subprocess
import sys
import time
from unittest import mock

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.metrics.metric import MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.window import FixedWindows, TimestampedValue

import beam_fk as fk
from beam_fk import sketches
from beam_fk.transforms import _batching

BATCH = 100_000
# Batches are so much faster that they need a longer stream to outweigh the start-up.
BATCH_SCALE = 40
IN_ORDER = {"pick-and-drop": 3, "game": 4, "random-order": 2, "few-writes": 2}
STREAMS = ["zipf 1.1", "all distinct", "500,000 keys"]


@functools.lru_cache(maxsize=2)
def stream(name, rows):
    rng = np.random.default_rng(0)
    if name == "all distinct":
        return rng.permutation(rows)
    if name == "500,000 keys":
        return rng.permutation(rows) % 500_000
    chances = np.cumsum(np.arange(1, 1_000_001) ** -1.1)
    return np.searchsorted(chances, rng.random(rows) * chances[-1])


def source(pipeline, name, rows, shape):
    """The stream as single items, arrays, timestamped items or tables."""

    def elements(_):
        # Through the module, or Beam would pickle a copy of the function without its cache.
        from benchmarks.beam_speed import stream

        items = stream(name, rows)
        for start in range(0, rows, BATCH):
            part = items[start : start + BATCH]
            if shape == "items":
                yield from part.tolist()
            elif shape == "arrays":
                yield part
            else:
                seconds = np.arange(start, start + len(part)) * 3600 // rows
                if shape == "tables":
                    yield pa.table({"item": part, "time": seconds})
                else:
                    yield from map(TimestampedValue, part.tolist(), seconds.tolist())

    return pipeline | beam.Impulse() | beam.FlatMap(elements)


def rate(name, rows, shape, build, repeats):
    """Return the best rate of several runs, after a short one that compiles the kernels."""
    from benchmarks.beam_speed import stream

    def seconds(rows):
        stream(name, rows)
        start = time.process_time()
        with beam.Pipeline("FnApiRunner", PipelineOptions([])) as pipeline:
            build(source(pipeline, name, rows, shape))
        return time.process_time() - start

    if shape in ("arrays", "tables"):
        seconds(2_000_000)
    return rows / min(seconds(rows) for _ in range(repeats))


def exact_f3(items):
    cubes = items | beam.combiners.Count.PerElement() | beam.MapTuple(lambda _, n: n**3)
    return cubes | beam.CombineGlobally(sum).without_defaults()


def show(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    show(*cells)
    show(*["---"] * len(cells))


def speed(args):
    header("stream", "transform", "items/s", "× exact F3", "× Count.Globally")
    for name in args.streams:
        measure = functools.partial(rate, name, repeats=args.repeats)
        exact = measure(args.rows, "items", exact_f3)
        count = measure(args.rows, "items", lambda items: items | beam.combiners.Count.Globally())

        def report(label, found, name=name, exact=exact, count=count):
            show(name, label, f"{found:,.0f}", f"{found / exact:.1f}", f"{found / count:.2f}")

        report("exact F3 by Count.PerElement", exact)
        report("Count.Globally", count)
        for method in args.methods:
            scale = BATCH_SCALE if method == "recursive" else BATCH_SCALE // 8
            options = {} if method == "recursive" else {"epsilon": 0.1}
            for shape, rows in (("arrays", scale * args.rows), ("items", args.rows)):
                query = fk.Moment.Globally(
                    IN_ORDER.get(method, 3), method=method, batched=shape == "arrays", **options
                )
                report(f"{method}, {shape}", measure(rows, shape, lambda items, q=query: items | q))


def windows(args):
    def by_row(items):
        return exact_f3(items | beam.WindowInto(FixedWindows(300)))

    def by_table(tables):
        pairs = tables | fk.SplitTable("item", time="time", window=300)
        return pairs | fk.Moment.PerKey(3, batched=True)

    header("stream, 12 windows", "WindowInto, exact F3", "SplitTable, Moment", "ratio")
    for name in args.streams:
        exact = rate(name, args.rows // 10, "stamped", by_row, args.repeats)
        ours = rate(name, args.rows * BATCH_SCALE // 2, "tables", by_table, args.repeats)
        show(name, f"{exact:,.0f}", f"{ours:,.0f}", f"{ours / exact:.0f}")


def many_keys():
    with beam.Pipeline("FnApiRunner", PipelineOptions([])) as pipeline:
        _ = (
            pipeline
            | beam.Impulse()
            | beam.FlatMap(lambda _: ((i % 100_000, f"item {i}") for i in range(300_000)))
            | fk.Profile.PerKey()
        )


def keys(_):
    code = "from benchmarks.beam_speed import many_keys; many_keys()"
    subprocess.run([sys.executable, "-c", code], check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    header("Profile.PerKey", "peak MB", "CPU seconds")
    show("100,000 keys of 3 items", usage.ru_maxrss // 1000, f"{usage.ru_utime:.0f}")


def writes(args):
    """Write state after each small bundle, beside a sketch that is serialised whole each time."""
    count = args.rows // args.bundle
    title = f"method, {count:,} bundles of {args.bundle}"
    header(title, "bytes written", "if rewritten", "ratio", "snapshots")
    bundles = np.split(stream("zipf 1.1", count * args.bundle), count)
    for method in filter(IN_ORDER.__contains__, args.methods):
        options = {"method": method, "p": IN_ORDER[method], "epsilon": 0.1}
        sketch, rewritten = sketches.create(**options), 0
        for bundle in bundles:
            sketch.update(bundle)
            rewritten += len(sketch.to_bytes())
        pipeline = beam.Pipeline("FnApiRunner", PipelineOptions([]))
        _ = (
            pipeline
            | beam.Create(bundles, reshuffle=False)
            | fk.Moment.Globally(batched=True, shards=1, **options)
        )
        # FnApiRunner has no small bundles, so pass each element on as the end of a bundle would.
        with mock.patch.object(_batching, "_FLUSH_ROWS", args.bundle):
            result = pipeline.run()
        counters = result.metrics().query(MetricsFilter().with_namespace("beam_fk"))["counters"]
        found = {counter.key.metric.name: counter.committed for counter in counters}
        written = found["state_bytes"]
        ratio = f"{written / rewritten:.3f}"
        show(method, f"{written:,}", f"{rewritten:,}", ratio, found["state_snapshots"])


def main():
    studies = {study.__name__: study for study in (keys, speed, windows, writes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies), help=", ".join(studies))
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--bundle", type=int, default=500, help="items in a bundle, for writes")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--streams", nargs="+", default=STREAMS, choices=STREAMS)
    parser.add_argument("--methods", nargs="+", default=["recursive", *IN_ORDER])
    args = parser.parse_args()
    for name in args.studies:
        studies[name](args)


if __name__ == "__main__":
    main()
