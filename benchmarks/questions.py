"""The everyday questions: distinct items, entropy near collapse, overlap, drift and steps.

python -m benchmarks.questions [distinct entropy overlap drift steps hitters]
"""

import argparse
from collections.abc import Iterator, Sequence

import datasketches
import numpy as np

from beam_fk import sketches
from benchmarks.tables import print_table
from testbed.streams import zipf

Rows = Iterator[list[str]]
_BATCH = 1 << 20


def sketch_of(seed: int, items: np.ndarray, weights: np.ndarray | None = None) -> sketches.Sketch:
    sketch = sketches.create(seed=seed)
    sketch.update(items, weights)
    return sketch


def figures(pairs: Sequence[tuple[sketches.Estimate, float]], relative: bool = True) -> list[str]:
    """Return the RMS error, the median half-width and the coverage."""
    value, lower, upper, truth = np.array([(*each[:3], truth) for each, truth in pairs]).T
    unit, form = (truth / 100, "{:.2g}%") if relative else (1, "{:.3g}")
    error, half = (value - truth) / unit, (upper - lower) / 2 / unit
    held = np.mean((lower <= truth) & (truth <= upper))
    return [form.format(np.sqrt(np.mean(error**2))), form.format(np.median(half)), f"{held:.0%}"]


def distinct(options: argparse.Namespace) -> Rows:
    """distinct(), with a tenth of the items twice, from 1 to 8 stored shards"""
    for items in (10**power for power in range(4, options.largest + 1)):
        pairs = []
        for seed in range(options.seeds):
            shards = [sketches.create(seed=seed) for _ in range(1 + seed % 8)]
            step = min(items // 8, _BATCH)
            for turn, start in enumerate(range(0, items, step)):
                ids = np.arange(start, min(start + step, items))
                shards[turn % len(shards)].update(ids)
                shards[0].update(ids[::10])
            for shard in shards[1:]:
                shards[0].merge(sketches.from_bytes(shard.to_bytes()))
            pairs.append((shards[0].distinct(), items))
        yield [f"{items:,}", *figures(pairs), f"{len(shards[0].to_bytes()) / 1024:.0f} KiB"]


def entropy(options: argparse.Namespace) -> Rows:
    """entropy(), with one hot key among a million that are seen once"""
    others, results = 10**6, {share: [] for share in (0.5, 0.9, 0.99, 0.999, 0.9999)}
    for seed in range(options.seeds):
        sketch, hot = sketch_of(seed, np.arange(others)), 0
        for share, pairs in results.items():
            total = round(others / (1 - share))
            sketch.update([-1], [total - others - hot])
            hot = total - others
            truth = (others * np.log2(total) + hot * np.log2(total / hot)) / total
            pairs.append((sketch.entropy(), truth))
    return ([f"{share:.2%}", *figures(pairs), ""] for share, pairs in results.items())


def theta_of(items: np.ndarray, seed: int) -> datasketches.update_theta_sketch:
    sketch = datasketches.update_theta_sketch(seed=seed)
    for item in items.tolist():
        sketch.update(item)
    return sketch


def overlap(options: argparse.Namespace) -> Rows:
    """overlap().shared, beside the intersection of two default theta sketches"""
    # At the second size the tail holds the fewest items that it ever does.
    for items in (100_000, 135_000):
        results = {share: ([], []) for share in (0.01, 0.1, 0.9)}
        for seed in range(1, options.seeds + 1):
            ids = np.arange(items)
            left, left_theta = sketch_of(seed, ids), theta_of(ids, seed)
            for share, (pairs, errors) in results.items():
                shared = round(share * items)
                pairs.append((left.overlap(sketch_of(seed, ids + items - shared)).shared, shared))
                both = datasketches.theta_intersection(seed)
                both.update(left_theta)
                both.update(theta_of(ids + items - shared, seed))
                errors.append(100 * (both.get_result().get_estimate() / shared - 1))
        for share, (pairs, errors) in results.items():
            theirs = f"theta errs by {np.sqrt(np.mean(np.square(errors))):.2g}%"
            yield [f"{share:.0%} of {items:,}", *figures(pairs), theirs]


def drift(options: argparse.Namespace) -> Rows:
    """drift() of a million rows, against fewer of which a fifth have other items"""
    for s in (0.5, 1.1):
        for ratio in (1, 10, 100):
            pairs = []
            for seed in range(options.seeds):
                left, right = (
                    zipf(s, 10**6, 200_000, seed),
                    zipf(s, 10**6 // ratio, 200_000, seed + 1000),
                )
                right[::5] += 100_000
                a, b = (np.bincount(side, minlength=300_000) / len(side) for side in (left, right))
                estimate = sketch_of(seed, left).drift(sketch_of(seed, right))
                pairs.append((estimate, np.abs(a - b).sum() / 2))
            worst = max(abs(estimate.value - truth) for estimate, truth in pairs)
            yield [f"zipf {s}, {ratio}×", *figures(pairs, False), f"at worst {worst:.3f}"]


def steps(options: argparse.Namespace) -> Rows:
    """sum_of() on 200,000 items, where g jumps"""
    n = 200_000
    cases = {
        "20 rare items among poisson(50) + 5, f < 5": (
            lambda random: np.append(random.poisson(50, n) + 5, [1] * 20),
            lambda f: f < 5,
        ),
        "lognormal capped at 1,000, f > 1000": (
            lambda random: np.clip(random.lognormal(3, 1.5, n), 1, 1000),
            lambda f: f > 1000,
        ),
        "lognormal, f > 1000": (lambda random: random.lognormal(3, 1.5, n) + 1, lambda f: f > 1000),
        "lognormal, f == 1": (lambda random: random.lognormal(1, 1.5, n) + 1, lambda f: f == 1),
    }
    for name, (draw, g) in cases.items():
        pairs = []
        for seed in range(options.seeds):
            sizes = draw(np.random.default_rng(seed)).astype(np.int64)
            pairs.append((sketch_of(seed, np.arange(len(sizes)), sizes).sum_of(g), g(sizes).sum()))
        yield [name, *figures(pairs, False), f"truth {np.mean([t for _, t in pairs]):,.0f}"]


def hitters(options: argparse.Namespace) -> Rows:
    """The counts of the top 10 where no key stands out, and of 10 keys that grew by 100"""
    ids, flat, grown, named = np.arange(1, 200_001), [], [], 0
    for seed in range(options.seeds):
        random = np.random.default_rng(seed)
        order = random.permutation(ids) if seed % 2 else ids
        flat += [(hitter, hitter.item) for hitter in sketch_of(seed, order, order).heavy_hitters()]
        before, chosen = random.poisson(50, len(ids)) + 1, random.choice(ids, 10, replace=False)
        after = before + 100 * np.isin(ids, chosen)
        change = sketch_of(seed, ids, after) - sketch_of(seed, ids, before)
        listed = [hitter for hitter in change.heavy_hitters(10, ids) if hitter.item in chosen]
        grown, named = grown + [(hitter, 100) for hitter in listed], named + len(listed)
    for name, pairs, note in (
        ("weights 1, 2, … 200,000", flat, ""),
        ("among 200,000", grown, f"{named} of {10 * options.seeds} named"),
    ):
        yield [name, *figures([(hitter[1:], truth) for hitter, truth in pairs]), note]


def main() -> None:
    studies = {each.__name__: each for each in (distinct, entropy, overlap, drift, steps, hitters)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--largest", type=int, default=7, help="log10 of the most distinct items")
    options = parser.parse_args()
    for name in options.studies:
        header = ["case", "RMS error", "half-width", "coverage", ""]
        print_table(studies[name].__doc__, header, studies[name](options))


if __name__ == "__main__":
    main()
