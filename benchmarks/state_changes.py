"""Plot the state changes of `few-writes` against n, beside the lower bound n^(1 − 1/p) / 2.

    python -m benchmarks.state_changes --plot docs/img/state-changes.png

The stream is the one that proves the bound: n distinct items, but for one block of n^(1/p) equal
ones. A second table gives the changes on a Zipf stream, and a third the hard streams' answers.
"""

import argparse
import math
import time
from typing import Any

import numpy as np

from beam_fk import sketches
from testbed.few_writes_streams import HEAVY, lower_bound_pair, pseudo_heavy
from testbed.streams import zipf

POWERS = (1.5, 2, 3)
_CHUNK = 1 << 20


def changes_on_block_stream(n: int, p: float, epsilon: float) -> int:
    """Items are hashed, so distinct ones may as well come in order, a chunk at a time."""
    sketch = sketches.create("few-writes", p=p, epsilon=epsilon)
    for start in range(0, n, _CHUNK):
        items = np.arange(start, min(start + _CHUNK, n))
        items[(items >= n // 2) & (items < n // 2 + round(n ** (1 / p)))] = HEAVY
        sketch.update(items)
    return sketch.state_changes


def lower_bound(n: np.ndarray, p: float) -> np.ndarray:
    return n ** (1 - 1 / p) / 2


def plot(lengths: np.ndarray, changes: dict[float, list[int]], epsilon: float, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.loglog(lengths, lengths, ":", color="grey", label="every update")
    for p, counts in changes.items():
        (line,) = axes.loglog(lengths, counts, "o-", markersize=4, label=f"p = {p:g}")
        axes.loglog(
            lengths, lower_bound(lengths, p), "--", color=line.get_color(), label="its bound"
        )
    title = f"few-writes at ε = {epsilon:g}, and the lower bound $n^{{1-1/p}}/2$"
    axes.set(xlabel="n (updates)", ylabel="state changes", title=title)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=90)


def against_n(largest: int, epsilon: float, path: str | None) -> None:
    lengths = np.rint(10 ** np.arange(4, math.log10(largest) + 0.01, 0.5)).astype(int)
    changes = {p: [changes_on_block_stream(int(n), p, epsilon) for n in lengths] for p in POWERS}
    print("| n |", " | ".join(f"p = {p:g} | bound" for p in POWERS), "|")
    print("|---" * (1 + 2 * len(POWERS)) + "|")
    for row, n in enumerate(lengths):
        cells = (f"{changes[p][row]:,} | {lower_bound(n, p):,.0f}" for p in POWERS)
        print(f"| {n:,} |", " | ".join(cells), "|")
    if path:
        plot(lengths, changes, epsilon, path)


def on_zipf(largest: int, epsilon: float) -> None:
    items = zipf(1.1, min(largest, 20_000_000))
    print("\n| zipf 1.1, p = 2: updates | changes | share | million updates/s |\n|---|---|---|---|")
    for n in len(items) // 100, len(items) // 10, len(items):
        sketch = sketches.create("few-writes", p=2, epsilon=epsilon)
        started = time.process_time()
        for start in range(0, n, _CHUNK):
            sketch.update(items[start : min(start + _CHUNK, n)])
        speed, changes = n / (time.process_time() - started) / 1e6, sketch.state_changes
        print(f"| {n:,} | {changes:,} | {changes / n:.1%} | {speed:.1f} |")


def on_hard_streams(n: int, epsilon: float, seeds: int) -> None:
    def run(items: np.ndarray, p: float, seed: int) -> Any:
        sketch = sketches.create("few-writes", p=p, epsilon=epsilon, seed=seed)
        sketch.update(items)
        return sketch

    print(f"\n| n = {n:,} | successes in {seeds} seeds |\n|---|---|")
    items = pseudo_heavy(n)
    found = sum(run(items, 2, seed).heavy_hitters(1)[0].item == HEAVY for seed in range(seeds))
    print(f"| §1.4, p = 2: the heavy item is listed first | {found} |")
    for p in POWERS:
        apart = 0
        for seed in range(seeds):
            block, plain = (run(items, p, seed).moment() for items in lower_bound_pair(n, p, seed))
            apart += block.lower > plain.upper
        print(f"| §4, p = {p:g}: the two streams' intervals are disjoint | {apart} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--largest", type=int, default=10**8, help="the longest stream")
    parser.add_argument("--epsilon", type=float, default=0.1)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--plot", metavar="FILE", help="where to save the plot")
    args = parser.parse_args()
    against_n(args.largest, args.epsilon, args.plot)
    on_zipf(args.largest, args.epsilon)
    on_hard_streams(min(args.largest, 2**20), args.epsilon, args.seeds)


if __name__ == "__main__":
    main()
