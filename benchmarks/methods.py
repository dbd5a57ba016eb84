"""All six methods at equal stored bytes, with new data and a new shuffle for each seed.

python -m benchmarks.methods                    every study
python -m benchmarks.methods large --seeds 10   one of them
"""

import argparse
import math
from collections.abc import Iterator, Sequence

import numpy as np

from beam_fk.sketches._core import snapshot
from beam_fk.transforms._stateful.delta import diff
from benchmarks.seeded_runs import COLUMNS, Setting, Source, built, cells, figure, named, run
from benchmarks.tables import run_studies
from testbed.hidden_items import copies_for, hidden
from testbed.streams import STREAMS, Stream

Rows = Iterator[list[str]]
# The data that epsilon is fitted on is none of the seeds that are measured.
_FITTING_SEED = 10**6
_LARGEST_EPSILON = 0.99
_SHOWN = ("RMS error, %", "covered, %", "half-width, %", "million/s")


def peak_bytes(setting: Setting, data: Stream) -> int:
    """The most that the sketch takes at several points near the end, as some states come and go."""
    cut = len(data.items) * 49 // 50
    sketch, sizes = built(setting, data.take(slice(cut)), _FITTING_SEED), []
    for rows in np.array_split(np.arange(cut, len(data.items)), 23):
        part = data.take(rows)
        sketch.update(part.items, part.weights)
        sizes.append(len(sketch.to_bytes()))
    return max(sizes)


def fitted(method: str, p: float, kib: float, data: Stream) -> tuple[Setting, float]:
    """Return the setting that comes nearest to so many KiB, and its KiB."""
    tried, epsilon, low, high = {}, 0.2, 0.001, _LARGEST_EPSILON
    for _ in range(7):
        tried[epsilon] = size = peak_bytes(Setting(method, p, epsilon), data) / 1024
        low, high = (epsilon, high) if size > kib else (low, epsilon)
        if abs(size / kib - 1) < 0.04 or low == _LARGEST_EPSILON:
            break
        epsilon = min(epsilon * math.sqrt(size / kib), _LARGEST_EPSILON)
        if not low < epsilon <= high or epsilon in tried:
            epsilon = math.sqrt(low * high)
    epsilon = min(tried, key=lambda each: abs(math.log(tried[each] / kib)))
    return Setting(method, p, epsilon), tried[epsilon]


def patch_bytes(setting: Setting, data: Stream) -> float:
    """What the stateful stage writes for each further bundle of 100 updates."""
    sketch = built(setting, data, 0)
    sizes, old = [], snapshot(sketch)
    for start in range(0, 5000, 100):
        bundle = data.take(slice(start, start + 100))
        sketch.update(bundle.items, bundle.weights)
        new = snapshot(sketch)
        sizes.append(len(diff(old, new)))
        old = new
    return float(np.mean(sizes))


def compare(
    name: str,
    source: Source,
    cases: Sequence[tuple[float, str, float]],
    options: argparse.Namespace,
) -> Rows:
    """Each case is a p, a method and its KiB."""
    sample = source(options.scale, _FITTING_SEED)
    fits, runs = [fitted(method, p, kib, sample) for p, method, kib in cases], []
    for seed in range(options.seeds):
        data = source(options.scale, seed)
        runs.append([run(setting, data, seed) for setting, _ in fits])
    for (setting, kib), column in zip(fits, zip(*runs, strict=True), strict=True):
        figures = dict(zip(COLUMNS, cells(column), strict=True))
        head = [
            name,
            f"{setting.p:g}",
            f"`{setting.method}`",
            f"{setting.epsilon:.2g}",
            figure(kib),
        ]
        yield [*head, *(figures[each] for each in _SHOWN), figure(patch_bytes(setting, sample))]


def small(options: argparse.Namespace) -> Rows:
    """Moments below 2"""
    cases = [(0.5, method, 4) for method in ("recursive", "stable", "few-writes")]
    cases += [(1.5, method, 40) for method in ("recursive", "stable", "random-order", "few-writes")]
    for name in "zipf 1.1", "uniform":
        yield from compare(name, named(name), cases, options)
    cases = [(1, method, 4) for method in ("recursive", "stable")]
    yield from compare("signed", named("signed"), cases, options)


def second(options: argparse.Namespace) -> Rows:
    """F2, where `random-order` has half the bytes of the others"""
    cases = [(2, "random-order", 4), (2, "recursive", 8), (2, "stable", 8)]
    for name in STREAMS[:5]:
        yield from compare(name, named(name), cases, options)


def _three_hidden(p: float, share: float) -> Source:
    """Lone items, and three more that each add that share of their F_p."""

    def make(scale: float, seed: int) -> Stream:
        n = round(2_000_000 * scale)
        return hidden(n, 3, copies_for(n, p, share), "at random", seed)

    return make


def large(options: argparse.Namespace) -> Rows:
    """F3 and F4"""
    for p, methods in (3, ["pick-and-drop"]), (4, ["pick-and-drop", "game", "few-writes"]):
        cases = [(p, method, 400) for method in ("recursive", *methods)]
        yield from compare("uniform", named("uniform"), cases, options)
        yield from compare("three hidden", _three_hidden(p, 1 / 3), cases, options)
        yield from compare("three faint", _three_hidden(p, 0.05), cases[:3], options)


if __name__ == "__main__":
    header = ["stream", "p", "method", "epsilon", "KiB", *_SHOWN, "patch, bytes"]
    run_studies(__doc__, (small, second, large), header, seeds=30)
