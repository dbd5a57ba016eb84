"""Inputs on which skew joins tend to lose or double rows, and the plain join to hold them to."""

import itertools
import random

import apache_beam as beam

KINDS = ("inner", "left", "right", "outer")
# Rows on the left and on the right. Past 1,000 rows a key is spread.
_KEYS = {
    "hot on the left": (2300, 2),
    "hot on the right": (1, 2100),
    "hot, and absent on the right": (2200, 0),
    "hot, and absent on the left": (0, 2200),
    None: (2050, 1),
    1: (3, 1),
    1.5: (0, 2),
    "1": (2, 0),
    ("a", None): (1, 2),
    ("b", None): (1, 0),
}


def awkward_sides(seed, seconds=1):
    """Return the left and the right rows, as `(time, (key, value))`. Each value is unique."""
    rng, values = random.Random(seed), itertools.count()
    keys = _KEYS | {f"k{n}": (rng.randrange(3), rng.randrange(3)) for n in range(40)}
    sides = []
    for side in (0, 1):
        rows = [key for key, sizes in keys.items() for _ in range(sizes[side])]
        rng.shuffle(rows)
        # Most rows come at time 0, so that keys are hot in some windows and not in others.
        times = (rng.randrange(seconds) if rng.random() < 0.3 else 0 for _ in rows)
        sides.append([(time, (key, next(values))) for time, key in zip(times, rows, strict=True)])
    return sides


def _pairs(group, how):
    key, sides = group
    left, right = map(list, sides)
    if not right and how in ("left", "outer"):
        right = [None]
    elif not left and how in ("right", "outer"):
        left = [None]
    return ((key, pair) for pair in itertools.product(left, right))


@beam.ptransform_fn
def PlainJoin(sides, how="inner"):
    return sides | beam.CoGroupByKey() | beam.FlatMap(_pairs, how)


@beam.ptransform_fn
def Rows(pipeline, rows, keys, hot_share, width=0, pieces=8):
    """Make `(key, text)` pairs. A share of them has the key 0, and the rest go round the keys."""

    def piece(first):
        for row in range(first, rows, pieces):
            hot = row * 61 % 100 < 100 * hot_share
            yield 0 if hot else row % keys, str(row).ljust(width, "x")

    return (
        pipeline
        | beam.Create(range(pieces))
        | beam.FlatMap(piece).with_output_types(tuple[int, str])
    )
