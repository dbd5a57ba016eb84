"""Time, shuffled bytes and worker memory on Flink, beside exact F3 by Count.PerElement.

    python -m benchmarks.flink [--rows 1000000] [--cases batch streaming ...]

It needs what `pytest --runner flink` does. Each job runs in a process of its own, whose threads are
its Python workers. They make their own input: single integers that follow Zipf's law.
The exact job always has large bundles and no windows, which suit it best.
"""

import argparse
import functools
import logging
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.tables import print_table
from testbed import fetch, network, servers

CHUNK = 1000
# Each case has a label, the chunks in a bundle (none in batch), and whether it has windows.
CASES = {
    "batch": ("batch", None, False),
    "streaming": ("stream, bundles of 1,000,000", 1000, False),
    "windows": ("the same, in a fixed window", 1000, True),
    "small": ("stream, bundles of 1,000", 1, False),
}


def items(chunk: int, ids: int) -> list[int]:
    import numpy as np

    uniform = np.random.default_rng(chunk).random(CHUNK)
    return ((1 - uniform * (1 - ids**-0.1)) ** -10).astype(np.int64).tolist()


def run_job(flags: list[str], folder: Path, rows: int, windows: bool, exact: bool) -> tuple:
    """Return the job's name, its F3, its seconds and the peak megabytes of this process."""
    import apache_beam as beam  # Beam starts threads, so it loads after the network is left.

    import beam_fk as fk
    from benchmarks.beam_speed import exact_f3
    from testbed.jobs import Job

    logging.disable(logging.WARNING)
    job = Job(flags, folder)
    source = job.pipeline | beam.Create(range(rows // CHUNK))
    source |= beam.Map(beam.window.TimestampedValue, 0) | beam.FlatMap(items, rows // 2)
    if windows:
        source |= beam.WindowInto(beam.window.FixedWindows(60))
    ours = fk.Moment.Globally(p=3) | beam.Map(lambda estimate: estimate.value)
    sink = job.collect(exact_f3(source) if exact else source | ours)
    start = time.perf_counter()
    job.run(seconds=3600)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return job.name, sink.only, seconds, peak


def measure(options: argparse.Namespace, folder: Path) -> Iterator[list[str]]:
    with servers.flink(fetch.flink_jar(), folder, ["-Xmx8g"]) as (flags, history):

        @functools.cache
        def run(bundle: int | None, rows: int, windows: bool, exact: bool) -> tuple[float, ...]:
            stream = [
                "--streaming",
                "--max_bundle_time_millis=60000",
                f"--max_bundle_size={bundle}",
            ]
            arguments = flags + stream * bool(bundle), folder, rows, windows, exact
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                name, f3, seconds, peak = pool.apply(run_job, arguments)
            sent = sum(step["metrics"]["write-bytes"] for step in history.page(name)["vertices"])
            return f3, seconds, sent / 1e6, peak

        run(None, 100 * CHUNK, False, False)  # Warms the server, and compiles the kernels.
        for label, bundle, windows in map(CASES.get, options.cases):
            for rows in (options.rows, 10 * options.rows):
                value, *ours = run(bundle, rows, windows, False)
                truth, *exact = run(bundle and 1000, rows, False, True)
                pairs = zip(ours, exact, (0, 1, 0), strict=True)
                cells = [f"{a:,.{n}f} / {b:,.{n}f} = {a / b:.2g}" for a, b, n in pairs]
                yield [label, f"{rows:,}", *cells, f"{abs(value / truth - 1):.3%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000, help="and then ten times as many")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    options = parser.parse_args()
    fetch.flink_jar()
    network.keep_to_loopback()
    header = ["mode", "items", "seconds", "shuffled MB", "workers' peak MB", "error in F3"]
    with tempfile.TemporaryDirectory() as folder:
        print_table("beam-fk / exact = ratio", header, measure(options, Path(folder)))


if __name__ == "__main__":
    main()
