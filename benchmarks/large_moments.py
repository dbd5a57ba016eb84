"""How well `pick-and-drop` and `game` find one heavy item, and their size and speed.

python -m benchmarks.large_moments finding    an item with f^p = 100 × the rest, among a million
python -m benchmarks.large_moments cost       bytes and updates a second, at 10 million items
"""

import argparse
import math
import time

import numpy as np

from beam_fk import sketches
from benchmarks.tables import print_table
from testbed.streams import zipf

SKETCHES = [("pick-and-drop", 3), ("pick-and-drop", 4), ("game", 4), ("game", 6)]
PLACEMENTS = ("evenly", "at random", "one burst", "first tenth", "last tenth")
HEAVY = -1


def heavy_frequency(n: int, p: float) -> int:
    return math.ceil((100 * n) ** (1 / p))


def with_heavy_item(n: int, copies: int, placement: str, seed: int) -> np.ndarray:
    """Return n lone items, and the item HEAVY among them."""
    random = np.random.default_rng(seed)
    even = (np.arange(copies) + random.random()) / copies
    places = {
        "evenly": even,
        "at random": random.random(copies),
        "one burst": np.full(copies, random.random()),
        "first tenth": even / 10,
        "last tenth": 0.9 + even / 10,
    }[placement]
    return np.insert(np.arange(n), (places * n).astype(int), HEAVY)


def finding(options: argparse.Namespace) -> None:
    n, rows = options.items or 1_000_000, []
    for method, p in SKETCHES:
        copies, shares = heavy_frequency(n, p), []
        for placement in PLACEMENTS:
            found = 0
            for seed in range(options.seeds):
                sketch = sketches.create(method, p, options.epsilon, seed)
                sketch.update(with_heavy_item(n, copies, placement, seed))
                (top,) = sketch.heavy_hitters(1)
                found += top.item == HEAVY and abs(top.count - copies) <= copies / 10
            shares.append(f"{100 * found / options.seeds:.0f}")
        rows.append([method, p, copies, *shares])
    title = "Seeds in which the heavy item is first, with its count within 10% (%)"
    print_table(title, ["method", "p", "copies", *PLACEMENTS], rows)


def cost(options: argparse.Namespace) -> None:
    n = options.items or 10_000_000
    weights = np.ceil(np.random.default_rng(0).lognormal(10, 2, n)).astype(np.int64)
    streams = {
        "distinct": (np.arange(n), None),
        "distinct, log-normal weights": (np.arange(n), weights),
        "zipf 1.1": (zipf(1.1, n), None),
    }
    rows = []
    for method, p in SKETCHES:
        sketches.create(method, p, 0.5).update(np.arange(100_000))  # Load the kernels.
        for name, (items, weights) in streams.items():
            sketch, seconds, most = sketches.create(method, p, options.epsilon), 0.0, 0
            for start in range(0, n, 100_000):
                part = slice(start, start + 100_000)
                began = time.process_time()
                sketch.update(items[part], None if weights is None else weights[part])
                seconds += time.process_time() - began
                if start % 500_000 == 400_000:
                    most = max(most, len(sketch.to_bytes()))
            rows.append([method, p, name, most // 1024, f"{n / seconds / 1e6:.1f}"])
    header = ["method", "p", "stream", "most KiB", "million a second"]
    print_table(f"{n:,} int64 updates, in batches of 100,000", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=["finding", "cost"])
    parser.add_argument("--items", type=int)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--epsilon", type=float, default=0.1)
    options = parser.parse_args()
    {"finding": finding, "cost": cost}[options.study](options)


if __name__ == "__main__":
    main()
