"""Error at equal bytes, beside sketch-oxide's UnivMon and three of DataSketches' sketches.

    python -m benchmarks.peers [--plot docs/img/error-against-bytes.png]

A size is the serialised one. UnivMon cannot be serialised, so its size is the memory it reports,
which counts against it. It and the frequent-items sketch take no seed, so trials rename the items.
"""

import argparse
import collections
import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import datasketches
import numpy as np
import sketch_oxide

from beam_fk import sketches
from benchmarks.speed import loop
from benchmarks.tables import print_table
from testbed.streams import Stream, zipf

TOP = 100
ANSWERS = {
    "F0": "distinct count, % error",
    "F2": "F2, % error",
    "entropy": "entropy, error in bits",
    "missed": "true top 100 missed",
    "counts": "top 100 counts, % error",
}
Outcome = tuple[int, dict[str, float]]


@dataclasses.dataclass
class Trial:
    data: Stream
    seed: int

    def __post_init__(self) -> None:
        self.texts = [f"{self.seed:02}-{number:09}" for number in self.data.items.tolist()]
        self.counts = collections.Counter(self.texts)

    def error(self, value: float, p: float) -> float:
        return 100 * (value / self.data.moment(p) - 1)

    def top_errors(self, hitters: Iterable[tuple[Any, float]]) -> dict[str, float]:
        """A missed item counts as an error of 100%. Items that tie for the last place all pass."""
        last = self.counts.most_common(TOP)[-1][1]
        if last == 1:
            return {}
        best = sorted(hitters, key=lambda hitter: -hitter[1])[:TOP]
        errors = [
            count / self.counts[item] - 1 for item, count in best if self.counts[item] >= last
        ]
        missed = TOP - len(errors)
        return {"missed": missed, "counts": 100 * np.sqrt((np.square(errors).sum() + missed) / TOP)}


def ours(trial: Trial, epsilon: float) -> Outcome:
    sketch = sketches.create(epsilon=epsilon, seed=trial.seed)
    sketch.update(trial.texts)
    data = sketch.to_bytes()
    sketch = sketches.from_bytes(data)
    return len(data), {
        "F0": trial.error(sketch.moment(0).value, 0),
        "F2": trial.error(sketch.moment(2).value, 2),
        "entropy": sketch.entropy().value - trial.data.entropy(),
        **trial.top_errors(hitter[:2] for hitter in sketch.heavy_hitters(TOP)),
    }


def univmon(trial: Trial, epsilon: float) -> Outcome:
    sketch = sketch_oxide.UnivMon(len(trial.texts), epsilon, 0.05)
    for text in trial.texts:
        sketch.update(text.encode(), 1.0)
    hitters = ((item.decode(), count) for item, count in sketch.heavy_hitters(1e-6))
    return sketch.stats()["total_memory"], {
        "F2": trial.error(sketch.estimate_l2() ** 2, 2),
        "entropy": sketch.estimate_entropy() - trial.data.entropy(),
        **trial.top_errors(hitters),
    }


def theta(trial: Trial, log_size: int) -> Outcome:
    sketch = datasketches.update_theta_sketch(log_size)
    loop(sketch, list(trial.counts))  # A repeated item cannot change it.
    sketch.trim()
    return len(sketch.compact().serialize()), {"F0": trial.error(sketch.get_estimate(), 0)}


def hll(trial: Trial, log_size: int) -> Outcome:
    sketch = datasketches.hll_sketch(log_size, datasketches.tgt_hll_type.HLL_4)
    loop(sketch, list(trial.counts))
    return len(sketch.serialize_compact()), {"F0": trial.error(sketch.get_estimate(), 0)}


def frequent_items(trial: Trial, log_size: int) -> Outcome:
    sketch = datasketches.frequent_strings_sketch(log_size)
    loop(sketch, trial.texts)
    listed = sketch.get_frequent_items(datasketches.frequent_items_error_type.NO_FALSE_NEGATIVES)
    return len(sketch.serialize()), trial.top_errors(row[:2] for row in listed)


CONTENDERS: dict[str, tuple[Callable[[Trial, Any], Outcome], tuple[float, ...]]] = {
    "beam-fk": (ours, (0.2, 0.1, 0.05, 0.035)),
    "UnivMon": (univmon, (0.2, 0.1)),
    "theta": (theta, (10, 12, 14, 15)),
    "HLL": (hll, (12, 14, 16)),
    "frequent items": (frequent_items, (10, 12, 14, 15)),
}


def measure(data: Stream, trials: int) -> Iterator[tuple[str, float, float, dict[str, float]]]:
    """Yield each contender's name, setting, mean KiB and RMS errors."""
    outcomes = collections.defaultdict(list)
    for seed in range(trials):
        trial = Trial(data, seed)
        for name, (run, settings) in CONTENDERS.items():
            for setting in settings:
                outcomes[name, setting].append(run(trial, setting))
    for (name, setting), runs in outcomes.items():
        errors = {a: np.sqrt(np.mean([run[1][a] ** 2 for run in runs])) for a in runs[0][1]}
        if errors:
            yield name, setting, np.mean([size for size, _ in runs]) / 1024, errors


def label_plainly(axis: Any) -> None:
    """Give a logarithmic axis plain numbers, and more than powers of ten if it is short."""
    from matplotlib.ticker import LogLocator

    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def plot(results: dict[str, list[Any]], path: str) -> None:
    from matplotlib.figure import Figure

    shown = ("F0", "F2", "entropy", "counts")
    figure = Figure(figsize=(12, 2.8 * len(results)), layout="constrained")
    grid = figure.subplots(len(results), len(shown), squeeze=False)
    for row, (stream, rows) in zip(grid, results.items(), strict=True):
        for axes, answer in zip(row, shown, strict=True):
            for colour, name in enumerate(CONTENDERS):
                # An error of 0 is drawn at the foot of the logarithmic axis.
                points = [
                    (r[2], max(r[3][answer], 1e-3)) for r in rows if r[0] == name and answer in r[3]
                ]
                if points:
                    axes.loglog(*zip(*points, strict=True), "o-", color=f"C{colour}", label=name)
            if axes.lines:
                axes.set(title=f"{stream}\n{ANSWERS[answer]}", xlabel="KiB")
                label_plainly(axes.xaxis)
                label_plainly(axes.yaxis)
                axes.legend(frameon=False, fontsize="small")
            else:
                axes.set_axis_off()
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--updates", type=int, default=2_000_000)
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--plot", metavar="FILE")
    options = parser.parse_args()
    streams = {
        "zipf 1.1": Stream(zipf(1.1, options.updates)),
        "all distinct": Stream(np.arange(options.updates)),
    }
    results = {}
    for name, data in streams.items():
        results[name] = list(measure(data, options.trials))
        rows = (
            [
                who,
                setting,
                f"{size:.0f}",
                *(f"{errors[a]:.3g}" if a in errors else "–" for a in ANSWERS),
            ]
            for who, setting, size, errors in results[name]
        )
        header = ["sketch", "setting", "KiB", *ANSWERS.values()]
        print_table(f"{name}: RMS over {options.trials} trials", header, rows)
    if options.plot:
        plot(results, options.plot)


if __name__ == "__main__":
    main()
