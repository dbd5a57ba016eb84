"""How wide and how honest the intervals of `pick-and-drop` and `game` are, and what they cost.

python -m benchmarks.large_moments widths     on flat streams, and with hidden items
python -m benchmarks.large_moments orders     three hidden items, in each placement
python -m benchmarks.large_moments cost       bytes, memory and time
"""

import argparse
import functools
import sys
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from beam_fk import sketches
from benchmarks.tables import print_table
from testbed.hidden_items import PLACEMENTS, SKETCHES, copies_for, hidden
from testbed.streams import Stream

_BATCH = 500_000
OUTCOME = ["error, %", "held, %", "half-width, %", "widest, %", "KB"]


class Outcome(NamedTuple):
    error: float  # the root mean square
    held: float
    half_width: float  # the median, as a share of the value
    widest: float
    stored: float

    def cells(self) -> list[str]:
        error, held, half_width, widest = (100 * share for share in self[:4])
        sizes = f"{half_width:.1f}", f"{widest:.1f}", f"{self.stored / 1000:,.0f}"
        return [f"{error:.1f}", f"{held:.0f}", *sizes]


def measure(
    method: str, p: float, epsilon: float, make: Callable[..., Stream], seeds: int
) -> Outcome:
    """Sketch a new stream with each seed."""
    runs = []
    for seed in range(seeds):
        data, sketch = make(seed=seed), sketches.create(method, p, epsilon, seed)
        for start in range(0, len(data.items), _BATCH):
            part = data.take(slice(start, start + _BATCH))
            sketch.update(part.items, part.weights)
        runs.append([*np.divide(sketch.moment(p)[:3], data.moment(p)), len(sketch.to_bytes())])
    values, lower, upper, stored = np.array(runs).T
    widths = (upper - lower) / 2 / values
    held = np.mean((lower <= 1 + 1e-12) & (upper >= 1 - 1e-12))
    error = np.sqrt(np.mean((values - 1) ** 2))
    return Outcome(error, held, float(np.median(widths)), widths.max(), stored.mean())


def hardest(n: int, p: float, placement: str = "at random") -> Callable[..., Stream]:
    """Three items that together weigh as much as the n lone ones leave the widest intervals."""
    return functools.partial(hidden, n, 3, copies_for(n, p, 1 / 3), placement)


def uniform(n: int, each: int, seed: int) -> Stream:
    items = np.random.default_rng(seed).integers(n, size=each * n)
    made, counts = Stream(items), np.bincount(items)
    made.counts = np.flatnonzero(counts), counts[counts > 0]
    return made


def streams_for(study: str, n: int, p: float) -> dict[str, Callable[..., Stream]]:
    if study == "orders":
        return {placement: hardest(n, p, placement) for placement in PLACEMENTS}
    return {
        "distinct": functools.partial(hidden, n, 0, 1),
        "uniform": functools.partial(uniform, n, 2),
        "one hidden": functools.partial(hidden, n, 1, copies_for(n, p)),
        "three hidden": hardest(n, p),
    }


def accuracy(options: argparse.Namespace) -> Iterator[list[object]]:
    for method, p in SKETCHES:
        for name, make in streams_for(options.study, options.items, p).items():
            if not options.only or name in options.only:
                outcome = measure(method, p, options.epsilon, make, options.seeds)
                yield [method, p, name, *outcome.cells()]


def seconds(work: Callable[[], object], times: int = 1) -> float:
    began = time.process_time()
    for _ in range(times):
        work()
    return (time.process_time() - began) / times


def cost(method: str, p: float, epsilon: float, items: np.ndarray) -> list[str]:
    sketches.from_bytes(_filled(method, p, 0.9, items[:50_000]).to_bytes())  # Load the kernels.
    began, sketch = time.process_time(), _filled(method, p, epsilon, items)
    rate, stored = len(items) / (time.process_time() - began), sketch.to_bytes()
    memory, batches = sys.getsizeof(sketch), iter(np.split(-1 - np.arange(20_000), 2000))
    return [
        f"{len(stored) / 1000:,.0f}",
        f"{memory / 1000:,.0f}",
        f"{rate / 1e6:.1f}",
        f"{1e3 * seconds(sketch.to_bytes, 3):.1f}",
        f"{1e3 * seconds(lambda: sketches.from_bytes(stored), 3):.1f}",
        f"{1e6 * seconds(lambda: sketch.update(next(batches)), 2000):.0f}",
    ]


def _filled(method: str, p: float, epsilon: float, items: np.ndarray) -> sketches.Sketch:
    sketch = sketches.create(method, p, epsilon)
    for start in range(0, len(items), _BATCH):
        sketch.update(items[start : start + _BATCH])
    return sketch


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=["widths", "orders", "cost"])
    parser.add_argument("--items", type=int, default=1_000_000, help="n")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--epsilon", type=float, default=0.1)
    parser.add_argument("--only", nargs="+", metavar="STREAM")
    options = parser.parse_args()
    n, names = options.items, ["method", "p", "stream"]
    title = f"n = {n:,}, epsilon = {options.epsilon}"
    if options.study != "cost":
        return print_table(f"{title}, {options.seeds} seeds", names + OUTCOME, accuracy(options))
    streams = {"distinct": np.arange(n), "uniform": uniform(n, 2, 0).items}
    rows = (
        [method, p, name, *cost(method, p, options.epsilon, items)]
        for method, p in SKETCHES
        for name, items in streams.items()
    )
    header = ["stored KB", "memory KB", "million a second", "write, ms", "open, ms", "10 items, µs"]
    print_table(title, names + header, rows)


if __name__ == "__main__":
    main()
