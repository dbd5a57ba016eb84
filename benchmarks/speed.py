"""Updates a second on one core, beside Python loops over DataSketches' sketches.

python -m benchmarks.speed
"""

import argparse
import time
from collections.abc import Callable, Iterator
from typing import Any

import datasketches
import numpy as np
import pyarrow as pa

from beam_fk import sketches
from beam_fk.sketches._items import Batch
from benchmarks.tables import print_table
from testbed.streams import zipf

BATCH_ROWS = 65_536
# 2**14 slots track about 12,000 items, near the number of our candidates.
LOG_SLOTS = 14


def ours(batches: list[Any]) -> None:
    sketch = sketches.create()
    for batch in batches:
        sketch.update(batch)


def hash_only(batches: list[Any]) -> None:
    for batch in batches:
        Batch.of(batch)


def loop(sketch: Any, items: list[Any]) -> None:
    update = sketch.update
    for item in items:
        update(item)


def best_times(jobs: dict[Any, Callable[[], Any]], rounds: int) -> dict[Any, float]:
    """Take turns, so that a slow moment on the machine falls on every job alike."""
    times = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.process_time()
            job()
            times[name] = min(times[name], time.process_time() - start)
    return times


def rows_for(name: str, ids: np.ndarray, rounds: int) -> Iterator[list[str]]:
    numbers = ids.tolist()
    texts = [f"user{number:08}" for number in numbers]
    containers = {"numpy int64": ids, "Arrow strings": pa.array(texts), "list of str": texts}
    jobs: dict[Any, Callable[[], Any]] = {
        "items, int": lambda: loop(datasketches.frequent_items_sketch(LOG_SLOTS), numbers),
        "items, str": lambda: loop(datasketches.frequent_strings_sketch(LOG_SLOTS), texts),
    }
    for kind, items in (("int", numbers), ("str", texts)):
        jobs[f"hll, {kind}"] = lambda x=items: loop(datasketches.hll_sketch(12), x)
        jobs[f"min, {kind}"] = lambda x=items: loop(datasketches.count_min_sketch(5, 4096), x)
    for label, items in containers.items():
        batches = [items[start : start + BATCH_ROWS] for start in range(0, len(ids), BATCH_ROWS)]
        jobs[label] = lambda batches=batches: ours(batches)
        jobs[label, "hash"] = lambda batches=batches: hash_only(batches)
    times = best_times(jobs, rounds)
    for label in containers:
        kind = "int" if label == "numpy int64" else "str"
        # The peer gets the faster of its two sketches, and its input ready in a list.
        peer = min(times["items, str"], times[f"items, {kind}"])
        three = peer + times[f"hll, {kind}"] + times[f"min, {kind}"]
        rates = [
            f"{len(ids) / t / 1e6:.1f}" for t in (times[label], peer, three, times[label, "hash"])
        ]
        ratios = [f"{t / times[label]:.1f}×" for t in (peer, three)]
        yield [name, label, rates[0], rates[1], ratios[0], rates[2], ratios[1], rates[3]]


def query_rows(name: str, ids: np.ndarray, rounds: int) -> list[str]:
    sketch = sketches.create()
    sketch.update(ids)
    data = sketch.to_bytes()

    def profile() -> Any:
        fresh = sketches.from_bytes(data)
        moments = [fresh.moment(p) for p in (0, 0.5, 1, 1.5, 2, 3, 4)]
        return moments, fresh.entropy(), fresh.heavy_hitters(100)

    jobs = {
        "profile": profile,
        "encode": sketch.to_bytes,
        "decode": lambda: sketches.from_bytes(data),
        "merge": lambda: sketch + sketch,
    }
    times = best_times(jobs, rounds).values()
    return [name, f"{len(data) / 1024:.0f}", *(f"{1000 * seconds:.1f}" for seconds in times)]


def size_row(items: int) -> list[str]:
    sketch = sketches.create()
    sketch.update([f"user{number:08}" for number in range(items)])
    return [f"{items:,}", f"{len(sketch.to_bytes()):,}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--updates", type=int, default=2_000_000)
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    streams = {
        "zipf 1.1": zipf(1.1, options.updates),
        "all distinct": np.random.default_rng(0).permutation(options.updates),
    }
    print_table(
        f"Million updates a second, in batches of {BATCH_ROWS:,}; best of {options.rounds}",
        [
            "stream",
            "input",
            "beam-fk",
            "frequent items",
            "ratio",
            "three sketches",
            "ratio",
            "hash only",
        ],
        (row for name, ids in streams.items() for row in rows_for(name, ids, options.rounds)),
    )
    print_table(
        "A built sketch",
        ["stream", "KiB", "full profile, ms", "encode, ms", "decode, ms", "merge, ms"],
        (query_rows(name, ids, options.rounds) for name, ids in streams.items()),
    )
    sizes = map(size_row, (3, 8192, 250_000, 500_000, 1_000_000, 2_000_000, 4_000_000))
    print_table("Stored size", ["distinct 12-character strings", "bytes"], sizes)


if __name__ == "__main__":
    main()
