import collections
import datetime as dt
import pickle
from decimal import Decimal

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from apache_beam.transforms import window

import beam_fk as fk
from tests.transforms.harness import run, stamped

RNG = np.random.default_rng(0)
TABLE = pa.table(
    {
        "item": RNG.integers(5, size=200),
        "key": RNG.choice(["x", "y", None], size=200),
        "weight": RNG.integers(1, 4, size=200),
        "time": RNG.integers(-500, 500, size=200) / 4,
    }
)
MIXED = pa.UnionArray.from_dense(
    pa.array([0, 1], pa.int8()), pa.array([0, 0], pa.int32()), [pa.array([1]), pa.array(["1"])]
)


def split(table, *args, **options):
    return run([table], fk.SplitTable(*args, **options))


def supports(result):
    return {(o.value[0], o.window): o.value[1].support() for o in result.outputs}


@pytest.mark.parametrize(
    "window_fn",
    [window.FixedWindows(60, offset=7), window.SlidingWindows(60, 25), window.Sessions(5)],
)
def test_it_agrees_with_windowing_each_row(window_fn):
    rows = [(r["time"], (r["key"], (r["item"], r["weight"]))) for r in TABLE.to_pylist()]
    expected = run(rows, stamped(), beam.WindowInto(window_fn), fk.Sketch.PerKey(weighted=True))
    found = run(
        [pa.concat_tables([TABLE[:50], TABLE[50:120]]), TABLE[:0], *TABLE[120:].to_batches()],
        fk.SplitTable("item", by="key", weight="weight", time="time", window=window_fn),
        fk.Sketch.PerKey(batched=True, weighted=True),
    )
    assert supports(found) == supports(expected)


def test_several_columns_and_compound_items():
    table = pa.table({"a": [1, 1, 2], "b": ["x", "x", None]})
    splitter = fk.SplitTable({"first": "a", "both": ["a", "b"]})
    assert supports(run([table], splitter, fk.Sketch.PerKey(batched=True))) == {
        (("first", None), None): {1: 2, 2: 1},
        (("both", None), None): {(1, "x"): 2},
    }


@pytest.mark.parametrize(
    ("column", "keys"),
    [
        (pa.array([dt.date(2024, 1, 2), None]), [dt.date(2024, 1, 2), None]),
        (pa.array([Decimal("1.5"), Decimal("2.5")]), [Decimal("1.5"), Decimal("2.5")]),
        (pa.array([1.5, float("nan")]), [1.5, None]),
        (pa.array(["x", None]).dictionary_encode(), ["x", None]),
        (pa.array([{"a": 1, "b": "x"}, {"a": 1, "b": None}]), [(1, "x"), (1, None)]),
        (pa.array([True, False]), [True, False]),
        (pa.nulls(2), [None, None]),
        (MIXED, [1, "1"]),
    ],
)
def test_kinds_of_key(column, keys):
    table = pa.table({"key": column.take([0, 1, 0]), "item": [1, 2, 3]})
    found, expected = collections.defaultdict(list), collections.defaultdict(list)
    for key, batch in split(table, "item", by="key").values:
        found[key] += batch.to_pylist()
    for row, item in zip([0, 1, 0], [1, 2, 3], strict=True):
        expected[keys[row]].append(item)
    assert found == expected


@pytest.mark.parametrize(
    "time",
    [
        pa.array([86_400]),
        pa.array([86_400 * 10**9], pa.timestamp("ns", "Asia/Tokyo")),
        pa.array([dt.datetime(1970, 1, 2)], pa.timestamp("s")),
        pa.array([dt.date(1970, 1, 2)]),
        pa.array(["1970-01-02 00:00:00 UTC"]),
        pa.array(["1970-01-02T01:00:00+01:00"]),
    ],
)
def test_kinds_of_time(time):
    (pair,) = split(pa.table({"t": time}), "t", time="t", window=dt.timedelta(hours=1)).outputs
    assert pair.timestamp == 86_400


def test_a_batch_has_the_time_of_its_last_row():
    pairs = split(pa.table({"t": [5, 70, 30, 20]}), "t", time="t", window=60).outputs
    assert [pair.timestamp for pair in pairs] == [30, 70]


@pytest.mark.parametrize("encode", [pa.array, pc.dictionary_encode])
def test_a_batch_does_not_carry_the_rest_of_its_column(encode):
    table = pa.table({"item": encode(np.arange(100_000)), "key": np.arange(100_000) == 5})
    assert len(pickle.dumps(dict(split(table, "item", by="key").values)[True])) < 1000


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pa.table({"time": [1], "b": [1]}), "no column 't'; the table has time, b"),
        (pa.table({"t": [1, None]}), "no time"),
        (pa.table({"t": ["1/2/2024"]}), "time_format"),
        (pa.table({"t": [True]}), "bool"),
        ({"t": [1]}, "not dict"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(Exception, match=message):
        split(table, "t", time="t", window=60)


@pytest.mark.parametrize(
    "options",
    [
        {"column": []},
        {"column": {}},
        {"column": "a", "by": 1},
        {"column": "a", "window": 60},
        {"column": "a", "time": "t"},
        {"column": "a", "time": "t", "window": 0},
        {"column": "a", "time": "t", "window": "1d"},
    ],
)
def test_bad_arguments(options):
    with pytest.raises((TypeError, ValueError)):
        fk.SplitTable(**options)


def test_tables_of_many_tiny_batches_are_joined_within_their_windows():
    table = pa.table({"key": range(600), "item": range(600)})
    windows = beam.WindowInto(window.SlidingWindows(20, 10))
    result = run(
        [(t, table) for t in (1, 1, 1, 15)], stamped(), windows, fk.SplitTable("item", "key")
    )
    found = collections.Counter((o.window[0], o.timestamp, len(o.value[1])) for o in result.outputs)
    places = [(-10, 1, 1), (0, 1, 1), (-10, 1, 2), (0, 1, 2), (0, 15, 1), (10, 15, 1)]
    assert found == dict.fromkeys(places, 600)
