import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beam_fk._reading import plan_input
from beam_fk._reading.common.lines import SAMPLE_BYTES
from beam_fk._reading.json import parser
from beam_fk._reading.json.records import MAX_DEPTH
from tests.reading.reading import SEEDED, read, refusal


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def test_nested_fields_and_absent_ones(file):
    records = {"u": {"id": 1}, "x.y": "p", "l": [1]}, {"u": None}, {"u": 5}, {"u": {"id": 2}}
    result = read(file("a.jsonl", lines(*records)))
    assert result.values == {
        "u": [b'{"id":1}', None, 5, b'{"id":2}'],
        "u.id": [1, None, None, 2],
        "x.y": ["p", None, None, None],
    }
    assert "left out the lists and maps l" in result.notes


def test_a_field_may_change_type(file):
    values = [1, "1", 1.5, True, None, "", 2**53 + 1, 2**64 + 1, "2024-01-01"]
    found = read(file("a.jsonl", lines(*({"v": v} for v in values), {"v": [1]}))).values["v"]
    assert found == [*values, b"[1]"]


@pytest.mark.parametrize(("usual", "late"), [(1, "1"), ("1", 1), (0.5, 2**53 + 1), (1, 1.5)])
def test_a_type_that_changes_after_the_sample(file, usual, late):
    path = file("a.jsonl", lines({"v": usual}) * (SAMPLE_BYTES // 4) + lines({"v": late}))
    assert read(path).values["v"][-2:] == [usual, late]


def test_a_field_that_first_appears_late(file):
    path = file("a.jsonl", lines({"v": 1}) * (SAMPLE_BYTES // 4) + lines({"u": {"Id": 7}}))
    assert read(path, "u.id").values["u.id"][-2:] == [None, 7]
    assert "--column" in read(path).notes
    assert "its columns are v" in refusal(path, "w")


def test_one_file_may_lack_a_field(file):
    paths = [file("a.jsonl", lines({"v": 1})), file("b.jsonl", lines({"u": {"id": 2}}))]
    assert read(paths).values == {"v": [1, None], "u.id": [None, 2]}


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ('{"v": 1', "not valid JSON"),
        ('{"v": 1}{"v": 1}', "not valid JSON"),
        ('{"v": 1,}', "not valid JSON"),
        ("null", "not an object"),
        ('{"v": "\\ud800"}', "surrogate"),
        ('{"v": ' + "9" * 100 + "}", "76 digits"),
        ('{"v": ' + "9" * 9000 + "}", "digits"),
        ('{"v": 1, "w": ' + "[" * MAX_DEPTH + "]" * MAX_DEPTH + "}", f"limit of {MAX_DEPTH}"),
        ("[" * 1_000_000, f"limit of {MAX_DEPTH}"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_line_has_its_number_and_harms_no_other(file, line, reason):
    result = read(file("a.jsonl", f'{{"v": 1}}\r\n \n{line}\n{{"v": 2}}'), "v")
    assert result.values == {"v": [1, 2]}
    (bad,) = result.bad
    assert bad.startswith("line 3: ") and reason in bad


def test_half_a_surrogate_pair_in_a_key(file):
    assert read(file("a.jsonl", '{"\\ud800": 1}')).values == {"\\ud800": [1]}


def test_a_bad_weight_beside_mixed_types(file):
    path = file("a.jsonl", lines({"v": 1, "w": 2}, {"v": 3, "w": "x"}, {"v": "1", "w": "4"}))
    result = read(path, "v,w", "v", weight="w")
    assert (result.values["v"], result.values["weight"]) == ([1, "1"], [2, 4])
    assert result.bad[0].startswith("line 2: ")


def test_a_list_or_an_object_is_no_column(file):
    path = file("a.jsonl", lines({"l": [1], "u": {"id": 1}}))
    assert "holds lists" in refusal(path, "l")
    assert "u.id" in refusal(path, "u")


VALUES = st.sampled_from(
    [st.integers(), st.floats(allow_nan=False), st.text(max_size=4), st.booleans(), st.none()]
)


@SEEDED
@given(
    values=st.tuples(VALUES, VALUES).flatmap(lambda two: st.lists(st.one_of(two), min_size=1)),
    workers=st.integers(1, 4),
)
def test_reads_what_the_json_module_writes(file, tiny_pieces, values, workers):
    path = file("a.jsonl", lines(*({"s": '}"\\', "u": {"v": value}} for value in values)))
    result = read(path, "u.v", workers=workers)
    assert (result.values["u.v"], result.bad) == (values, [])


def test_a_field_named_in_windows_1252_is_found(file):
    path = file("a.jsonl", '{"année": 1}\n{"année": 2}\n'.encode("cp1252"))
    assert read(path, "année").values == {"année": [1, 2]}


def test_a_dotted_name_and_a_nested_field_are_two_columns(file):
    both = file("a.jsonl", lines({"a": {"b": 7}, "a.b": 1}, {"a.b": 2}))
    assert read(both).values == {"a[b]": [7, None], "a.b": [1, 2]}
    assert "a.b is called a[b]" in read(both).notes
    apart = [file("b.jsonl", lines({"a": {"b": 7}})), file("c.jsonl", lines({"a.b": 1}))]
    assert read(apart, "a.b", "a[b]").values == {"a.b": [None, 1], "a[b]": [7, None]}


def test_only_lists(file):
    assert "only lists and maps (l)" in refusal(file("a.jsonl", lines({"l": [1]}, {"l": []})))


def test_short_lines_with_many_fields_between_them(file, monkeypatch):
    monkeypatch.setattr(parser, "MOST_CELLS", 50_000)
    values = [1, "x", None, 2.5, True, 2**70]
    records = [{f"f{n % 301}": values[n % 6], "u": {"id": n}} for n in range(900)]
    path = file("a.jsonl", lines(*records))
    expected = {f"f{n}": [record.get(f"f{n}") for record in records] for n in range(301)}
    assert read(path).values == {**expected, "u.id": list(range(900))}
    with plan_input(path) as planned:
        assert max(len(table) * table.num_columns for table in planned.tables()) <= 50_000
