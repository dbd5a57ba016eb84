import codecs
import csv
import io

import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beam_fk._reading.common.lines import MAX_ROW_BYTES, SAMPLE_BYTES
from beam_fk._reading.csv import cuts
from tests.reading.reading import SEEDED, read, refusal

CLEAN = 'name,city,qty\nZoë,New York,5\n007,"Paris, TX",12\nNA,,7\n'
VALUES = {
    "name": ["Zoë", "007", "NA"],
    "city": ["New York", "Paris, TX", None],
    "qty": ["5", "12", "7"],
}


def written(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def rewritten(**dialect):
    return written(csv.reader(io.StringIO(CLEAN)), **dialect)


SAME_AS_CLEAN = {
    "clean": CLEAN,
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "semicolons": rewritten(delimiter=";"),
    "tabs": rewritten(delimiter="\t"),
    "bars": rewritten(delimiter="|"),
    "all quoted": rewritten(quoting=csv.QUOTE_ALL),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n  \n,,\n"),
    "title": "Sales\n" + CLEAN,
    "title with a comma": "Sales, 2024\n\n" + CLEAN,
    "title with a quote": '"Best" sales\n' + CLEAN,
    "title wider than the table": "Sales, by name, city, and year\n\n" + CLEAN,
    "padded title": "Sales,,\n,,\n" + CLEAN,
    "details": "Exported,2024-01-01\nSource,shop\n\n" + CLEAN,
    "comments": "# a, b, c\n# d\n" + CLEAN,
    "group names": "Who,,What\n" + CLEAN,
    "excel's hint": "sep=;\n" + rewritten(delimiter=";"),
    "spaces in names": CLEAN.replace("name,city,qty", " name ,city ,qty "),
    "space after commas": 'name, city, qty\nZoë, New York, 5\n007, "Paris, TX", 12\nNA, , 7\n',
    "space after commas, but not before quotes": CLEAN.replace(",", ", ")
    .replace(', "', ',"')
    .replace("  ", " "),
    "spaces around bars": CLEAN.replace(",", " | ").replace("Paris | ", "Paris,"),
    "dos end mark": CLEAN + "\x1a",
    "delimiter after every line": CLEAN.replace("\n", ",\n"),
    "delimiter after rows only": CLEAN.replace("\n", ",\n").replace("qty,", "qty"),
    "delimiter after the header only": CLEAN.replace("qty", "qty,"),
}


@pytest.mark.parametrize("variant", SAME_AS_CLEAN)
@pytest.mark.parametrize("columns", [(), tuple(VALUES)])
def test_reads_like_a_clean_file(file, variant, columns):
    result = read(file("a.csv", SAME_AS_CLEAN[variant]), *columns)
    assert (result.values, result.bad) == (VALUES, [])


def test_a_clean_file_needs_no_remark_and_a_guess_gets_one(file):
    assert read(file("a.csv", CLEAN)).notes == ""
    assert "line 2" in read(file("a.csv", "Sales\n" + CLEAN)).notes
    assert "Windows-1252" in read(file("a.csv", CLEAN.encode("cp1252"))).notes
    assert "totals row" in read(file("a.csv", CLEAN + "Total,,24\n")).notes
    assert "--header 0" in read(file("a.csv", "7,x\n8,y\n")).notes


def test_cells_are_kept_as_written(file):
    cells = ["7", "007", "7.0", "null", "NaN", " a", "a ", '5" nail', "#1", "a\0"]
    path = file("a.csv", "v,n\n" + "".join(f"{cell},1\n" for cell in cells))
    assert read(path, "v").values["v"] == cells


@pytest.mark.parametrize("other", ["Zoë Li ", "Zoë\u00a0Li", "Zoe\u0308 Li", "Zoë Li\0"])
def test_values_that_only_look_the_same_get_a_remark(file, other):
    result = read(file("a.csv", f"a,b\nZoë Li,1\n{other},2\n"))
    assert result.values["a"] == ["Zoë Li", other]
    assert result.notes.endswith("are two items in a")


def test_one_column(file):
    assert read(file("a.csv", 'v\na;b\n""\nc|d\ne\n')).values == {"v": ["a;b", None, "c|d", "e"]}
    assert read(file("a.csv", "v\na;b\nc;d\n"), "v").values == {"v": ["a;b", "c;d"]}
    assert len(read(file("a.csv", "v\nSmith, J\nDoe, J\n"), "v").bad) == 2


@pytest.mark.parametrize(
    "values",
    [["a", None, "b", None], [None, None, "a", " "], [None], ["a", None] * 40, [None, "1", "2"]],
    ids=range(5),
)
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("workers", [1, 7])
def test_in_one_column_an_empty_line_is_missing(file, tiny_pieces, values, ending, workers):
    frame = pl.DataFrame({"v": values}, {"v": pl.String})
    path = file("a.csv", frame.write_csv(line_terminator=ending))
    result = read(path, workers=workers)
    assert result.values == {"v": values} and "counted as missing" in result.notes
    if any(values):
        path = file("a.csv", frame.write_csv(line_terminator=ending, include_header=False))
        assert read(path, header=0, workers=workers).values == {"1": values}


def test_in_one_column_doubled_returns_and_the_dos_mark_are_no_rows(file):
    for content in ("v\r\r\na\r\r\nb\r\r\n", "\nv\na\nb\n\x1a"):
        assert read(file("a.csv", content)).values == {"v": ["a", "b"]}


def test_a_row_of_empty_cells_gets_a_remark(file):
    assert "all empty" in read(file("a.csv", "a,b\nx,1\n,\n")).notes
    assert "all empty" not in read(file("a.csv", "Sales,\n,\na,b\nx,1\n\n")).notes


@pytest.mark.parametrize("name", ["tags", "Tags", "product tags"])
@pytest.mark.parametrize(
    "values", [["a;b", "c;d", "e;f"], ["a|b", "a|c", None], ["a;b", "c;d;e", "f"], ["1;2", "3;4"]]
)
def test_one_column_whose_values_hold_a_delimiter(file, name, values):
    path = file("a.csv", pl.DataFrame({name: values}).write_csv())
    assert read(path).values == {name: values}


def test_a_title_above_semicolons_is_told_from_one_column(file):
    for content in (
        "Sales\nname;n\nann;1\n",
        "Our sales\nname;n\nann;x\n",
        "Sales\n\nname;n\nann;x\n",
    ):
        assert read(file("a.csv", content)).values["name"] == ["ann"]
    path = file("a.csv", "Sales\nname;city\nann;Oslo\n")
    assert "if line 1 is a title, say --delimiter ;" in read(path).notes
    assert read(path, delimiter=";").values == read(path, "name", "city").values


def test_decimal_commas_do_not_hide_semicolons(file):
    assert read(file("a.csv", "a;b\n1,5;2,5\n3,5;4,5\n")).values["b"] == ["2,5", "4,5"]


def test_two_equally_good_delimiters_need_the_flag(file):
    path = file("a.csv", "a,b;c\n1,2;3\n")
    assert "--delimiter" in refusal(path)
    assert read(path, delimiter=";").values == {"a,b": ["1,2"], "c": ["3"]}
    assert read(path, "c").values == {"c": ["3"]}


def test_the_header_flag(file):
    path = file("a.csv", "x,y\na,b\n1,2\n")
    assert read(path, header=2).values == {"a": ["1"], "b": ["2"]}
    assert read(path, "2", header=0).values == {"2": ["y", "b", "2"]}
    assert "--header 9" in refusal(path, header=9)


def test_backslashes_escape_quotes_only_where_nothing_else_fits(file):
    path = file("a.csv", 'a,b\n1,"say \\"hi\\", ok"\n2,"C:\\dir\\"\n3,"5\\""\n')
    assert read(path, "b").values["b"] == ['say "hi", ok', "C:\\dir\\", '5"']


def test_columns_aligned_with_spaces(file):
    path = file("a.csv", "a  b   c\n1  2   3\n44 55  6\n")
    assert "--delimiter" in refusal(path, "b")
    assert read(path, "b", delimiter=" ").values == {"b": ["2", "55"]}


def test_a_summary_below_the_table_is_not_its_header(file):
    path = file("a.csv", "name,city\nann,oslo\nbob,rome\n\nsummary,count\nrows,2\n")
    assert read(path).values["name"][:2] == ["ann", "bob"]


def test_details_as_wide_as_the_table(file):
    path = file("a.csv", "Exported,2024-01-01\n\nname,qty\nann,1\nbob,2\n")
    assert read(path).values == {"name": ["ann", "bob"], "qty": ["1", "2"]}


@pytest.mark.parametrize(
    "content",
    ['Report\n""\nname\nann\n', "Report\nname,2019,2020\nann,1,2\n", "# name,n\nann,1\n"],
)
def test_the_name_asked_for_finds_a_doubtful_header(file, content):
    assert read(file("a.csv", content), "name").values == {"name": ["ann"]}


def test_a_row_of_units_gets_a_remark(file):
    assert "line 2 looks like units" in read(file("a.csv", "a,b\n-,kg\nx,1\ny,2\n"), "a").notes


def test_a_stray_byte_leaves_the_rest_of_its_cell_alone(file):
    path = file("a.csv", "a,b\nZoë".encode() + b"\x92s,1\n")
    assert read(path, "a").values == {"a": ["Zoë’s"]}


def test_a_header_in_another_code_page_names_the_flag(file):
    assert "--encoding" in refusal(file("a.csv", "имя,b\nда,1\n".encode("cp1251")), "имя")


def test_a_code_page_is_divided_and_utf_16_is_not(file, tiny_pieces):
    content = "a,b\n" + "да,1\n" * 100 + "?\n"
    for encoding, pieces in (("cp1251", 3), ("utf-16", 1)):
        result = read(file("a.csv", content.encode(encoding)), "a", encoding=encoding, workers=3)
        assert (result.values["a"], result.pieces) == (["да"] * 100, pieces)
        assert result.bad[0].startswith("line 102: ")


def test_a_value_is_not_taken_for_a_column_name(file):
    assert "no column 'Zoë'" in refusal(file("a.csv", CLEAN), "Zoë")


def test_unnamed_and_repeated_columns(file):
    result = read(file("a.csv", ",a,a\n0,x,y\n"))
    assert result.values == {"index": ["0"], "a": ["x"], "a (2)": ["y"]}
    assert "a (2)" in result.notes


def test_the_unnamed_index_of_pandas(file):
    path = file("a.csv", pd.DataFrame({"v": ["x", "y"]}).to_csv())
    assert read(path).values == {"index": ["0", "1"], "v": ["x", "y"]}
    assert read(path, "1").values == {"1": ["0", "1"]}
    assert list(read(file("a.csv", ",index\n0,x\n")).values) == ["level_0", "index"]
    assert list(read(file("a.csv", ",,v,,w\n0,1,x,2,y\n")).values)[:4] == [
        "level_0",
        "level_1",
        "v",
        "4",
    ]


def test_a_header_alone_is_an_empty_table(file):
    assert read(file("a.csv", "a;b\n")).values == {"a": [], "b": []}


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("x", "1 cell where the header on line 1 has 2"),
        ("x,y,z", "3 cells"),
        ("x,y,", "3 cells"),
        ('"x,y', "no quote closes it"),
        ('"x"y,z', "no quote closes it"),
        ("a,b", "repeats the header"),
        ("\ufeffa,b", "repeats the header"),
    ],
)
def test_a_bad_row_has_its_line_and_harms_no_other(file, row, reason):
    result = read(file("a.csv", f'a,b\n"1\r\n1",p\n\n{row}\n2,q\n"3",r\n'), "a")
    assert result.values == {"a": ["1\r\n1", "2", "3"]}
    (bad,) = result.bad
    assert bad.startswith("line 5: ") and reason in bad


