import datetime as dt
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.transforms.window import SlidingWindows

import beam_fk as fk
from beam_fk import sketches
from tests.transforms.harness import run

RNG = np.random.default_rng(0)
TABLE = pa.table(
    {
        "item": pa.array(RNG.zipf(1.1, 3000), mask=RNG.random(3000) < 0.1),
        "word": RNG.choice(["a", "b"], 3000),
        "key": RNG.choice(["x", "y"], 3000, p=[0.95, 0.05]),
        "weight": RNG.integers(-1, 4, 3000),
        "time": RNG.integers(100, size=3000),
    }
)


@pytest.mark.parametrize(
    "options",
    [
        {"by": "key", "epsilon": 0.3},
        {"columns": ["item"], "weight": "weight", "p": [0, 2, 0.5]},
        {"columns": "word", "by": "key", "time": "time", "window": SlidingWindows(60, 30), "p": 2},
    ],
)
def test_it_gives_the_rows_of_the_pipeline(options):
    found = fk.profile(TABLE, **options).to_pylist()
    rows = [
        row._asdict() for row in run([TABLE], fk.Profile.PerColumn(**options), fk.ToRows()).values
    ]
    for row in rows:
        row |= {
            name: row[name] and dt.datetime.fromisoformat(row[name])
            for name in ("window_start", "window_end")
        }
    rows.sort(
        key=lambda row: (TABLE.column_names.index(row["column"]), row["key"], row["window_end"])
    )
    assert [list(row.items()) for row in found] == [list(row.items()) for row in rows]


def test_every_kind_of_data_gives_one_table(tmp_path):
    table = TABLE.select(["word", "key", "time"])
    pq.write_table(table, path := tmp_path / "rows.parquet")
    options = {"by": "key", "time": "time", "window": dt.timedelta(minutes=1), "time_format": "s"}
    expected = fk.profile(table, **options)
    assert expected["count"].to_numpy().sum() == len(table)
    assert expected.schema.field("window_end").type == pa.timestamp("us", "UTC")
    frames = table.to_pandas(), table.to_pandas().astype({"word": "category"}), pl.from_arrow(table)
    for data in (*frames, table.to_reader(700), table.to_pylist(), path, [str(path)]):
        assert fk.profile(data, **options) == expected


def test_keys_keep_their_type_unless_they_are_mixed():
    frame = pd.DataFrame({"a": 1, "day": [dt.date(2024, 1, 2), None], "mixed": [2, "x"], 7: True})
    assert fk.profile(frame, "a", "day")["key"].to_pylist() == [dt.date(2024, 1, 2), None]
    assert fk.profile(frame, "a", "7")["key"].type == pa.bool_()
    assert fk.profile(frame, "a", "mixed")["key"].to_pylist() == ["2", "x"]


def test_a_method_that_depends_on_order_sees_each_key_s_rows_in_order():
    items = np.random.default_rng(1).zipf(1.2, 40_000)
    table = pa.table({"item": items, "key": np.arange(len(items)) % 2})
    options = {"method": "pick-and-drop", "p": 3, "epsilon": 0.5}
    sketch = sketches.create(**options)
    sketch.update(items[::2])
    row = fk.profile(table.to_batches(9000), by="key", **options).to_pylist()[0]
    assert (row["f3"], row["exact"], row["distinct"]) == (sketch.moment().value, False, None)


def test_no_rows_give_no_keys():
    assert fk.profile([]).num_rows == fk.profile(TABLE[:0], by="key").num_rows == 0
    assert fk.profile(TABLE[:0], "item")["count"].to_pylist() == [0]


def test_what_the_readers_notice_is_a_warning(tmp_path):
    (path := tmp_path / "rows.csv").write_text("a;b\n1;2\n3;4;5\n")
    with pytest.warns(UserWarning) as told:
        assert fk.profile(path, "a", delimiter=";", skip_bad_rows=True)["count"].to_pylist() == [1]
    assert any("skipped 1" in str(warning.message) for warning in told)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (TABLE, {"columns": "itme"}, "no column 'itme'; the rows have item, word"),
        (TABLE, {"time": "time"}, "go together"),
        (TABLE, {"time": "time", "window": "1h"}, "seconds"),
        (TABLE, {"delimiter": ";"}, "describe files"),
        ({"a": [1]}, {}, "pa.table"),
        (np.arange(3), {}, "pa.table"),
    ],
)
def test_mistakes_name_the_cure(data, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fk.profile(data, **options)


def test_beam_is_not_imported():
    code = (
        "import sys, beam_fk; beam_fk.profile([{'a': 1}]); assert 'apache_beam' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
