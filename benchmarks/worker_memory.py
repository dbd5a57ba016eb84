"""A worker's peak memory beyond its start-up, with many large keys or columns.

    python -m benchmarks.worker_memory [--groups 1000] [--items 12000] [--threads 1 8]

FnApiRunner keeps its shuffles in the worker's own process. So here the transform's steps are run
by hand, in threads, with each shuffle in temporary files, as a real runner would keep it apart.
"""

import argparse
import collections
import itertools
import pickle
import resource
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.internal import pickler
from apache_beam.options.pipeline_options import PipelineOptions

import beam_fk as fk
from benchmarks.tables import print_table

LAYOUTS = ["keys mixed", "keys in turn", "columns"]
TABLE_CELLS = 100_000


def table(layout, groups, items, number):
    cells = np.arange(number * TABLE_CELLS, (number + 1) * TABLE_CELLS)
    if layout == "columns":
        parts = cells[: len(cells) // groups * groups].reshape(groups, -1)
        return pa.table({f"c{n}": part for n, part in enumerate(parts)})
    return pa.table(
        {"item": cells, "key": cells % groups if layout == "keys mixed" else cells // items}
    )


def steps_of(layout, method):
    """Return a function that makes a new copy of a step's DoFn, as each thread gets one."""
    pipeline = beam.Pipeline("FnApiRunner", PipelineOptions([]))
    query = fk.Moment.PerColumn(by=None if layout == "columns" else "key", p=2, method=method)
    _ = (
        pipeline
        | beam.Impulse()
        | beam.Map(lambda _: None).with_output_types(object)
        | "Query" >> query
    )
    pickled = {}

    class Collect(beam.pipeline.PipelineVisitor):
        def visit_transform(self, node):
            if isinstance(node.transform, beam.ParDo):
                pickled[node.full_label.split("/")[1 if "/" in node.full_label else 0]] = (
                    pickler.dumps(node.transform.fn)
                )

    pipeline.visit(Collect())
    return lambda label: pickler.loads(pickled[label])


def stored(path):
    with path.open("rb") as file:
        while file.peek(1):
            yield pickle.load(file)


def store(path, value):
    with path.open("ab", buffering=0) as file:
        file.write(pickle.dumps(value))


def profile(layout, method, groups, items, threads, folder):
    step, notes, answers = steps_of(layout, method), [], collections.Counter()

    def count(thread):
        fn, numbers = step("Count"), range(thread, -(-groups * items // TABLE_CELLS), threads)
        fn.start_bundle()
        outputs = (fn.process(table(layout, groups, items, number)) or () for number in numbers)
        for output in itertools.chain(itertools.chain.from_iterable(outputs), fn.finish_bundle()):
            if isinstance(output, beam.pvalue.TaggedOutput):
                notes.append(output.value.value)
            else:
                store(folder / f"packets-{thread}", output.value)

    def deal(path):
        fn = step("Deal")
        for packet in stored(path):
            for bucket, part in fn.process(packet, notes):
                store(folder / f"bucket-{bucket}", part)

    def answer(path):
        for groups in step("Merge").process((0, stored(path))):
            answers.update(key for key, _ in step("Ask").process(groups))

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(count, range(threads)))
        list(pool.map(deal, sorted(folder.glob("packets-*"))))
        list(pool.map(answer, sorted(folder.glob("bucket-*"))))
    assert len(answers) >= groups


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def measure(layout, method, groups, items, threads):
    """Print the growth, after a small run that loads the kernels."""
    sizes = []
    for setting in ((2, TABLE_CELLS // 2, 1), (groups, items, threads)):
        with tempfile.TemporaryDirectory() as folder:
            profile(layout, method, *setting, Path(folder))
        sizes.append(peak())
    print((sizes[1] - sizes[0]) >> 20)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--groups", type=int, default=1000)
    parser.add_argument("--items", type=int, default=12_000, help="distinct items in each group")
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 8])
    parser.add_argument("--layouts", nargs="+", default=LAYOUTS, choices=LAYOUTS)
    parser.add_argument("--method", default="recursive", choices=["recursive", "stable"])
    args = parser.parse_args()

    def grown(layout, threads):
        setting = layout, args.method, args.groups, args.items, threads
        code = f"from benchmarks.worker_memory import measure; measure{setting!r}"
        return int(
            subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, check=True).stdout
        )

    rows = ((layout, *(grown(layout, count) for count in args.threads)) for layout in args.layouts)
    header = ["input", *(f"{count} thread{'s' * (count > 1)}, MiB" for count in args.threads)]
    print_table(f"{args.groups:,} groups of {args.items:,} items", header, rows)


if __name__ == "__main__":
    main()
