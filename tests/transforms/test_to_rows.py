"""ToRows: the layout of its rows, and their way through Beam's sinks."""

import csv
import datetime
import decimal
import itertools
import json
import math
import re
from typing import Any

import apache_beam as beam
import fastavro
import pandas as pd
import pyarrow.parquet as pq
import pytest
from apache_beam.io.gcp.bigquery_schema_tools import bq_field_to_type
from apache_beam.portability.api import schema_pb2
from apache_beam.transforms.window import FixedWindows
from apache_beam.typehints.schemas import named_fields_to_schema, schema_from_element_type

import beam_fk as fk
from beam_fk._rows import as_text
from tests.transforms.harness import pipeline, run, stamped

ORDERS = [
    (1, {"shop": "007", "item": "tea", "size": 1}),
    (2, {"shop": "007", "item": "tea", "size": None}),
    (3, {"shop": "007", "item": 'a,"b"\nç', "size": 2.5}),
    (61, {"shop": None, "item": "NaN", "size": 1}),
]
PLACE = ["column", "key", "window_start", "window_end"]


def dicts(source, *steps):
    return [row.as_dict() for row in run(source, *steps).values]


def test_a_profile_has_its_fields_in_order():
    (row,) = dicts(["a", "a", "b", None], fk.Profile.Globally(p=[0.5, 2, 0, 3]), fk.ToRows())
    figures = {"distinct": 2, "self_join_size": 5, "skew": 10 / 9, "entropy": math.log2(3) - 2 / 3}
    figures |= {"f0_5": 2**0.5 + 1, "f3": 9}
    expected = dict.fromkeys(PLACE) | {"count": 3, "missing": 1}
    expected |= {name + end: x for name, x in figures.items() for end in ("", "_lower", "_upper")}
    assert list(row) == [*expected, "exact"]
    assert row == pytest.approx(expected | {"exact": True})


def test_estimates_have_their_bounds_and_absent_figures_are_none():
    (row,) = dicts([[*range(50_000), 1, 1]], fk.Profile.Globally(p=0, batched=True), fk.ToRows())
    assert row["distinct_lower"] < 50_000 < row["distinct_upper"]
    assert (row["self_join_size"], row["skew"], row["exact"]) == (None, None, False)


def test_deletions_give_no_skew_from_the_count():
    (row,) = dicts([("a", 5), ("b", -4)], fk.Profile.Globally(weighted=True), fk.ToRows())
    assert (row["self_join_size"], row["skew"], row["entropy"]) == (41, None, None)


@pytest.mark.parametrize(
    "between",
    [beam.Reshuffle(), beam.Map(lambda x: x).with_output_types(Any), beam.Filter(bool)],
    ids=["reshuffle", "untyped", "filter"],
)
def test_columns_keys_and_windows_survive_other_steps(between):
    steps = stamped(), beam.WindowInto(FixedWindows(60)), fk.Profile.PerColumn(by="shop", p=[0, 4])
    rows = dicts(ORDERS, *steps, between, fk.ToRows())
    first, second = "1970-01-01T00:00:00Z", "1970-01-01T00:01:00Z"
    assert {(r["column"], r["key"], r["window_start"], r["missing"], r["f4"]) for r in rows} == {
        ("item", "007", first, 0, 17),
        ("size", "007", first, 1, 2),
        ("item", None, second, 0, 1),
        ("size", None, second, 0, 1),
    }


def test_known_types_are_kept_and_others_become_text():
    def typed(hint, pairs, transform):
        rows = dicts(beam.Create(pairs).with_output_types(hint), transform, fk.ToRows())
        return [(repr(row["key"]), repr(row["item"]), row["share"]) for row in rows]

    assert typed(tuple[int, bool], [(7, True)], fk.HeavyHitters.PerKey()) == [("7", "True", None)]
    assert typed(tuple[Any, Any], [(("a", 1), 2)], fk.HeavyHitters.PerKey()) == [
        (repr('["a", 1]'), "'2'", None)
    ]


def test_sketches_and_profiles_give_the_same_rows():
    for kind in ("profile", "heavy_hitters"):
        of_sketch, of_profile = (
            dicts(list("aaab"), form.Globally(), fk.ToRows(kind))
            for form in (fk.Sketch, fk.Profile)
        )
        assert of_sketch == of_profile
    assert [list(row.values())[4:] for row in of_sketch] == [
        [1, "a", 3, 3, 3, 0.75],
        [2, "b", 1, 1, 1, 0.25],
    ]


def test_a_single_figure_is_a_value_with_bounds():
    expected = dict.fromkeys(PLACE) | {
        "key": "k",
        "value": 1,
        "lower": 1,
        "upper": 1,
        "exact": True,
    }
    assert dicts([("k", 5)], fk.Distinct.PerKey(), fk.ToRows()) == [expected]