def test_between_tabs_a_stray_quote_is_text(file):
    path = file("a.tsv", 'a\tb\n"x\t1\n"y" z\t2\n"p\tq"\t3\n')
    assert read(path, "a").values["a"] == ['"x', '"y" z', "p\tq"]


@pytest.mark.parametrize(
    "rows",
    [
        [["1", '"Open'], ["2", "plain"], ["3", '12"'], ["4", "x"]],
        [['"Open', "1"], ['12"', "2"]],
        [["1", '"Open'], ['12"', "2"]],
        [['"Open', '12"'], ["x", "y"]],
        [["x", "y"]] * 300 + [["1", '"Open']] + [["2", "plain"]] * 30 + [["3", '12"']],
    ],
    ids=range(5),
)
@pytest.mark.parametrize("delimiter", "\t|")
@pytest.mark.parametrize("workers", [1, 9])
def test_between_tabs_two_quotes_swallow_no_rows(file, tiny_pieces, rows, delimiter, workers):
    content = "".join(delimiter.join(row) + "\r\n" for row in [["a", "b"], *rows])
    result = read(file("a.tsv", content), workers=workers)
    assert result.values == {"a": [a for a, _ in rows], "b": [b for _, b in rows]}


def test_between_tabs_the_flag_settles_what_quotes_mean(file):
    path = file("a.tsv", 'a\tb\n1\t"x\n2\ty"\n3\t"z"\n')
    assert "--quoting csv" in read(path).notes
    assert read(path, quoting="csv").values["b"] == ["x\n2\ty", "z"]
    assert read(path, quoting="none").values["b"] == ['"x', 'y"', '"z"']
    assert read(file("a.csv", 'a,b\n"x,1\n'), quoting="none").values["a"] == ['"x']


