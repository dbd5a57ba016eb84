"""JSON that is not one object a line."""

import gzip
import json
import tracemalloc

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beam_fk._reading import plan_input
from beam_fk._reading.common import lines
from tests.reading.reading import SEEDED, read, refusal

COLUMNS = {"city": ["Oslo", None, "Zürich"], "n": [1, 2, 2]}
INDEXES = {
    "counted": None,
    "filtered": [7, 3, 90],
    "named": ["x", "y", "z"],
    "dated": pd.date_range("2024-01-01", periods=3),
}


@pytest.mark.parametrize("orient", ["columns", "index", "split", "records", "table"])
@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("indent", [0, 2])
def test_what_pandas_writes(file, orient, index, indent):
    frame = pd.DataFrame(COLUMNS, INDEXES[index])
    result = read(file("a.json", frame.to_json(orient=orient, indent=indent, date_format="iso")))
    assert list(result.values) == ["index"] * (orient == "table") + list(COLUMNS)
    assert {name: result.values[name] for name in COLUMNS} == COLUMNS
    assert ("--format jsonl" in result.notes) == (
        index == "named" and orient in ("columns", "index")
    )


def test_the_index_is_there_for_who_asks(file):
    frame = pd.DataFrame(COLUMNS, INDEXES["dated"])
    result = read(file("a.json", frame.to_json(date_format="iso")), "n", time="index")
    assert [time.day for time in result.values["time"]] == [1, 2, 3]


def test_a_series_a_wrapped_array_and_an_empty_frame(file):
    assert read(file("a.json", pd.Series(["a", "b"]).to_json())).values == {"value": ["a", "b"]}
    assert read(file("a.json", '{"rows": [{"v": 1}, {"v": 2}]}')).values == {"v": [1, 2]}
    ragged = file("a.json", '{"a": {"0": 1}, "b": {"0": 2, "1": 3}}')
    assert read(ragged).values == {"a": [1, None], "b": [2, 3]}
    empty = file("b.json", pd.DataFrame(COLUMNS)[:0].to_json())
    assert read([empty, file("c.json", '[{"n": 1}]')], "n").values == {"n": [1]}


def test_a_frame_may_be_longer_than_a_row(file, monkeypatch):
    monkeypatch.setattr(lines, "MAX_ROW_BYTES", 100_000)
    path = file("a.json", pd.DataFrame({"n": range(30_000)}).to_json())
    assert read(path).values == {"n": list(range(30_000))}


def test_one_object_stays_one_row(file):
    record = '{"home": {"x": 1, "y": 2}, "work": {"x": 3, "y": 4}}'
    row = {"home.x": [1], "home.y": [2], "work.x": [3], "work.y": [4]}
    assert read(file("a.jsonl", record)).values == row
    assert read(file("a.json", record), format="jsonl").values == row
    assert read(file("a.json", record), *row).values == row
    result = read(file("a.json", '{\n "id": 1,\n "items": [{"v": 1}]\n}'))
    assert result.values == {"id": [1]} and "if the rows are in items" in result.notes


@SEEDED
@given(
    values=st.lists(st.text('a"\\{}[],\n é', max_size=6) | st.integers(0, 9), min_size=2),
    indent=st.sampled_from([None, 1, "\t"]),
    in_array=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32-be"]),
)
def test_arrays_and_objects_spread_over_lines(
    file, tiny_pieces, values, indent, in_array, encoding
):
    records = [{"u": {"v": value}, "l": [[], {"w": value}]} for value in values]
    parts = [records] if in_array else records
    text = "\n".join(json.dumps(part, indent=indent, ensure_ascii=False) for part in parts)
    result = read(file("a.json", text.encode(encoding)), "u.v", workers=3)
    assert (result.values["u.v"], result.bad) == (values, [])


def test_a_bad_element_has_its_number_and_harms_no_other(file):
    result = read(file("a.json", '[{"v": 1},\n 5 , {"v": 1 2}, {"v": "a\nb"}, {"v": 2}]'))
    assert result.values == {"v": [1, 2]}
    assert [bad.split(":")[0] for bad in result.bad] == ["element 2", "element 3", "element 4"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('[{"v": 1}, {"v": 2}', "is cut short"),
        ('[{"v": 1}, {"v": "', "is cut short"),
        ('[{"v": 1}] x', "do not match"),
        ('[{"v": 1}}]', "do not match"),
        ("[[1, 2]]", "element 1: it is not an object"),
        ("[]", "has no columns"),
    ],
)
def test_damaged_arrays(file, content, cause):
    assert cause in refusal(file("a.json", content))


def test_an_array_is_read_in_bounded_memory(file, monkeypatch):
    monkeypatch.setattr(lines, "BLOCK_BYTES", 1 << 16)
    content = b"[" + b",".join([b'{"v": "%s"}' % (b"x" * 90)] * 100_000) + b"]"
    with plan_input(file("a.json.gz", gzip.compress(content, 1))) as planned:
        tracemalloc.start()
        rows = sum(len(table) for table in planned.tables())
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert rows == 100_000 and peak < len(content) / 10


@pytest.mark.parametrize("shape", ["{}\n", "[{}]"])
def test_json_in_another_encoding_names_the_flag(file, shape):
    # In Shift JIS the second byte of this character is a backslash.
    for encoding, name, value in (("shift_jis", "v", "表"), ("cp1251", "имя", "да")):
        path = file("a.json", shape.format(f'{{"{name}": "{value}"}}').encode(encoding))
        assert "--encoding" in refusal(path, name)
        assert read(path, name, encoding=encoding).values == {name: [value]}
