"""The `few-writes` method: error, coverage, writes, size and speed, and what each mechanism gives.

python -m benchmarks.few_writes                                 every study
python -m benchmarks.few_writes awkward --seeds 10 --scale 0.25   one of them, smaller
"""

import argparse
from collections.abc import Callable, Iterator

import numpy as np

from beam_fk.sketches._few_writes.level_sets import LevelSets
from beam_fk.sketches._few_writes.table import MISSED, VARIANCE
from beam_fk.sketches._few_writes.tuning import Tuning
from benchmarks.seeded_runs import (
    COLUMNS,
    Setting,
    Switch,
    ablation_rows,
    accuracy_rows,
    built,
    cells,
    made,
    named,
)
from benchmarks.seeded_runs import Run as Figures
from benchmarks.tables import run_studies
from testbed.few_writes_streams import AWKWARD, hidden

Rows = Iterator[list[str]]


def at(p: float, epsilon: float = 0.1) -> Setting:
    return Setting("few-writes", p, epsilon)


def standard(options: argparse.Namespace) -> Rows:
    """Moments of the standard streams"""
    sources = {
        name: named(name) for name in ("zipf 0.8", "zipf 1.1", "uniform", "planted", "equal")
    }
    sources |= {f"{name}, sorted": named(name, "sorted") for name in ("zipf 1.1", "uniform")}
    return accuracy_rows(sources, [*map(at, (0.5, 0.9, 2, 3, 4))], options.scale, options.seeds)


def awkward(options: argparse.Namespace) -> Rows:
    """Moments of streams whose order or shape is hard for sampling"""
    sources = {name: made(make) for name, make in AWKWARD.items()}
    sources["one item that doubles F4"] = made(hidden(4))
    sources["the same among runs of 8"] = made(hidden(4, 8))
    return accuracy_rows(sources, [*map(at, (0.9, 2, 4))], options.scale, options.seeds)


def questions(options: argparse.Namespace) -> Rows:
    """Entropy, with its error in hundredths of a bit, and frequencies by rank, at p = 2"""
    for name, order in ("zipf 1.1", "shuffled"), ("zipf 1.5", "sorted"), ("uniform", "shuffled"):
        rows: dict[str, list[Figures]] = {}
        for seed in range(options.seeds):
            data = named(name, order)(options.scale, seed)
            sketch, (ids, counts) = built(at(2), data, seed), data.counts
            answers = {"entropy": np.array(sketch.entropy()[:3]) - data.entropy()}
            for rank in 1, 10, 100, 1000:
                row = np.argsort(-counts)[rank - 1]
                estimate = sketch.frequency(int(ids[row]))
                answers[f"rank {rank}"] = np.array(estimate[:3]) / counts[row] - 1
            for what, answer in answers.items():
                rows.setdefault(what, []).append(Figures(*answer, *[np.nan] * 3))
        yield from ([f"{name}, {order}: {what}", *cells(runs)] for what, runs in rows.items())


def small_epsilon(options: argparse.Namespace) -> Rows:
    """Speed where epsilon is small, on 4 million updates"""
    sources = {"zipf 1.1": named("zipf 1.1"), "distinct": made(AWKWARD["distinct"])}
    settings = [at(0.5, 0.05), at(0.5, 0.01), at(0.9, 0.01), at(2, 0.01)]
    return accuracy_rows(sources, settings, 2 * options.scale, max(options.seeds // 30, 1))


def _retuned(change: Callable[[Tuning], Tuning]) -> dict[str, object]:
    tune = Tuning.of
    return {"_few_writes.tuning.Tuning.of": lambda *arguments: change(tune(*arguments))}


def _zeroed(function: Callable, field: int) -> Callable:
    """Return the function as it is without one field of the counters, its first argument."""

    def blind(fields: np.ndarray, *rest: object) -> object:
        fields = fields.copy()
        fields[:, field] = 0
        return function(fields, *rest)

    return blind


def _steps_of(share: Callable[[Tuning], float]) -> dict[str, object]:
    def change(tuning: Tuning) -> Tuning:
        steps = tuning.steps._replace(coarse=share(tuning), finest=share(tuning), hot=0.0)
        return tuning._replace(least_steps=0 * tuning.least_steps, steps=steps)

    return _retuned(change)


def _one_threshold(tuning: Tuning) -> Tuning:
    thresholds = np.append(np.full(len(tuning.thresholds) - 1, tuning.thresholds[0]), 0)
    rates, depth = tuning.rates, int(np.count_nonzero(thresholds > 1))
    return tuning._replace(thresholds=thresholds, rates=np.full_like(rates, rates[0]), depth=depth)


def _evict_without_credit(fields: np.ndarray, chances: np.ndarray, coins: np.ndarray) -> None:
    fields[coins >= chances] = 0


def ablation(options: argparse.Namespace) -> Rows:
    """With each mechanism / without it"""
    uniform, skewed, sets = named("uniform"), named("zipf 1.1"), "_few_writes.counters.LevelSets"
    fixed_table = {"_few_writes.counters._MOST_GROWTH": 1}
    ageless = {
        "_few_writes.eviction._age_classes": lambda ages: np.full(
            len(ages), np.log2(ages.max() / 2), int
        )
    }
    switches = [
        Switch("Morris steps: zipf 1.1", at(2), skewed, _steps_of(lambda _: 0.0)),
        Switch(
            "longer steps for light items: zipf 1.1",
            at(2),
            skewed,
            _steps_of(lambda tuning: tuning.steps.finest),
        ),
        Switch("a threshold for each level: uniform", at(2), uniform, _retuned(_one_threshold)),
        Switch(
            "credit for missed updates: uniform", at(2), uniform, {sets: _zeroed(LevelSets, MISSED)}
        ),
        Switch(
            "allowance for Morris noise: round robin",
            at(2),
            made(AWKWARD["round robin"]),
            {sets: _zeroed(LevelSets, VARIANCE)},
        ),
        Switch(
            "calibration by F1: uniform",
            at(0.9),
            uniform,
            {f"{sets}._calibrate": lambda _, value, errors: (value, np.linalg.norm(errors))},
        ),
        Switch(
            "growing reservoirs: one item that doubles F4",
            at(4, 0.2),
            made(hidden(4)),
            {"_few_writes.reservoirs.MOST_DOUBLINGS": 0},
        ),
        Switch(
            "substreams: a few fours",
            at(4, 0.25),
            made(AWKWARD["a few fours"]),
            {"_few_writes.reservoirs.SUBSTREAMS": 1, "_few_writes.tuning._ROWS": 8 / 3},
        ),
        Switch(
            "eviction by age: one item that doubles F3, among runs of 8",
            at(3, 0.25),
            made(hidden(3, 8)),
            ageless,
            fixed_table,
        ),
        Switch(
            "a growing table: one item that doubles F4, among pairs",
            at(4, 0.25),
            made(hidden(4, 2)),
            fixed_table,
        ),
        Switch(
            "credit for the evicted: bursts",
            at(3, 0.25),
            made(AWKWARD["bursts"]),
            {"_few_writes.eviction.evict": _evict_without_credit},
        ),
        Switch(
            "projections: uniform",
            at(0.5),
            uniform,
            {"_few_writes.method.projects": lambda *_: False},
        ),
        Switch(
            "level sets below p = 1: uniform",
            at(0.9),
            uniform,
            {"_few_writes.method.projects": lambda *_: True},
        ),
    ]
    return ablation_rows(switches, options.scale, options.seeds)


if __name__ == "__main__":
    studies = standard, awkward, questions, small_epsilon, ablation
    run_studies(__doc__, studies, ["", *COLUMNS], seeds=30)