@pytest.mark.parametrize(
    ("steps", "advice"),
    [
        ([fk.ToRows()], "name the rows"),
        ([fk.Entropy.Globally(), fk.ToRows("heavy_hitters")], r"use ToRows\(\)"),
        ([fk.ToRows("profile")], "made of what Profile"),
        (
            [
                fk.Profile.Globally(),
                beam.Map(lambda found: found._replace(moments={7: found.entropy})),
                fk.ToRows(),
            ],
            r"ToRows\(p=\[7\]\)",
        ),
    ],
)
def test_what_makes_no_rows_is_refused_with_advice(steps, advice):
    with pytest.raises(Exception, match=advice):
        run(["a"], *steps)


def test_values_as_text():
    day = datetime.date(2020, 1, 2)
    values = ["007", "\ud800", True, 1.5, b"a\xff", day, decimal.Decimal("1.10"), (day, None, "é")]
    assert list(map(as_text, values)) == [
        *("007", "\\ud800", "true", "1.5", "a\\xff", "2020-01-02", "1.10"),
        '["2020-01-02", null, "é"]',
    ]


def _from_csv(text, like):
    if like is None or isinstance(like, str):
        return text or None
    return text == "True" if isinstance(like, bool) else type(like)(text)


def _read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _read_avro(path):
    with path.open("rb") as file:
        return list(fastavro.reader(file))


def _read_json(path):
    return [json.loads(line) for line in path.read_text().splitlines() if line]


SINKS = {
    "parquet": (beam.io.WriteToParquet, lambda path: pq.read_table(path).to_pylist()),
    "avro": (beam.io.WriteToAvro, _read_avro),
    "json": (lambda path: beam.io.WriteToJson(path, double_precision=15), _read_json),
    "csv": (lambda path: beam.io.WriteToCsv(path), _read_csv),
}
KINDS = ("profile", "heavy_hitters")
through_pandas = pytest.mark.skipif(
    int(pd.__version__.split(".")[0]) > 2, reason="Beam writes these through pandas 2"
)


def rows_in(root):
    rows = root | beam.Create(ORDERS) | stamped() | fk.Profile.PerColumn(by="shop", p=[0, 2, 0.5])
    return {kind: rows | fk.ToRows(kind) for kind in KINDS}


def ordered(rows):
    return sorted(rows, key=lambda row: (row["column"], row["key"] or "", str(row.get("rank"))))


@pytest.mark.parametrize(
    "sinks", [("parquet", "avro"), pytest.param(("json", "csv"), marks=through_pandas)], ids=str
)
def test_rows_go_through_the_sinks_and_read_back_equal(sinks, tmp_path):
    with pipeline() as root:
        for kind, rows in rows_in(root).items():
            _ = rows | f"Keep {kind}" >> beam.Map(_keep, tmp_path / f"kept-{kind}")
            for name in sinks:
                _ = rows | f"{name} {kind}" >> SINKS[name][0](f"{tmp_path}/{name}-{kind}")
    for kind, name in itertools.product(KINDS, sinks):
        expected = ordered(_read_json(tmp_path / f"kept-{kind}"))
        paths = tmp_path.glob(f"{name}-{kind}*")
        found = ordered(row for path in paths for row in SINKS[name][1](path))
        assert {"007", None} == {row["key"] for row in expected}
        for row, like in zip(found, expected, strict=True):
            if name == "csv":
                row = {field: _from_csv(text, like[field]) for field, text in row.items()}
            if name == "json":  # pandas rounds what it writes.
                row, like = (_rounded(each) for each in (row, like))
            assert row == like


def _rounded(row):
    return {name: round(x, 12) if isinstance(x, float) else x for name, x in row.items()}


def _keep(row, path):
    with path.open("a") as file:
        print(json.dumps(row.as_dict()), file=file)


def test_the_schema_is_one_that_beam_gives_a_bigquery_table():
    """The Python SDK only converts from a table's schema, so the check goes that way round."""
    names = {"STRING": "STRING", "INT64": "INTEGER", "DOUBLE": "FLOAT64", "BOOLEAN": "BOOLEAN"}
    for rows in rows_in(pipeline()).values():
        fields = schema_from_element_type(rows.element_type).fields
        assert all(re.fullmatch(r"[a-z]\w*", field.name) for field in fields)
        kinds = [names[schema_pb2.AtomicType.Name(field.type.atomic_type)] for field in fields]
        modes = ["NULLABLE" if field.type.nullable else "REQUIRED" for field in fields]
        hints = map(bq_field_to_type, kinds, modes)
        back = named_fields_to_schema(list(zip((f.name for f in fields), hints, strict=True)))
        assert [(f.name, f.type) for f in back.fields] == [(f.name, f.type) for f in fields]


@pytest.mark.parametrize("form", [fk.Profile, fk.Sketch])
def test_deletions_give_no_shares(form):
    rows = dicts([("a", 5), ("b", -4)], form.Globally(weighted=True), fk.ToRows("heavy_hitters"))
    assert [(row["count"], row["share"]) for row in rows] == [(5, None), (-4, None)]