@pytest.mark.parametrize("cell", ["two\nlines", "Error\n\tat f\n\tat g", 'a "b"\n2\tc', "a\tb"])
def test_between_tabs_a_quoted_cell_stays_whole(file, cell):
    path = file("a.tsv", written([["a", "b"], ["1", cell], [cell, "2"]], delimiter="\t"))
    assert read(path).values == {"a": ["1", cell], "b": [cell, "2"]}


def test_windows_1252_far_into_the_file(file):
    path = file("a.csv", b"a,b\n" + b"x,1\n" * SAMPLE_BYTES + "é,1\n".encode() + b"\xe9\x80,1\n")
    result = read(path, "a")
    assert result.values["a"][-2:] == ["é", "é€"]
    assert "Windows-1252" in result.notes


def test_a_named_encoding_is_followed_strictly(file):
    for encoding in ("cp1251", "shift_jis"):
        path = file("a.csv", "a,b\nда,1\n".encode(encoding))
        assert read(path, "a", encoding=encoding).values == {"a": ["да"]}
    path = file("a.csv", b"a,b\nx,\xe9\n\xe9,1\ny,2\n")
    result = read(path, "a", encoding="utf-8")
    assert result.values == {"a": ["x", "y"]}
    assert result.bad == ["line 3: the text is not utf-8 (--encoding names another encoding)"]


