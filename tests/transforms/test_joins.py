"""JoinSize and SkewedJoin, against a join by CoGroupByKey and against plain counting."""

import collections
import datetime
import random

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.transforms.window import FixedWindows, GlobalWindows, Sessions, SlidingWindows

import beam_fk as fk
from beam_fk import sketches
from beam_fk.transforms._joins import grids
from testbed.jobs import Job
from testbed.joins import KINDS, PlainJoin, awkward_sides
from testbed.streams import zipf
from tests.sketches.building import holds, sketch_of
from tests.transforms.harness import pipeline, stamped, stream

SEEN = collections.defaultdict(list)


def note(value, name, window=beam.DoFn.WindowParam):
    SEEN[name].append((repr(value), str(window)))


def joins_agree(sides, windows, runner="FnApiRunner", kinds=KINDS, **options):
    SEEN.clear()
    with pipeline(runner=runner, **options) as root:
        pair = [
            root
            | f"rows {n}" >> beam.Create(rows, reshuffle=bool(options))
            | f"times {n}" >> stamped()
            | f"windows {n}" >> beam.WindowInto(windows)
            for n, rows in enumerate(sides)
        ]
        pair = tuple(pair)
        for how in kinds:
            for name, join in (("ours", fk.SkewedJoin(how)), ("plain", PlainJoin(how))):
                _ = pair | f"{name} {how}" >> join | f"{name}{how}" >> beam.Map(note, (name, how))
    for how in kinds:
        assert SEEN["plain", how]
        assert collections.Counter(SEEN["ours", how]) == collections.Counter(SEEN["plain", how])


@pytest.mark.parametrize(
    "windows", [GlobalWindows(), FixedWindows(4), Sessions(1)], ids=lambda w: type(w).__name__
)
def test_it_equals_the_plain_join(windows):
    joins_agree(awkward_sides(0, seconds=6), windows, kinds=["outer"])


def random_plan(sides):
    """Spread any keys at all, over grids that have more groups than the keys have rows."""
    rng = random.Random(sum(sketch.count for sketch in sides.values()))
    keys = sorted({key for sketch in sides.values() for key in sketch.support()})
    return {k: grids.Grid(rng.randint(1, 4), rng.randint(1, 4)) for k in keys if rng.random() < 0.8}


@pytest.mark.parametrize(
    ("seed", "windows", "options"),
    [
        (0, GlobalWindows(), {"direct_num_workers": 3}),
        (1, FixedWindows(2), {}),
        (2, SlidingWindows(2, 1), {"runner": "BundleBasedDirectRunner"}),
    ],
)
def test_no_plan_changes_the_result(seed, windows, options, monkeypatch):
    """Small grids on small keys also give keys that are hot on both sides."""
    monkeypatch.setattr(grids, "plan", random_plan)
    rng = random.Random(seed)
    keys = [None, 1, 1.0, True, "1", (1, None), *range(2, 30)]
    sides = [
        [(rng.randrange(4), (keys[int(len(keys) * rng.random() ** 3)], n)) for n in range(90)]
        for _ in range(2)
    ]
    joins_agree(sides, windows, **options)


def test_a_key_with_half_the_rows_is_spread_thin_and_others_are_not():
    left = sketch_of([b"hot"], [1_000_000]) + sketch_of(np.arange(1_000_000))
    right = sketch_of([b"hot"]) + sketch_of(np.arange(100_000))
    ((key, grid),) = grids.plan({0: left, 1: right}).items()
    assert (key, grid.columns) == (b"hot", 1)
    assert 0.002 < 1_000_000 / grid.lines / 2_000_000 < 0.02


def test_a_key_that_makes_most_pairs_is_spread_on_both_sides():
    side = sketch_of([b"both", b"filler"], [20_000, 10_000_000])
    assert min(grids.plan({0: side, 1: sketch_of([b"both"], [20_000])})[b"both"]) >= 4


def size_of(job, left, right, *steps, **options):
    sides = [job.apply(job.pipeline, beam.Create(rows), *steps) for rows in (left, right)]
    return job.collect(sides, fk.JoinSize(**options))


@pytest.fixture
def job(tmp_path):
    return Job(["--runner=FnApiRunner"], tmp_path)


def test_small_joins_are_sized_exactly(job):
    left, right = awkward_sides(1, seconds=4)
    whole = size_of(job, left, right, stamped())
    windows = size_of(job, left, right, stamped(), beam.WindowInto(SlidingWindows(2, 1)))
    empty = size_of(job, [], [])
    day = datetime.date(2020, 1, 1)
    columns = size_of(job, [pa.array([1, 1, None]), [day]], [[1.0, None, day]], batched=True)
    job.run()

    def truth(start, end):
        a, b = (
            collections.Counter(k for t, (k, _) in s if start <= t < end) for s in (left, right)
        )
        return (sum(a[key] * b[key] for key in a),) * 3 + (True,)

    assert whole.only == truth(0, 4)
    assert windows.by_place(False) == {(None, at): truth(at, at + 2) for at in range(-1, 4)}
    assert (empty.only, columns.only) == ((0, 0, 0, True), (3, 3, 3, True))


def test_a_hot_foreign_key_is_sized_where_one_pass_is_not(job):
    primary, foreign = np.arange(500_000), zipf(1.1, 500_000, 500_000, seed=3)
    size = size_of(job, np.split(primary, 4), np.split(foreign, 4), batched=True)
    few = size_of(job, [primary], [foreign[:9000]], batched=True)
    job.run()
    assert holds(size.only, len(foreign))
    assert size.only.upper - size.only.lower < 0.06 * len(foreign)
    one_pass = sketch_of(primary).join_size(sketch_of(foreign))
    assert one_pass.upper - one_pass.lower > 5 * (size.only.upper - size.only.lower)
    assert few.only == sketches.Estimate(9000, 9000, 9000, True)


@pytest.mark.parametrize("join", [fk.JoinSize, fk.SkewedJoin])
def test_what_cannot_be_joined_is_refused_with_advice(join):
    root = pipeline(streaming=True)
    endless, pairs = root | stream([(0, (1, 2))]), root | "pairs" >> beam.Create([(1, 2)])
    cases = {
        "needs bounded input; on streams": (endless, pairs),
        "same windows": (pairs, pairs | beam.WindowInto(FixedWindows(1))),
        "two collections": pairs,
        r"\(key, value\) pairs": (pairs, root | "bare" >> beam.Create([1])),
    }
    for number, (advice, inputs) in enumerate(cases.items()):
        with pytest.raises((TypeError, ValueError), match=advice):
            inputs | str(number) >> join()


def test_an_unknown_kind_of_join_lists_the_others():
    with pytest.raises(ValueError, match="'outer', not 'full'"):
        fk.SkewedJoin("full")
