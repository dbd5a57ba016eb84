"""The state changes of `few-writes` against the stream's length, beside the paper's n^(1 − 1/p).

python -m benchmarks.state_changes --plot docs/img/state-changes.png
"""

import argparse
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.seeded_runs import Setting, built, figure
from benchmarks.tables import print_table
from testbed.streams import Stream

MILLIONS = (1, 3, 10, 30)
# From p = 2 on there is a slope to measure. Below, one length shows the share that writes.
SLOPED, FLAT = (2, 3, 4), (0.5, 0.7, 0.9, 0.99, 1, 1.5)
STREAMS: dict[str, Callable[[int], np.ndarray]] = {
    "distinct": np.arange,
    "flat, 10 each": lambda n: np.random.default_rng(n).integers(n // 10, size=n),
    "flat, 10,000 ids": lambda n: np.random.default_rng(n).integers(10_000, size=n),
    "10 ids": lambda n: np.random.default_rng(n).integers(10, size=n),
}
Changes = dict[tuple[str, float], dict[int, int]]


def rows(options: argparse.Namespace, changes: Changes) -> Iterator[list[str]]:
    lengths = [round(1e6 * options.scale * each) for each in MILLIONS]
    for name, make in STREAMS.items():
        answers = {}
        for n in lengths:
            items = make(n)
            counts = np.bincount(items)
            for p in (*FLAT, *SLOPED) if n == lengths[2] else SLOPED:
                sketch = built(Setting("few-writes", p, options.epsilon, 1 << 20), Stream(items), n)
                changes.setdefault((name, p), {})[n] = sketch.state_changes
                truth = np.bincount(counts) @ np.arange(counts.max() + 1.0) ** p
                answers[p, n] = np.array(sketch.moment()[1:3]) / truth
        for p in (*FLAT, *SLOPED):
            ours = changes[name, p]
            shares = [figure(100 * ours[n] / n) if n in ours else "" for n in lengths]
            slope = np.polyfit(*np.log([*ours.items()]).T, 1)[0] if p in SLOPED else None
            bounds = "{:.2f} to {:.2f}".format(*answers[p, lengths[2]])
            yield [name, f"{p:g}", *shares, "" if slope is None else f"{slope:.2f}", bounds]


def plot(changes: Changes, epsilon: float, path: str) -> None:
    from matplotlib.figure import Figure

    picture = Figure(figsize=(8, 3.8), layout="constrained")
    for axes, name in zip(picture.subplots(1, 2, sharey=True), STREAMS, strict=False):
        for p in SLOPED:
            lengths, counts = np.array([*changes[name, p].items()]).T
            (line,) = axes.loglog(lengths, counts, "o-", markersize=4, label=f"p = {p:g}")
            law = counts[0] * (lengths / lengths[0]) ** (1 - 1 / p)
            axes.loglog(lengths, law, "--", color=line.get_color())
        axes.loglog(lengths, lengths, ":", color="grey", label="every update")
        axes.set(xlabel="n (updates)", title=name)
    picture.axes[0].set(ylabel="state changes")
    picture.axes[0].legend(frameon=False)
    picture.suptitle(f"few-writes at ε = {epsilon:g}; dashes have the slope of $n^{{1-1/p}}$")
    picture.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the streams' length")
    parser.add_argument("--epsilon", type=float, default=0.1)
    parser.add_argument("--plot", metavar="FILE", help="where to save the plot")
    options, changes = parser.parse_args(), {}
    lengths = [f"{each * options.scale:g} million" for each in MILLIONS]
    header = ["stream", "p", *lengths, "slope", f"interval / truth at {lengths[2]}"]
    print_table("Updates that write, %", header, rows(options, changes))
    if options.plot:
        plot(changes, options.epsilon, options.plot)


if __name__ == "__main__":
    main()
