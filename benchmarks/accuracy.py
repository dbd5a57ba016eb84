"""Error and interval coverage on the standard streams, against exact counts.

python -m benchmarks.accuracy                      the default method, beside the textbook's
python -m benchmarks.accuracy --shards 256         the same, merged from stored shards
python -m benchmarks.accuracy --method stable -p 0.5,1.5
"""

import argparse
import collections
import itertools
from collections.abc import Iterator

import numpy as np

from beam_fk import sketches
from beam_fk.sketches._core import Sketch, method_named
from benchmarks.tables import print_table
from benchmarks.textbook import textbook_moments
from testbed.streams import HARD_STREAMS, ORDERS, STREAMS, Stream, stream


class Trials:
    """The errors of one answer on one stream: relative for moments, in bits for entropy."""

    def __init__(self) -> None:
        self.rows: list[tuple[float, float, float]] = []

    def add(self, estimate: sketches.Estimate, truth: float, unit: float) -> None:
        self.rows.append(tuple((figure - truth) / unit for figure in estimate[:3]))

    def rms(self) -> float:
        return float(np.sqrt(np.mean([error**2 for error, _, _ in self.rows])))

    def within(self, epsilon: float) -> float:
        return float(np.mean([abs(error) <= epsilon for error, _, _ in self.rows]))

    def coverage(self) -> float:
        return float(np.mean([lower <= 1e-12 and upper >= -1e-12 for _, lower, upper in self.rows]))

    def half_width(self) -> float:
        return float(np.median([(upper - lower) / 2 for _, lower, upper in self.rows]))


def build(data: Stream, options: argparse.Namespace, p: float | None, seed: int) -> Sketch:
    total = None
    bounds = np.linspace(0, len(data.items), options.shards + 1).astype(int)
    for start, stop in itertools.pairwise(bounds):
        shard, part = (
            sketches.create(options.method, p, options.epsilon, seed),
            data.take(slice(start, stop)),
        )
        shard.update(part.items, part.weights)
        if total is None:
            total = shard
        else:
            total.merge(sketches.from_bytes(shard.to_bytes()))
    return total


def measure(name: str, options: argparse.Namespace) -> tuple[dict[str, Trials], list[str]]:
    """Return the trials of each answer, and the textbook recursion's errors."""
    kind, trials = method_named(options.method), collections.defaultdict(Trials)
    any_p, textbook = kind.default_p is None, []
    for order in options.orders:
        data = stream(name, order)
        truths = np.array([data.moment(p) for p in options.p])
        for seed in range(options.seeds):
            seed += 1000 * ORDERS.index(order)
            for index, p in enumerate(options.p):
                if not (any_p and index):
                    sketch = build(data, options, None if any_p else p, seed)
                trials[f"F{p:g}"].add(sketch.moment(p), truths[index], truths[index])
            if sketch.internal.can("entropy") and data.frequencies.min() > 0:
                trials["entropy"].add(sketch.entropy(), data.entropy(), 1)
            if any_p and options.textbook and order == options.orders[0]:
                textbook.append(textbook_moments(sketch, data.counts[0], options.p) / truths - 1)
    best = np.sqrt(np.mean(np.square(textbook), axis=0)).min(axis=0) if textbook else []
    return trials, [f"{100 * error:.1f}" for error in best]


def usable(names: list[str], method: str) -> Iterator[str]:
    kind = method_named(method)
    for name in names:
        weights = stream(name).weights
        if weights is None or kind.linear or (kind.takes_weights and weights.min() >= 0):
            yield name


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--method", default="recursive")
    parser.add_argument("-p", default="0,0.5,1,1.5,2,3,4")
    parser.add_argument("--epsilon", type=float, default=0.05)
    parser.add_argument("--seeds", type=int, default=30, help="for each stream and order")
    parser.add_argument("--shards", type=int, default=1)
    parser.add_argument("--orders", nargs="+", choices=ORDERS, default=ORDERS)
    parser.add_argument("--streams", nargs="+", default=STREAMS, help="or 'hard', for others")
    parser.add_argument("--no-textbook", dest="textbook", action="store_false")
    options = parser.parse_args()
    options.p = [float(p) for p in options.p.split(",")]
    names = HARD_STREAMS if options.streams == ["hard"] else options.streams
    results = {name: measure(name, options) for name in usable(names, options.method)}
    columns = list(dict.fromkeys(column for trials, _ in results.values() for column in trials))

    def show(title: str, figure, bits: bool = False) -> None:
        def cell(column: str, trials: dict[str, Trials]) -> str:
            if column not in trials:
                return "–"
            value = figure(trials[column])
            return f"{value:.3f}" if bits and column == "entropy" else f"{100 * value:.1f}"

        rows = (
            [name, *(cell(c, trials) for c in columns)] for name, (trials, _) in results.items()
        )
        print_table(title, ["stream", *columns], rows)

    show("RMS error (%; entropy in bits)", Trials.rms, bits=True)
    show("Runs within epsilon (%)", lambda trials: trials.within(options.epsilon))
    show("Intervals that hold the truth (%)", Trials.coverage)
    show("Median half-width of the interval (%; entropy in bits)", Trials.half_width, bits=True)
    if rows := [[name, *errors] for name, (_, errors) in results.items() if errors]:
        header = ["stream", *(f"F{p:g}" for p in options.p)]
        print_table("RMS error of the textbook recursion, at its best list size (%)", header, rows)


if __name__ == "__main__":
    main()
