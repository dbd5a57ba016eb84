"""Frames whose columns Arrow would retype or refuse, through `fk.profile`."""

import datetime
import uuid

import pandas as pd
import polars as pl
import pytest

import beam_fk as fk


def distinct(data, *columns, **options):
    rows = fk.profile(data, *columns, **options).to_pylist()
    return {(row["column"], row["key"]): row["distinct"] for row in rows}


def test_polars_columns_that_arrow_lacks_are_counted_by_value():
    ids = pl.Series([uuid.UUID(int=1) for _ in range(3)], dtype=pl.Object)
    frame = pl.DataFrame(
        {"id": ids, "wide": pl.Series([1, 2**100, 1], dtype=pl.Int128), "n": [1, 2, 3]}
    )
    assert distinct(frame) == {("id", None): 1, ("wide", None): 2, ("n", None): 3}


NOON = datetime.datetime(2020, 1, 1, 12)


@pytest.mark.parametrize(
    "values",
    [
        pd.cut([1, 5, 9], 3),
        pd.Categorical([(1, 2), (1, 3), (2, 2)]),
        pd.Categorical([NOON.date(), NOON, NOON.replace(hour=1)]),
        pd.Categorical(["a", b"a", "b"]),
    ],
)
def test_categories_of_any_type_stay_apart(values):
    assert distinct(pd.DataFrame({"c": values})) == {("c", None): 3}


def test_a_named_index_is_a_column():
    frame = pd.DataFrame({"shop": list("aab"), "day": [1, 2, 2], "n": [1, 2, 3]})
    assert distinct(frame.set_index(["shop", "day"])) == distinct(frame)
    assert distinct(frame.set_index("shop", drop=False), "n", by="shop") == {
        ("n", "a"): 2,
        ("n", "b"): 1,
    }


def test_an_empty_frame_needs_no_weights_or_times():
    frames = [pd.DataFrame(), pd.DataFrame({"n": [1, 2], "w": [1, 1], "t": [0, 1]})]
    assert distinct(frames, weight="w", time="t", window=60) == {("n", None): 2}
    with pytest.raises(ValueError, match="no column 'weight'"):
        fk.profile(frames, weight="weight")


def test_a_file_gives_what_its_frame_gives(tmp_path):
    frame = pd.DataFrame({"x": list("aab"), "id": [1, 1, 2]})
    frame.to_parquet(path := tmp_path / "rows.parquet")
    for options in ({"columns": {"A": "x", "B": "x", "C": "id"}}, {"by": ["id"]}):
        assert distinct(path, **options) == distinct(frame, **options)
