"""What a sketch costs however little it holds, beside DataSketches' HLL and frequent items.

python -m benchmarks.small_sketches
"""

import argparse
from collections.abc import Callable

import datasketches

from beam_fk import sketches
from benchmarks.speed import best_times, loop
from benchmarks.tables import print_table


def peers():
    return datasketches.hll_sketch(14), datasketches.frequent_strings_sketch(12)


def merging(items: int) -> tuple[Callable, Callable]:
    """Return our job and the peers': open two stored sketches, merge them and store the result."""
    ours, counts, hitters = [], [], []
    for start in (0, items // 2):
        texts = [f"user{number:08}" for number in range(start, start + items)]
        sketch, (hll, frequent) = sketches.create(), peers()
        sketch.update(texts)
        loop(hll, texts)
        loop(frequent, texts)
        ours.append(sketch.to_bytes())
        counts.append(hll.serialize_compact())
        hitters.append(frequent.serialize())

    def merge_ours():
        first, second = map(sketches.from_bytes, ours)
        first.merge(second)
        first.to_bytes()

    def merge_theirs():
        union = datasketches.hll_union(14)
        for data in counts:
            union.update(datasketches.hll_sketch.deserialize(data))
        union.get_result().serialize_compact()
        first, second = map(datasketches.frequent_strings_sketch.deserialize, hitters)
        first.merge(second)
        first.serialize()

    return merge_ours, merge_theirs


def updating(distinct: int, calls: int) -> tuple[Callable, Callable]:
    """Return our job and the peers': so many updates of 10 items, and then one answer."""
    texts = [f"user{number % distinct:08}" for number in range(10 * calls)]
    lists = [texts[start : start + 10] for start in range(0, len(texts), 10)]

    def update_ours():
        sketch = sketches.create()
        for items in lists:
            sketch.update(items)
        return sketch.count

    def update_theirs():
        for sketch in peers():
            loop(sketch, texts)

    return update_ours, update_theirs


def row(name: str, jobs: tuple[Callable, Callable], repeats: int, calls: int, rounds: int):
    repeated = {job: lambda job=job: [job() for _ in range(repeats)] for job in jobs}
    ours, theirs = (1e6 * t / repeats / calls for t in best_times(repeated, rounds).values())
    return [name, f"{ours:,.1f}", f"{theirs:,.1f}", f"{ours / theirs:.1f}×"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    rounds = parser.parse_args().rounds
    cases = [
        ("open two of 50 items, merge, save", merging(50), 300, 1),
        ("open two of 1,000,000 items, merge, save", merging(1_000_000), 5, 1),
        ("update of 10 items, 1,000 distinct", updating(1000, 5000), 1, 5000),
        ("update of 10 items, all distinct", updating(50_000, 5000), 1, 5000),
    ]
    header = ["job", "beam-fk, µs", "the two peers, µs", "ratio"]
    print_table(f"CPU time, best of {rounds}", header, (row(*case, rounds) for case in cases))


if __name__ == "__main__":
    main()
