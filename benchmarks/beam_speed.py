"""One large stream through the transforms, beside Beam's own counting, on FnApiRunner.

    python -m benchmarks.beam_speed [speed] [stateful] [writes] [shards] [--quick]

Rates are items for each CPU second on one worker, with the pipeline's start-up included. Elements
are made in the worker, so no time goes to shipping them there.
"""

import argparse
import functools
import time
from unittest import mock

import apache_beam as beam
import numpy as np
from apache_beam.metrics.metric import MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions

import beam_fk as fk
from beam_fk import sketches
from beam_fk.transforms._common import memory
from benchmarks.tables import print_table
from testbed import streams

BATCH = 100_000
IN_ORDER = {"pick-and-drop": 3, "game": 4, "random-order": 2, "few-writes": 2}
STREAMS = ["500,000 keys", "zipf 1.1", "all distinct"]
ANSWERS = []


def imported():
    """This module by its name. Beam would pickle a copy of whatever is in `__main__`."""
    from benchmarks import beam_speed

    return beam_speed


def new_pipeline(**options):
    return beam.Pipeline("FnApiRunner", PipelineOptions([], **options))


@functools.lru_cache(maxsize=2)
def stream(name, rows):
    if name == "zipf 1.1":
        return streams.zipf(1.1, rows)
    items = np.random.default_rng(0).permutation(rows)
    return items if name == "all distinct" else items % 500_000


def elements(_, name, rows, shape):
    """The stream as single items or as arrays."""
    items = imported().stream(name, rows)
    for start in range(0, rows, BATCH):
        part = items[start : start + BATCH]
        if shape == "items":
            yield from part.tolist()
        else:
            yield part


def rate(name, rows, shape, build, repeats):
    """Return the best rate of several runs, after a short one that loads the kernels."""

    def seconds(rows):
        imported().stream(name, rows)
        start = time.process_time()
        with new_pipeline() as pipeline:
            build(pipeline | beam.Impulse() | beam.FlatMap(elements, name, rows, shape))
        return time.process_time() - start

    if shape == "arrays":
        seconds(1_000_000)
    return rows / min(seconds(rows) for _ in range(repeats))


def exact_f3(items):
    cubes = items | beam.combiners.Count.PerElement() | beam.MapTuple(lambda _, n: n**3)
    return cubes | beam.CombineGlobally(sum).without_defaults()


def count(items):
    return items | beam.combiners.Count.Globally()


def compare(args, title, queries, batch_scale):
    """Batches are so much faster that they need `batch_scale` times the stream."""

    def rows():
        for name in args.streams:
            measure = functools.partial(rate, name, repeats=args.repeats)
            exact, counted = (measure(args.rows, "items", build) for build in (exact_f3, count))
            found = {"exact F3 by Count.PerElement": exact, "Count.Globally": counted}
            for shape, length in (("arrays", batch_scale * args.rows), ("items", args.rows)):
                for options in queries:

                    def build(items, batched=shape == "arrays", options=options):
                        return items | fk.Moment.Globally(batched=batched, **options)

                    found[f"{options['method']}, {shape}"] = measure(length, shape, build)
            for label, each in found.items():
                yield name, label, f"{each:,.0f}", f"{each / exact:.1f}", f"{each / counted:.2f}"

    print_table(title, ["stream", "transform", "items/s", "× exact F3", "× Count.Globally"], rows())


def in_order(args):
    return [{"method": method, "p": IN_ORDER[method], "epsilon": 0.1} for method in args.methods]


def speed(args):
    compare(args, "The default method", [{"method": "recursive", "p": 3}], batch_scale=40)


def stateful(args):
    compare(args, "The stateful stage, 4 shards", in_order(args), batch_scale=10)


def writes(args):
    """Write state after each small bundle, beside a sketch that is serialised whole each time."""
    number = args.rows // args.bundle
    bundles = np.split(stream("zipf 1.1", number * args.bundle), number)

    def row(options):
        sketch, rewritten = sketches.create(**options), 0
        for bundle in bundles:
            sketch.update(bundle)
            rewritten += len(sketch.to_bytes())
        pipeline = new_pipeline()
        query = fk.Moment.Globally(batched=True, shards=1, **options)
        _ = pipeline | beam.Create(bundles, reshuffle=False) | query
        # FnApiRunner has no small bundles, so pass each element on as the end of a bundle would.
        with mock.patch.object(memory, "CAP_BYTES", 1):
            result = pipeline.run()
        counters = result.metrics().query(MetricsFilter().with_namespace("beam_fk"))["counters"]
        found = {counter.key.metric.name: counter.committed for counter in counters}
        written, snapshots = found["state_bytes"], found.get("state_snapshots", 0)
        ratio = f"{written / rewritten:.3f}"
        return options["method"], f"{written:,}", f"{rewritten:,}", ratio, snapshots

    header = ["method", "bytes written", "if rewritten", "ratio", "snapshots"]
    title = f"State writes, zipf 1.1 in {number:,} bundles of {args.bundle}"
    print_table(title, header, map(row, in_order(args)))


def shards(args):
    """Accuracy through 4 shards and 2 workers, on the standard streams that the method takes."""

    def estimate(data, options):
        weighted = data.weights is not None
        parts = [data.take(slice(at, at + BATCH)) for at in range(0, len(data.items), BATCH)]
        batches = [(part.items, part.weights) if weighted else part.items for part in parts]
        with new_pipeline(direct_num_workers=2) as pipeline:
            _ = (
                pipeline
                | beam.Create(batches)
                | fk.Moment.Globally(batched=True, weighted=weighted, **options)
                | beam.Map(lambda answer: imported().ANSWERS.append(answer))
            )
        return imported().ANSWERS.pop()

    def row(options):
        errors, covered = [], 0
        takes_weights = sketches.create(**options).internal.parameters.method.takes_weights
        for data in map(streams.stream, streams.STREAMS):
            if data.weights is None or (takes_weights and data.weights.min() >= 0):
                truth = data.moment(options["p"])
                for seed in range(args.repeats):
                    found = estimate(data, {**options, "seed": seed})
                    errors.append(abs(found.value / truth - 1))
                    covered += found.lower <= truth <= found.upper
        within = sum(error <= options["epsilon"] for error in errors)
        return options["method"], options["p"], len(errors), within, covered, f"{max(errors):.1%}"

    header = ["method", "p", "runs", "within 10%", "covered", "worst error"]
    print_table("Standard streams, shuffled, in 4 shards", header, map(row, in_order(args)))


def main():
    studies = {study.__name__: study for study in (speed, stateful, writes, shards)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies), help=", ".join(studies))
    parser.add_argument("--rows", type=int, default=1_000_000, help="single elements in a run")
    parser.add_argument("--bundle", type=int, default=500, help="items in a bundle, for writes")
    parser.add_argument("--repeats", type=int, default=2, help="timings, or seeds for shards")
    parser.add_argument("--streams", nargs="+", default=STREAMS, choices=STREAMS)
    parser.add_argument("--methods", nargs="+", default=list(IN_ORDER), choices=list(IN_ORDER))
    parser.add_argument("--quick", action="store_true", help="one stream, once, at half the size")
    args = parser.parse_args()
    if unknown := [name for name in args.studies if name not in studies]:
        parser.error(f"there is no study {unknown[0]!r}; choose from {', '.join(studies)}")
    if args.quick:
        args.rows, args.repeats, args.streams = args.rows // 2, 1, args.streams[:1]
    for name in args.studies:
        studies[name](args)


if __name__ == "__main__":
    main()
