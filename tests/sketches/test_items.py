import collections
import datetime as dt
import os
import subprocess
import sys
import uuid
from decimal import Decimal

import apache_beam as beam
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beam_fk import sketches
from tests.sketches.building import any_item, seeded, sketch_of

Point = collections.namedtuple("Point", "x y")
NOON = dt.datetime(2020, 2, 29, 12)
UTC_NOON = NOON.replace(tzinfo=dt.UTC)


@seeded
@given(st.lists(any_item, max_size=30))
def test_agrees_with_counter(items):
    items = items + items[::2]
    sketch = sketch_of(items)
    assert sketch.support() == collections.Counter(items)
    assert sketches.from_bytes(sketch.to_bytes()).support() == collections.Counter(items)


@seeded
@given(st.lists(any_item, max_size=12))
def test_an_item_hashes_alike_whatever_its_neighbours(items):
    one_by_one = sketches.create()
    for item in items:
        one_by_one.update([item])
    assert one_by_one.to_bytes() == sketch_of(items).to_bytes()


@pytest.mark.parametrize(
    "same",
    [
        [1, 1.0, True, np.int32(1), Decimal(1), np.float16(1), np.bool_(True), Decimal("1.00")],
        [0, 0.0, -0.0, False, Decimal("-0")],
        [0.5, Decimal("0.50"), np.float32(0.5)],
        [Decimal("0.1"), Decimal("0.100")],
        [2**63, float(2**63), np.uint64(2**63), Decimal(2**63)],
        [-(2**63), float(-(2**63))],
        [float("inf"), Decimal("Infinity")],
        ["é", np.str_("é")],
        [(1, "a"), Point(1.0, "a"), beam.Row(x=True, y="a")],
        [NOON, pd.Timestamp(NOON), np.datetime64(NOON, "s"), np.datetime64(NOON, "ns")],
        [UTC_NOON, pd.Timestamp(UTC_NOON).tz_convert("Asia/Tokyo")],
        [NOON.date(), np.datetime64("2020-02-29")],
        [pd.Timestamp(-1001), np.datetime64(-1001, "ns")],
        [dt.timedelta(days=-1), pd.Timedelta(days=-1), np.timedelta64(-24, "h")],
        [pd.Timedelta(-1001), np.timedelta64(-1001, "ns")],
    ],
    ids=lambda same: repr(same[0]),
)
def test_equal_values_are_one_item(same):
    assert sketch_of(same).support() == {same[0]: len(same)}


@pytest.mark.parametrize(
    "apart",
    [
        [1, "1", b"1", (1,), ((1,),), dt.date(1970, 1, 2)],
        [b"\xff", b"\xfe"],
        [2**64, 2**64 + 1, 0, -(2**64)],
        [2**53, 2**53 + 1, 0.5],
        ["", "\0", "\0\0", "a\0", "a", b"", ()],
        ["\ud800", "\ud801", "?"],
        [("a", "bc"), ("ab", "c"), ("abc",), ("abc", "")],
        [0.1, Decimal("0.1"), np.float32(0.1)],
        [Decimal("1." + "0" * 40 + "1"), Decimal("1." + "0" * 40 + "2"), 1],
        [NOON, UTC_NOON, NOON.date(), NOON.time()],
        [uuid.UUID(int=1), uuid.UUID(int=1).bytes, 1],
        ["x" * 100_000 + "a", "x" * 100_000 + "b"],
    ],
    ids=lambda apart: ascii(apart[0])[:20],
)
def test_different_values_stay_apart(apart):
    assert sketch_of(apart).support() == dict.fromkeys(apart, 1)


def test_missing_values_are_counted_apart():
    gaps = [None, float("nan"), np.nan, pd.NaT, pd.NA, np.datetime64("NaT", "s"), Decimal("NaN")]
    sketch = sketch_of(["a", *gaps, ("a", None), (1, (float("nan"),))], [2] * (len(gaps) + 3))
    assert (sketch.count, sketch.missing, sketch.support()) == (2, 2 * len(gaps) + 4, {"a": 2})


def containers(values, arrow_type):
    array = pa.array(values, arrow_type)
    yield tuple(values)
    yield iter(values)
    yield np.array([*values, None], object)[:-1]
    yield pd.Series(values, dtype=object)
    yield array
    yield pa.array(values[:3] + values, arrow_type)[3:]
    yield pa.chunked_array([array[:1], array[:0], array[1:]])
    yield pa.table({"only": array})
    yield array.to_pandas(integer_object_nulls=True)
    yield pd.Series(array, dtype=pd.ArrowDtype(array.type))
    yield pa.DictionaryArray.from_arrays(pa.array(range(len(values)), pa.int8()), array)
    if not pa.types.is_struct(arrow_type):
        yield array.dictionary_encode()
        yield pd.Series(values, dtype=object).astype("category")


