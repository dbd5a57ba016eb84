"""The bytes that one finder needs for an item with f^p = 100·n, spread evenly among n lone items.

For each n, the budget rises in steps of √2 until the item comes first, with its count within 10%,
in 90% of seeds. The size is the largest stored state at any of the stops along the stream.
"""

import argparse
import itertools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from beam_fk.sketches._game.finder import GameFinder
from beam_fk.sketches._pick_and_drop.finder import PickAndDropFinder
from beam_fk.sketches._recursive_sum.levels import Finder
from beam_fk.sketches._toolkit.format import Writer
from beam_fk.sketches._toolkit.hashing import derive, mix_all
from benchmarks.large_moments import HEAVY, heavy_frequency, with_heavy_item
from benchmarks.tables import print_table

FINDERS = {"pick-and-drop": PickAndDropFinder, "game": GameFinder}
_STOPS = 60


def trial(finder: Finder, n: int, p: float, head: int, seed: int) -> tuple[bool, int]:
    """Return whether the item was found, and the finder's size. It starts on `head` items."""
    copies, salt = heavy_frequency(n, p), derive(seed, "keys")
    keys = mix_all(with_heavy_item(n, copies, "evenly", seed).view(np.uint64), salt)
    finder.start(*np.unique(keys[:head], return_counts=True))
    size = 0
    for start, stop in itertools.pairwise(
        np.geomspace(head, len(keys), _STOPS).round().astype(int)
    ):
        finder.feed(keys[start:stop], np.ones(stop - start, np.int64), int(stop))
        finder.write(writer := Writer())
        size = max(size, len(writer.data))
    core = finder.core()
    top, heavy = core.counts.argmax(), mix_all(np.array([HEAVY]).view(np.uint64), salt)[0]
    return core.keys[top] == heavy and abs(core.counts[top] - copies) <= copies / 10, size


def bytes_needed(
    make: Callable[[int, np.uint64], Finder], n: int, p: float, seeds: int, budget: int
) -> tuple[int, int]:
    """Return the first budget from `budget` up that is enough, and its bytes."""
    while True:
        misses = size = 0
        for seed in range(seeds):
            finder = make(budget, derive(seed, "finder"))
            found, stored = trial(finder, n, p, min(budget // 2, n // 2), seed)
            misses, size = misses + (not found), max(size, stored)
            if misses > seeds / 10:
                break
        else:
            return budget, size
        budget = round(budget * 2**0.5)


def plot(ns: list[int], sizes: dict[str, list[int]], p: float, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for (name, needed), marker in zip(sizes.items(), "os", strict=True):
        axes.loglog(ns, needed, marker=marker, label=name)
    slope = (np.array(ns) / ns[-1]) ** (1 - 2 / p)
    middle = np.sqrt(np.prod([needed[-1] for needed in sizes.values()], dtype=float))
    axes.loglog(ns, middle * slope, "--", color="grey", label="$n^{1-2/p}$, scaled")
    axes.set(xlabel="distinct items, n", ylabel="stored bytes")
    axes.set_title(f"Bytes needed to find the heavy item (p = {p:g})")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-p", type=float, default=4)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--up-to", type=int, default=7, help="the last n is 10 to this power")
    parser.add_argument("--plot", type=Path, metavar="FILE.png")
    options = parser.parse_args()
    ns = [round(10 ** (half / 2)) for half in range(8, 2 * options.up_to + 1)]
    sizes: dict[str, list[int]] = {name: [] for name in FINDERS}
    for name, make in FINDERS.items():
        budget = 64
        for n in ns:
            budget, size = bytes_needed(make, n, options.p, options.seeds, budget)
            sizes[name].append(size)
    rows = [
        [f"{n:,}", f"{n ** (1 - 2 / options.p):,.0f}", f"{old:,}", f"{new:,}", f"{new / old:.2f}"]
        for n, old, new in zip(ns, *sizes.values(), strict=True)
    ]
    print_table("Bytes needed", ["n", "n^(1−2/p)", *FINDERS, "ratio"], rows)
    if options.plot:
        plot(ns, sizes, options.p, options.plot)


if __name__ == "__main__":
    main()
