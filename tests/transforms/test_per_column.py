import collections
import dataclasses
import datetime as dt
import inspect
import logging
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam import typehints
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.transforms import trigger, window
from apache_beam.utils.timestamp import Timestamp

import beam_fk as fk
from beam_fk import sketches
from beam_fk.transforms._common import memory
from tests.transforms.harness import pipeline, run, stamped, stream

RNG = np.random.default_rng(0)
TABLE = pa.table(
    {
        "item": pa.array(RNG.integers(5, size=200), mask=RNG.random(200) < 0.1),
        "key": RNG.choice(["x", "y", None], size=200),
        "weight": RNG.integers(1, 4, size=200),
        "time": RNG.integers(-500, 500, size=200) / 4,
    }
)
ACCUMULATING = trigger.AccumulationMode.ACCUMULATING
# Bounded input takes the other two ways to its answers with these.
WAYS = {
    "bulk": {},
    "each key": {
        "window": beam.WindowInto(
            window.GlobalWindows(),
            trigger.AfterWatermark(early=trigger.AfterProcessingTime(10**6)),
            ACCUMULATING,
        )
    },
    "state": {"method": "game"},
}


class User(NamedTuple):
    id: int


class Visit(NamedTuple):
    shop: str
    user: User


@dataclasses.dataclass(slots=True)
class Call:
    shop: str
    user: User


def counts(result):
    found = {
        (*o.value[0], o.window): (o.value[1].support(), o.value[1].missing) for o in result.outputs
    }
    assert len(found) == len(result.outputs)
    return found


def test_every_shape_of_element_gives_the_same_rows():
    row = {"shop": "n", "user": {"id": 7}}
    table = pa.Table.from_pylist([row])
    elements = [
        row,
        beam.Row(shop="n", user=beam.Row(id=7)),
        Visit("n", User(7)),
        Call("n", User(7)),
        table,
        table[:0],
        *table.to_batches(),
        pd.DataFrame([row]),
        pl.DataFrame([row]),
    ]
    for columns in (None, "user.id"):
        found = counts(run(elements, fk.Sketch.PerColumn(columns, by="shop")))
        assert found == {("user.id", "n", None): ({7: 8}, 0)}


@pytest.mark.parametrize("way", WAYS)
def test_a_column_is_missing_in_the_rows_that_lack_it_whatever_the_bundles(way, monkeypatch):
    monkeypatch.setattr(memory, "CAP_BYTES", 1)
    rows = [
        {"k": True, "a": 1, "tags": None, "u": None},
        {"k": False, "b": "x", "tags": [1], "u": {"v": 2.0}},
        {"k": True, "none": None, "u": {"v": 2}},
    ]
    found = counts(run(rows, fk.Sketch.PerColumn(by="k", **WAYS[way])))
    assert {type(key) for _, key, _ in found} == {bool}
    assert {(column, key): value for (column, key, _), value in found.items()} == {
        ("a", True): ({1: 1}, 1),
        ("a", False): ({}, 1),
        ("b", True): ({}, 2),
        ("b", False): ({"x": 1}, 0),
        ("u.v", True): ({2: 1}, 1),
        ("u.v", False): ({2: 1}, 0),
        ("none", True): ({}, 2),
        ("none", False): ({}, 1),
    }


@pytest.mark.parametrize(("way", "by"), [("bulk", None), ("bulk", "shpo"), ("state", None)])
def test_a_column_that_no_row_has_is_an_error(way, by):
    query = fk.Moment.PerColumn("a" if by else "shpo", by, p=3 + (way == "state"), **WAYS[way])
    with pytest.raises(Exception, match=r"no column 'shpo'; the rows have .*shop.*u\.v"):
        run([{"a": 1, "shop": 1}, {"u": {"v": 1}}], query)


def test_compound_items_and_keys_and_labels():
    table = pa.table(
        {"a": [1, 1, 2], "b": pa.array(["x", "x", None]).dictionary_encode(), "a.b": [0] * 3}
    )
    assert counts(run([table], fk.Sketch.PerColumn([("a", "b"), "b", "a.b"]))) == {
        ("a,b", None, None): ({(1, "x"): 2}, 1),
        ("b", None, None): ({"x": 2}, 1),
        ("a.b", None, None): ({0: 3}, 0),
    }
    mixed = [table, {"a": 2.0, "a.b": 0}]
    assert counts(run(mixed, fk.Sketch.PerColumn({"zero": "a.b"}, by=["a", "b"]))) == {
        ("zero", (1, "x"), None): ({0: 2}, 0),
        ("zero", (2, None), None): ({0: 2}, 0),
    }