def test_a_long_cell_is_read_whole(file):
    cell = "x\n" * (3 << 20)
    assert read(file("a.csv", f'a,b\n"{cell}",1\ny,2\n'), "a").values["a"] == [cell, "y"]


@pytest.mark.parametrize("name", ["a.csv", "a.txt", "a.jsonl"])
@pytest.mark.parametrize("excess", [1, 9 << 20])
def test_a_row_past_the_limit_is_refused(file, name, excess):
    path = file(name, '{"a":1}\n{}\n' + "x" * (MAX_ROW_BYTES + excess) + "\n{}\n")
    assert "line 3: the row is longer than the limit of 16 MiB" in refusal(path)


def test_text_is_one_item_a_line(file):
    path = file("a.txt", 'a,b\r\n"c\n\n d\r007')
    assert read(path).values == {"line": ["a,b", '"c', " d", "007"]}


def test_text_has_one_column(file):
    assert refusal(file("a.txt", "x\ny\n"), "word").endswith("its columns are line")


def test_a_txt_file_is_a_table_if_its_columns_are_asked_for(file):
    path = file("a.txt", rewritten(delimiter="\t").encode("utf-16"))
    assert read(path, "qty").values == {"qty": VALUES["qty"]}


CELLS = st.text(alphabet='a é,;\t"\n\r', max_size=5)


@SEEDED
@given(
    rows=st.lists(st.tuples(CELLS, CELLS), max_size=25),
    delimiter=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    workers=st.integers(1, 5),
)
def test_reads_what_the_csv_module_writes(file, tiny_pieces, rows, delimiter, quoting, workers):
    table = [["a", "n", "b"], *([a, "n" + str(i), b] for i, (a, b) in enumerate(rows))]
    path = file("a.csv", written(table, delimiter=delimiter, quoting=quoting))
    result = read(path, "a", "b", workers=workers)
    assert result.bad == []
    assert result.values == {"a": [a or None for a, _ in rows], "b": [b or None for _, b in rows]}


@SEEDED
@given(body=st.text(alphabet='xx,,"\n\n\r ', max_size=150), workers=st.integers(2, 9))
def test_dividing_a_broken_file_changes_nothing(file, tiny_pieces, monkeypatch, body, workers):
    monkeypatch.setattr(cuts, "SAMPLE_BYTES", 3)
    path = file("a.csv", "a,b\n" + body)
    whole, divided = (read(path, delimiter=",", header=1, workers=n) for n in (1, workers))
    assert (divided.values, divided.bad) == (whole.values, whole.bad)


def test_a_cut_inside_a_quoted_table_finds_no_false_rows(file, tiny_pieces):
    cell = "x,1\n" * 100
    result = read(file("a.csv", f'a,b\n"{cell}",1\n' + "y,2\n" * 50), "a", workers=16)
    assert result.pieces == 16
    assert result.values["a"] == [cell] + ["y"] * 50
