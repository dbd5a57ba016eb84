"""The files in v1/ were written by release 1.0, which also gave the answers beside them."""

import json
from pathlib import Path

import numpy as np
import pytest

from beam_fk import sketches
from tests.sketches.building import holds, sketch_of

FOLDER = Path(__file__).with_name("v1")
RELEASED = json.loads((FOLDER / "answers.json").read_text())
RANKS = np.arange(1, 12_001)


def old(day):
    return sketches.from_bytes((FOLDER / f"day{day}.bfk").read_bytes())


def new(day):
    users = [f"user{number}" for number in (RANKS + 4000 * day).tolist()]
    return sketch_of(users, 3000 // RANKS + 1, epsilon=0.2, seed=3)


def assert_no_worse(estimates, released):
    for estimate, (value, lower, upper) in zip(estimates, released, strict=True):
        assert estimate.value == pytest.approx(value, abs=(upper - lower) / 4)
        assert estimate.upper - estimate.lower <= 1.2 * (upper - lower)


@pytest.mark.parametrize(("first", "second"), [(old, old), (old, new), (new, old)])
def test_old_sketches_merge_subtract_and_join_with_new_ones(first, second):
    a, b = first(0), second(1)
    for name, sketch in {"sum": a + b, "difference": b - a}.items():
        again = sketches.from_bytes(sketch.to_bytes())
        assert_no_worse([again.moment(p) for p in (0, 0.5, 2, 3)], RELEASED[name])
    assert_no_worse([a.join_size(b)], RELEASED["join"])
    assert {hitter.item for hitter in (a + b).heavy_hitters(2)} == {"user1", "user4001"}
    assert all(map(holds, a.overlap(b)[:3], (8000, 4000, 4000)))


def test_an_old_sketch_gives_its_old_values():
    values = [old(0).moment(p).value for p in (0, 0.5, 2, 3)]
    assert values == pytest.approx([value for value, _, _ in RELEASED["alone"]], rel=1e-6)
    assert (old(0) - new(0)).moment(2).value == 0


def test_traces_of_only_some_items_are_not_believed():
    sketch = old(0)
    sketch.update(np.arange(100))
    assert holds(sketch.distinct(), 12_100)
    assert holds((new(1) + old(0)).distinct(), 16_000)
    assert all(holds(sketch.frequency(f"user{n}"), 1) for n in range(5000, 5010))
