"""Arrow, Feather and ORC files, and the types that their writers and Parquet's use."""

import decimal
import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.orc
import pyarrow.parquet as pq
import pytest

from beam_fk._reading import plan_input
from beam_fk._reading.columnar.periods import period_names
from tests.reading.reading import read, refusal


def stream(table, sink):
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table, 100)


WRITERS = {
    "parquet": lambda table, sink: pq.write_table(table, sink, row_group_size=100),
    "feather": lambda table, sink: pyarrow.feather.write_feather(table, sink, chunksize=100),
    "arrows": stream,
    "orc": lambda table, sink: pyarrow.orc.write_table(table, sink, stripe_size=1, batch_size=100),
}


def written(table, kind):
    sink = io.BytesIO()
    WRITERS[kind](table, sink)
    return sink.getvalue()


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("workers", [1, 4])
def test_each_format_by_its_contents(file, tiny_pieces, kind, workers):
    weights = [None if n == 777 else n for n in range(1000)]
    nested = [{"b": f"é{n}", "l": [n]} for n in range(1000)]
    table = pa.table({"w": weights, "a": nested, "a.b": range(1000)})
    result = read(file("no-extension", written(table, kind)), weight="w", workers=workers)
    kept = [n for n in range(1000) if n != 777]
    assert result.values == {"a[b]": [f"é{n}" for n in kept], "a.b": kept, "weight": kept}
    assert result.bad == ["row 778: in column 'w', the weight is missing"]
    assert result.pieces == (1 if kind == "arrows" else workers)


@pytest.mark.parametrize("kind", WRITERS)
def test_files_that_are_empty_cut_short_or_only_lists(file, kind):
    table = pa.table({"v": range(300)})
    assert read(file(f"a.{kind}", written(table[:0], kind))).values == {"v": []}
    assert "cannot be read as" in refusal(file(f"a.{kind}", written(table, kind)[:-20]))
    lists = file(f"a.{kind}", written(pa.table({"l": [[1], []]}), kind))
    assert "only lists and maps (l)" in refusal(lists)
    assert read([lists, file(f"b.{kind}", written(table[:1], kind))]).values == {
        "v": [None, None, 0]
    }


def test_the_first_version_of_feather(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        pyarrow.feather.write_feather(pa.table({"v": ["a", "b"]}), tmp_path / "a", version=1)
    assert read(tmp_path / "a").values == {"v": ["a", "b"]}


def test_text_that_starts_like_orc(file):
    assert read(file("a.csv", "ORC\nx\n")).values == {"ORC": ["x"]}


@pytest.mark.parametrize("write", ["write_parquet", "write_ipc", "write_ipc_stream"])
def test_the_types_of_polars(tmp_path, write):
    columns = {
        "small": pl.Series([-1, None, 2], dtype=pl.Int128),
        "large": pl.Series([-(2**127), None, 0], dtype=pl.Int128),
        "unsigned": pl.Series([2**128 - 1, 2**63, 0], dtype=pl.UInt128),
        "text": pl.Series(["a", None, "more than twelve bytes"]),
        "kind": pl.Series(["a", None, "a"], dtype=pl.Categorical),
        "span": pl.Series([1, 2, None]).cast(pl.Duration("ms")),
    }
    frame = pl.DataFrame(columns).with_columns(
        pl.struct("small").alias("in"), pl.concat_list("small").alias("l")
    )
    getattr(frame, write)(tmp_path / "a")
    expected = {name: series.to_list() for name, series in columns.items()}
    assert read(tmp_path / "a").values == {**expected, "in.small": expected["small"]}
    assert read(tmp_path / "a", "kind").values == {"kind": expected["kind"]}


def test_rare_arrow_types(file):
    columns = {
        "runs": (pa.RunEndEncodedArray.from_arrays([2], ["a"]), ["a", "a"]),
        "half": (pa.array(np.array([0.5, 1], np.float16)), [0.5, 1]),
        "flag": (pa.array([0, 5], pa.int8()).view(pa.bool8()), [False, True]),
        "span": (
            pa.array([(1, 2, 0), None], pa.month_day_nano_interval()),
            ["P1M2DT0.000000000S", None],
        ),
        "mixed": (
            pa.UnionArray.from_sparse(
                pa.array([0, 1], pa.int8()), [pa.array([1, 2]), pa.array("ab")]
            ),
            [1, "b"],
        ),
        "money": (pa.array([decimal.Decimal("1.5"), None]), [1.5, None]),
    }
    table = pa.table({name: array for name, (array, _) in columns.items()})
    result = read(file("a.arrow", written(table, "feather")))
    assert result.values == {name: values for name, (_, values) in columns.items()}


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "frequency",
    [
        "Y",
        "Y-JUN",
        "Q",
        "Q-MAR",
        "M",
        "2M",
        "W",
        "W-MON",
        "W-THU",
        "B",
        "D",
        "h",
        "min",
        "s",
        "ms",
        "ns",
    ],
)
def test_periods_read_as_pandas_shows_them(frequency):
    periods = pd.period_range("1969-12-20", periods=30, freq=frequency)
    assert period_names(periods.asi8, periods.freqstr).to_pylist() == list(map(str, periods))


def test_the_periods_intervals_and_index_of_pandas(file):
    months = pd.PeriodIndex(["2024-01", None, "2024-01"], freq="M")
    frame = pd.DataFrame({"m": months, "i": pd.interval_range(0, 3)}, index=[5, 3, 9])
    content = frame.to_parquet()
    expected = {"m": ["2024-01", None, "2024-01"], "i.left": [0, 1, 2], "i.right": [1, 2, 3]}
    assert read(file("a.parquet", content)).values == {**expected, "index": [5, 3, 9]}
    assert read(file("a.parquet", content), "__index_level_0__").values["__index_level_0__"][0] == 5

    registered = pq.read_schema(io.BytesIO(content)).field("m").type
    pa.unregister_extension_type("pandas.period")
    try:
        assert read(file("a.parquet", content), "m").values["m"] == expected["m"]
    finally:
        pa.register_extension_type(registered)


@pytest.mark.parametrize(
    "kind", [pa.string(), pa.large_string(), pa.string_view(), pa.binary()], ids=str
)
def test_parquet_keeps_the_dictionary_of_few_values(tmp_path, kind):
    texts = pa.array(map(str, range(40_000)))
    few = texts.take(pa.array(np.arange(40_000) % 1000, mask=np.arange(40_000) == 5))
    pq.write_table(pa.table({"few": few.cast(kind), "all": texts.cast(kind)}), tmp_path / "a")
    with plan_input(tmp_path / "a") as planned:
        (table,) = planned.tables()
    assert [pa.types.is_dictionary(kind) for kind in table.schema.types] == [True, False]
    assert table["few"].cast(pa.string()).to_pylist() == few.to_pylist()


def test_an_index_outside_its_dictionary_is_refused(file):
    indices = pa.array([0, 77], pa.int32())
    column = pa.DictionaryArray.from_arrays(indices, pa.array(["a"]), safe=False)
    assert "out of bounds" in refusal(file("a.arrows", written(pa.table({"v": column}), "arrows")))