@pytest.mark.parametrize(
    ("values", "arrow_type"),
    [
        (["", "a", None, "é", "a", "long enough for two words"], pa.string()),
        (["", "a", None, "a"], pa.large_string()),
        (["", "a", None, "a"], pa.string_view()),
        ([b"\xff", b"", None, b"\0"], pa.binary()),
        ([b"ab", None, b"a\0"], pa.binary(2)),
        ([-1, 2**53 + 1, None, -1], pa.int64()),
        ([-1, 100, None], pa.int8()),
        ([2**64 - 1, 1, None], pa.uint64()),
        ([0.5, -0.0, None, 1e300, 3.0], pa.float64()),
        ([True, False, None, True], pa.bool_()),
        ([Decimal("1.10"), None, Decimal("2.00")], pa.decimal128(5, 2)),
        ([dt.date(1969, 1, 1), None, dt.date(2020, 1, 1)], pa.date32()),
        ([dt.date(1969, 1, 1), None, dt.date(2020, 1, 1)], pa.date64()),
        ([NOON, None, dt.datetime(1950, 1, 1)], pa.timestamp("s")),
        ([pd.Timestamp(1), None, pd.Timestamp(NOON)], pa.timestamp("ns")),
        ([UTC_NOON, None, UTC_NOON], pa.timestamp("ms", "America/New_York")),
        ([dt.timedelta(1), None, dt.timedelta(-1)], pa.duration("s")),
        ([dt.time(1, 2, 3), None, dt.time(0)], pa.time32("s")),
    ],
    ids=lambda value: str(value) if isinstance(value, pa.DataType) else "",
)
def test_every_container_gives_the_same_sketch(values, arrow_type):
    expected = sketch_of(values)
    assert expected.support() == collections.Counter(v for v in values if v is not None)
    for container in containers(values, arrow_type):
        assert sketch_of(container).to_bytes() == expected.to_bytes(), container


def test_rows_of_any_table_are_compound_items():
    rows = [(1, "a"), (2, "b"), (1, "a"), (3, None)]
    table = pa.table({"x": [row[0] for row in rows], "y": [row[1] for row in rows]})
    frame = table.to_pandas()
    structs = pa.concat_tables([table, table]).combine_chunks().to_struct_array()[4:]
    for container in (
        table,
        table.to_batches()[0],
        structs,
        frame,
        pd.MultiIndex.from_frame(frame),
    ):
        assert sketch_of(container).to_bytes() == sketch_of(rows).to_bytes()
    records = np.array(rows[:3], [("x", "i4"), ("y", "U1")])
    assert sketch_of(records).to_bytes() == sketch_of(rows[:3]).to_bytes()


@pytest.mark.parametrize(
    ("container", "values"),
    [
        (np.arange(10, dtype=">i4")[::-3], [9, 6, 3, 0]),
        (np.array(["ab", ""]), ["ab", ""]),
        (np.ma.array([1, 2], mask=[False, True]), [1, None]),
        (np.array([1.5, np.nan], np.float32), [1.5, None]),
        (pd.array([2**53 + 1, None], "Int64"), [2**53 + 1, None]),
        (pd.Series(["a", None], dtype="string[python]"), ["a", None]),
        (pd.Index(["a", "b"]), ["a", "b"]),
        (range(3), [0, 1, 2]),
        ({"a": 5}.keys(), ["a"]),
        (pa.nulls(2), [None, None]),
        (pa.chunked_array([], pa.string()), []),
        (pa.array([""]), [""]),
        (pa.array([uuid.UUID(int=5).bytes], pa.binary(16)), [uuid.UUID(int=5).bytes]),
        (
            pa.UnionArray.from_dense(
                pa.array([0, 1, 0, 1], pa.int8()),
                pa.array([0, 0, 1, 1], pa.int32()),
                [pa.array([1, 2]), pa.array(["1", None])],
            )[1:],
            ["1", 2, None],
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_unusual_containers(container, values):
    assert sketch_of(container).to_bytes() == sketch_of(values).to_bytes()


def test_containers_agree_past_the_exact_phase():
    names = [f"user{n}" for n in np.random.default_rng(0).zipf(1.2, 60_000)]
    chunked = pa.chunked_array([names[:777], names[777:]]).dictionary_encode()
    expected = sketch_of(names)
    assert expected.support() is None
    assert sketch_of(chunked).to_bytes() == sketch_of(pa.array(names)).to_bytes()
    assert sketch_of(chunked).to_bytes() == expected.to_bytes()


def test_bytes_ignore_the_interpreter_s_hash_seed():
    program = (
        "import sys; from beam_fk import sketches; s = sketches.create();"
        "s.update({'a', b'b', 1.5, ('c', 2), *map(str, range(99))});"
        "assert 'apache_beam' not in sys.modules; print(s.to_bytes().hex())"
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in ("1", "2")
    }
    assert len(outputs) == 1
