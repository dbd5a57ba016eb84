"""The stored bytes that each method needs for a half-width of 15%, against n.

The stream is n lone items and three hidden ones. For each n, epsilon moves in steps until the
median half-width crosses the target, and the bytes are interpolated between the last two steps.
The hidden items' frequency is the worst for that method of those tried.
"""

import argparse
import functools
from pathlib import Path

import numpy as np

from benchmarks.large_moments import Outcome, measure
from benchmarks.tables import print_table
from testbed.hidden_items import copies_for, hidden

METHODS = {3: ("recursive", "pick-and-drop"), 4: ("recursive", "pick-and-drop", "game")}
TARGET = 0.15
_STEP = 1.5
_LARGEST_EPSILON = 0.99


def outcome_at(method: str, p: int, n: int, epsilon: float, options: argparse.Namespace) -> Outcome:
    streams = [functools.partial(hidden, n, 3, copies_for(n, p, share)) for share in options.shares]
    outcomes = [measure(method, p, epsilon, make, options.seeds) for make in streams]
    return max(outcomes, key=lambda outcome: outcome.half_width)


def bytes_needed(
    method: str, p: int, n: int, epsilon: float, options: argparse.Namespace
) -> tuple[float, float]:
    """Search from `epsilon`. Return the last that was enough, and the bytes at the target."""
    last = outcome_at(method, p, n, epsilon, options)
    enough = last.half_width <= TARGET
    while True:
        trial = min(epsilon * _STEP, _LARGEST_EPSILON) if enough else epsilon / _STEP
        if trial == epsilon:
            return epsilon, last.stored
        outcome = outcome_at(method, p, n, trial, options)
        if (outcome.half_width <= TARGET) != enough:
            narrow, wide = (last, outcome) if enough else (outcome, last)
            sizes = np.log([narrow.stored, wide.stored])
            size = np.interp(TARGET, [narrow.half_width, wide.half_width], sizes)
            return min(epsilon, trial), float(np.exp(size))
        epsilon, last = trial, outcome


def plot(ns: list[int], sizes: dict[tuple[int, str], list[float]], path: Path) -> None:
    from matplotlib.figure import Figure

    styles = {"recursive": "C0o-", "pick-and-drop": "C1s-", "game": "C2^-"}
    figure = Figure(figsize=(9, 4), layout="constrained")
    for axes, (p, methods) in zip(figure.subplots(1, 2, sharey=True), METHODS.items(), strict=True):
        for method in methods:
            axes.loglog(ns, sizes[p, method], styles[method], label=method)
        law = 0.6 * sizes[p, methods[-1]][-1] * (np.array(ns) / ns[-1]) ** (1 - 2 / p)
        axes.loglog(ns, law, "--", color="grey", label="the papers' slope, $n^{1-2/p}$")
        axes.set(xlabel="distinct items, n", title=f"$F_{p}$ with three hidden items")
        axes.legend(frameon=False, loc="upper left")
    figure.axes[0].set_ylabel(f"stored bytes for a half-width of {TARGET:.0%}")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument(
        "--items", type=int, nargs="+", default=[10**5, 10**6, 10**7], help="each n"
    )
    parser.add_argument(
        "--shares", type=float, nargs="+", default=[0.08, 0.33], help="a hidden item's f^p over n"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE.png")
    options = parser.parse_args()
    ns, sizes, rows = options.items, {}, []
    for p, methods in METHODS.items():
        for method in methods:
            epsilon, needed = 0.3, []
            for n in ns:
                epsilon, size = bytes_needed(method, p, n, epsilon, options)
                needed.append(size)
            sizes[p, method], slope = needed, np.polyfit(np.log(ns), np.log(needed), 1)[0]
            rows.append([method, p, *(f"{size / 1000:,.0f}" for size in needed), f"{slope:.2f}"])
    print_table("KB needed", ["method", "p", *(f"n = {n:,}" for n in ns), "slope"], rows)
    if options.plot:
        plot(ns, sizes, options.plot)


if __name__ == "__main__":
    main()
