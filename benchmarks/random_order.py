"""The `random-order` method: error, size, other orders, and what each mechanism gives.

python -m benchmarks.random_order                  every study
python -m benchmarks.random_order orders alarms    some of them
"""

import argparse
from collections.abc import Iterator

import numpy as np

from beam_fk.sketches._random_order.pairs import BlockPairs
from beam_fk.sketches._random_order.schedule import Turn, turn_at
from benchmarks.seeded_runs import (
    COLUMNS,
    Setting,
    Source,
    Switch,
    ablation_rows,
    accuracy_rows,
    cells,
    made,
    named,
    run,
)
from benchmarks.tables import run_studies
from testbed.streams import STREAMS, Stream, tiers, zipf

Rows = Iterator[list[str]]
SETTINGS = [Setting("random-order", p) for p in (0.5, 1.5, 2)]


def shuffled(*each: tuple[int, int]) -> Source:
    return lambda scale, seed: Stream(np.random.default_rng(seed).permutation(tiers(*each).items))


def _skewed(n: int, random: np.random.Generator) -> np.ndarray:
    return zipf(1.1, n, n // 2, int(random.integers(2**32)))


def _close_pairs(n: int, random: np.random.Generator) -> np.ndarray:
    """Each rare item comes twice within a few updates, hidden from F2 by the frequent ones."""
    items = zipf(1.2, n // 12 * 12, 300, int(random.integers(2**32)))
    items[::12] = items[5::12] = 1000 + np.arange(n // 12)
    return items


def _few_repeats(n: int, random: np.random.Generator) -> np.ndarray:
    """One item in 30,000 comes again a little later."""
    items = np.arange(n)
    repeated = random.choice(n - 50, n // 30_000, replace=False)
    items[repeated + 50] = items[repeated]
    return items


def _hidden_runs(n: int, random: np.random.Generator) -> np.ndarray:
    """Runs of 20 among lone items, behind one item that makes up F2."""
    rows = np.arange(n // 20 * 20).reshape(-1, 20)
    items = np.where(random.random(rows.shape) < 0.6, -1, rows)
    runs = random.random(len(rows)) < 0.2
    items[runs] = rows[runs, :1]
    return items.ravel()


def _latecomers(n: int, random: np.random.Generator) -> np.ndarray:
    """Items that come 60 times, but only in the last third, behind one item that makes up F2."""
    items = n + np.arange(n)
    late = items[-(n // 3) :: 2]
    late[:] = random.integers(len(late) // 60, size=len(late))
    return np.where(random.random(n) < 0.05, -1, items)


DISORDERS = {
    "zipf 1.1, sorted": named("zipf 1.1", "sorted"),
    "uniform, sorted": named("uniform", "sorted"),
    "hidden runs": made(_hidden_runs),
    "ids change half way": made(lambda n, random: _skewed(n, random) + n * (np.arange(n) > n // 2)),
    "a drifting set": made(lambda n, random: np.arange(n) // 10 + random.integers(5000, size=n)),
    "a cycle": made(lambda n, random: np.arange(n) % 10_000),
    "rare items in close pairs": made(_close_pairs),
    "latecomers": made(_latecomers),
    "a few early repeats": made(_few_repeats),
}


def accuracy(options: argparse.Namespace) -> Rows:
    """Shuffled streams"""
    sources = {name: named(name) for name in STREAMS[:5]}
    sources["100,000 twice"] = shuffled((100_000, 2))
    sources["300,000 once, 3,000 × 20"] = shuffled((300_000, 1), (3000, 20))
    yield from accuracy_rows(sources, SETTINGS, options.scale, options.seeds)
    streams = [named("zipf 1.1")(options.scale, seed) for seed in range(options.seeds)]
    runs = [run(SETTINGS[1], data, "stream") for data in streams]
    yield ['zipf 1.1, p = 1.5, seed="stream"', *cells(runs)]


def orders(options: argparse.Namespace) -> Rows:
    """Streams that are not in random order"""
    return accuracy_rows(DISORDERS, SETTINGS[1:], options.scale / 4, options.seeds)


def alarms(options: argparse.Namespace) -> Rows:
    """Short shuffled streams, where the order tests have least to go on"""
    sources = {
        f"zipf {s}, {updates:,} updates": lambda scale, seed, s=s, updates=updates: Stream(
            zipf(s, updates, 20_000, seed)
        )
        for s, updates in ((0.01, 2000), (0.8, 10_000), (1.1, 20_000))
    }
    sources["20 × 500, and 2,000 once"] = shuffled((20, 500), (2000, 1))
    return accuracy_rows(sources, SETTINGS[2:], 1, options.seeds * 30)


def _searching(small: bool, large: bool) -> dict[str, object]:
    def some(position: int, span: range, *rest: object) -> Turn:
        turn = turn_at(position, span, *rest)
        return Turn(turn.first_large * small, turn.level if large else -1, turn.end)

    return {"_random_order.small_moments.turn_at": some}


def _with_chance_pairs(
    pairs: BlockPairs, z: float, real: object = BlockPairs.second_moment
) -> object:
    pairs.counts = pairs.counts._replace(chance=0.0)
    return real(pairs, z)


def ablation(options: argparse.Namespace) -> Rows:
    """With each mechanism / without it"""
    below, two = Setting("random-order", 1.8), SETTINGS[2]
    tens, hundreds = shuffled((200_000, 1), (3000, 10)), shuffled((600_000, 1), (800, 50))
    order, pairs = "_random_order.order.", "_random_order.pairs."
    narrow = {
        f"_random_order.{name}.widened": lambda own, *_: own for name in ("order", "small_moments")
    }
    switches = [
        Switch(
            "fingerprints: uniform",
            two,
            named("uniform"),
            {f"{pairs}_packed": lambda block, _: np.random.default_rng(0).bytes(8 * len(block))},
        ),
        Switch(
            "taking off chance pairs: planted",
            two,
            named("planted"),
            {f"{pairs}BlockPairs.second_moment": _with_chance_pairs},
        ),
        Switch(
            "the order test: uniform, sorted",
            two,
            DISORDERS["uniform, sorted"],
            {f"{order}CheckedF2.require_random_order": lambda _: None},
        ),
        Switch(
            "counting neighbours: hidden runs",
            Setting("random-order", 0.9),
            DISORDERS["hidden runs"],
            {f"{order}_NEIGHBOURS_SHARE": np.inf},
        ),
        Switch(
            "widening by the CountSketch: a few early repeats",
            two,
            DISORDERS["a few early repeats"],
            narrow,
        ),
        Switch(
            "widening by ConstFp: latecomers",
            Setting("random-order", 1.3),
            DISORDERS["latecomers"],
            narrow,
        ),
        Switch("parallel searches: 3,000 × 10 among 200,000", below, tens, _searching(False, True)),
        Switch(
            "searches in turn: 800 × 50 among 600,000", below, hundreds, _searching(True, False)
        ),
        Switch(
            "putting back earlier updates: 800 × 50 among 600,000",
            below,
            hundreds,
            {"_random_order.levels._REACH": 0.0},
        ),
    ]
    return ablation_rows(switches, options.scale, options.seeds)


if __name__ == "__main__":
    run_studies(__doc__, (accuracy, orders, alarms, ablation), ["", *COLUMNS], seeds=30)
