"""Time and worker memory of SkewedJoin on Flink, beside a join by CoGroupByKey.

    python -m benchmarks.joins_on_flink [--rows 2000000]

It needs what `pytest --runner flink` does. Each job runs in a process of its own, whose threads are
its Python workers.
"""

import argparse
import logging
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.tables import print_table
from testbed import fetch, network, servers

WIDTH = 200


def run_job(flags: list[str], folder: Path, rows: int, share: float, skewed: bool) -> tuple:
    """Return the job's seconds, and the peak megabytes of this process."""
    import beam_fk as fk  # Beam starts threads, so it loads after the network is left.
    from benchmarks.joins import joined
    from testbed.jobs import Job
    from testbed.joins import PlainJoin

    logging.disable(logging.WARNING)
    start = time.perf_counter()
    joined(Job(flags, folder), fk.SkewedJoin() if skewed else PlainJoin(), rows, share, WIDTH)
    seconds = time.perf_counter() - start
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def measure(rows: int, folder: Path) -> Iterator[list[str]]:
    with servers.flink(fetch.flink_jar(), folder, ["-Xmx8g"]) as (flags, _):

        def run(*arguments: object) -> tuple:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                return pool.apply(run_job, (flags, folder, *arguments))

        run(10_000, 0.5, True)  # Warms the server, and compiles the kernels.
        for share in (0, 0.5):
            pairs = zip(run(rows, share, True), run(rows, share, False), strict=True)
            yield [f"{share:.0%}", *(f"{a:,.0f} / {b:,.0f} = {a / b:.2f}" for a, b in pairs)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=2_000_000)
    rows = parser.parse_args().rows
    fetch.flink_jar()
    network.keep_to_loopback()
    with tempfile.TemporaryDirectory() as folder:
        title = f"{rows:,} rows of {WIDTH} bytes; SkewedJoin / CoGroupByKey = ratio"
        header = ["rows of one key", "seconds", "workers' peak MB"]
        print_table(title, header, measure(rows, Path(folder)))


if __name__ == "__main__":
    main()