@pytest.mark.parametrize(
    "window_fn",
    [window.FixedWindows(60, offset=7), window.SlidingWindows(60, 25), window.Sessions(5)],
)
def test_windows_agree_with_beam_s_own(window_fn, monkeypatch):
    monkeypatch.setattr(memory, "CAP_BYTES", 20_000)  # Buffers are emptied within the bundle.
    events = [(row["time"], row) for row in TABLE.to_pylist()]
    grouped = run(
        events, stamped(), beam.WindowInto(window_fn), beam.GroupBy(lambda row: row["key"])
    )
    expected = {}
    for output in grouped.outputs:
        tally = collections.Counter()
        for row in output.value[1]:
            tally[row["item"]] += row["weight"]
        missing = tally.pop(None, 0)
        expected["item", output.value[0], output.window] = dict(tally), missing
    by_time = run(
        [TABLE[:50], TABLE[50:]], fk.Sketch.PerColumn("item", "key", "weight", "time", window_fn)
    )
    as_they_came = run(
        events, stamped(), beam.WindowInto(window_fn), fk.Sketch.PerColumn("item", "key", "weight")
    )
    assert counts(by_time) == counts(as_they_came) == expected
    assert all(0 <= o.window[1] - o.timestamp < 0.002 for o in by_time.outputs)


def test_answers_can_be_grouped_again_in_their_windows():
    rows = [{"a": 1, "b": 2, "t": Timestamp(second)} for second in (5, 70, 80)]
    result = run(
        rows,
        fk.Distinct.PerColumn(time="t", window=dt.timedelta(minutes=1)),
        beam.Keys(),
        beam.combiners.Count.PerElement(),
    )
    assert sorted((o.window, *o.value) for o in result.outputs) == [
        (span, (column, None), 1) for span in ((0, 60), (60, 120)) for column in "ab"
    ]


def test_every_question_equals_that_of_one_sketch_small_or_large():
    items = np.random.default_rng(1).zipf(1.1, 30_000)
    keys = np.minimum(np.arange(len(items)) % 100, 2)
    tables = pa.table({"item": items, "key": keys}).to_batches(7000)
    questions = {
        fk.Moment.PerColumn(by="key", p=1.5, epsilon=0.2): lambda sketch: sketch.moment(1.5),
        fk.Distinct.PerColumn(by="key", epsilon=0.2): lambda sketch: sketch.distinct(),
        fk.Entropy.PerColumn(by="key", epsilon=0.2): lambda sketch: sketch.entropy(),
        fk.HeavyHitters.PerColumn(by="key", k=1, epsilon=0.2): lambda sketch: sketch.heavy_hitters(
            1
        ),
    }
    for query, ask in questions.items():
        found = dict(run(tables, query).values)
        for key in range(3):
            sketch = sketches.create(epsilon=0.2)
            sketch.update(items[keys == key])
            assert (sketch.support() is None) == (key == 2)
            assert np.ravel(found["item", key]) == pytest.approx(
                np.ravel(ask(sketch)), 0.1 * (key == 2)
            )


def test_running_answers_follow_the_rows_own_times():
    table = pa.table({"user": list("abc"), "t": [5, 20, 70]})
    result = run([table], fk.Distinct.PerColumn("user", time="t", emit_every=60))
    assert [answer.value for _, answer in result.values] == [2, 3]


def test_a_stream_s_panes_are_of_one_key_each():
    when = trigger.AfterWatermark(early=trigger.AfterCount(2), late=trigger.AfterCount(1))
    into = beam.WindowInto(window.FixedWindows(10), when, ACCUMULATING, allowed_lateness=20)
    x, y = {"k": "x", "a": 1}, {"k": "y", "a": 1}
    events = stream([(1, x), (2, x), (2, y)], 15, [(3, y)], 40)
    found = [
        (key, s.count) for (_, key), s in run(events, into, fk.Sketch.PerColumn(by="k")).values
    ]
    assert sorted(set(found)) == [("x", 2), ("y", 1), ("y", 2)]
    assert found[-1] == ("y", 2)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize(("lateness", "dropped"), [(0, 3), (100, 0)])
def test_rows_behind_the_watermark_are_kept_or_counted(split, lateness, dropped, caplog):
    into = beam.WindowInto(window.FixedWindows(60), allowed_lateness=lateness)
    steps = [fk.Sketch.PerColumn("a", time="t", window=into)]
    if split:
        steps = [fk.SplitTable("a", time="t", window=into), fk.Sketch.PerKey(batched=True)]
    early, late = pa.table({"a": [1], "t": [5]}), pa.table({"a": [1] * 4, "t": [1, 2, 3, 130]})
    with caplog.at_level(logging.WARNING, "beam_fk"):
        # A table's own time says nothing: the first is ahead of the watermark, the second behind.
        result = run(stream([(500, early)], 100, [(0, late)], 300), *steps)
    assert sum(sketch.count for _, sketch in result.values) == 5 - dropped
    told = [record.args[0] for record in caplog.records if "too late" in record.msg]
    assert sum(told) == dropped


def test_a_stream_warns_of_what_it_cannot_know(caplog):
    events = [(1, {"a": 1})], [(2, {"b": 1})]
    run(stream(*events), fk.Sketch.PerColumn("c", window=10))
    assert "so far there is no column 'c'" in caplog.text


def test_types_come_from_the_schema():
    rows = pipeline() | beam.Create([beam.Row(shop="n", price=1)])
    answers = rows | (query := fk.Distinct.PerColumn("price", by="shop"))
    assert answers.element_type == typehints.KV[tuple[str, str | None], sketches.Estimate]
    assert query.item_type is int


@pytest.mark.parametrize(
    ("elements", "options", "message"),
    [
        ([1], {}, "must be a row"),
        ([{"a": [1]}], {"columns": "a"}, "column 'a': list is not a type of item"),
        ([{"a": 1, "w": 0.5}], {"weight": "w"}, "column 'w': weights must be integers"),
        ([{"a": 1}], {"time": "t", "window": 5}, "no column 't'; the rows have a"),
    ],
)
def test_bad_elements_name_the_column(elements, options, message):
    with pytest.raises(Exception, match=message):
        run(elements, fk.Profile.PerColumn(**options))


@pytest.mark.parametrize(
    "options",
    [{"columns": []}, {"columns": [1]}, {"by": 1}, {"time": "t"}, {"window": 0}, {"batched": True}],
)
def test_bad_arguments(options):
    with pytest.raises((TypeError, ValueError)):
        fk.Profile.PerColumn(**options)


@pytest.mark.parametrize(
    "name", ["Moment", "Distinct", "Entropy", "HeavyHitters", "Profile", "Sketch"]
)
def test_every_option_is_in_the_signature_and_the_docstring(name):
    for form in (getattr(getattr(fk, name), each) for each in ("Globally", "PerKey", "PerColumn")):
        parameters = inspect.signature(form).parameters
        assert {"method", "epsilon", "emit_every"} <= parameters.keys()
        assert all(f"    {option}: " in form.__doc__ for option in parameters)


def test_answers_join_with_plain_pairs_of_column_and_key():
    for method in ("recursive", "game"):
        with pipeline() as root:
            rows = root | beam.Create([{"k": "a", "x": 1}])
            answers = rows | fk.Moment.PerColumn("x", by="k", p=4, method=method)
            limits = root | "Limits" >> beam.Create([(("x", "a"), 10)])
            sizes = (
                (answers, limits)
                | beam.CoGroupByKey()
                | beam.MapTuple(lambda _, sides: [len(side) for side in sides])
            )
            assert_that(sizes, equal_to([[1, 1]]))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("columns", [None, ["item"]])
def test_a_table_without_rows_has_an_answer_for_each_column(way, columns):
    found = run([TABLE[:0]], fk.Profile.PerColumn(columns, **WAYS[way])).values
    assert {label: answer.count for label, answer in found} == {
        (name, None): 0 for name in columns or TABLE.column_names
    }
    assert run([TABLE[:0]], fk.Profile.PerColumn(columns, "key", **WAYS[way])).values == []


def test_a_part_of_a_compound_may_have_a_comma_in_its_name(tmp_path):
    table = pa.table({"a,b": [1, 2, 2], "c": [3, 3, 3], "a": [0, 0, 0]})
    pq.write_table(table, path := tmp_path / "t.parquet")
    for columns in ([("a,b", "c")], [("c", "a,b")], [("a", "a,b")]):
        assert fk.profile(path, columns) == fk.profile(table, columns)
