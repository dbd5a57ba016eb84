import subprocess
import sys

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.util import assert_that, equal_to

import beam_fk as fk
from beam_fk._reading import ReadOptions, input_error_in, plan_input, summary
from beam_fk.transforms._tables import ReadPlanned

BAD_LINES = [50, 120, 121, 200, 250, 290, 299]
CONTENT = "a,b\n" + "".join("?\n" if n in BAD_LINES else f"é,{n}\n" for n in range(2, 301))


def pipeline():
    return beam.Pipeline("FnApiRunner", PipelineOptions([], direct_num_workers=2))


def rows_in(tables):
    return tables | beam.FlatMap(lambda table: table.to_pylist())


def test_tables_and_notices_are_two_outputs(file, tiny_pieces):
    path = file("a.csv", CONTENT.encode("cp1252"))

    def check(notices):
        assert sum(notice.skipped_rows for notice in notices) == len(BAD_LINES)
        note, count, *examples = summary(notices)
        assert note.startswith(f"{path}: not UTF-8") and "`encoding=`" in note
        assert count == "skipped 7 bad rows, such as:"
        places = [example.split(": ")[0] for example in examples]
        assert places == [f"  {path}, line {n}" for n in BAD_LINES[:5]]

    with pipeline() as p:
        read = p | fk.ReadTables(path, skip_bad_rows=True).with_outputs()
        expected = [{"a": "é", "b": str(n)} for n in range(2, 301) if n not in BAD_LINES]
        assert_that(rows_in(read.tables), equal_to(expected))
        assert_that(read.notices, check, label="notices")


def test_without_that_output_notices_are_logged(file, caplog):
    path = file("a.csv", "v,n,t\nx,2,2026-01-02 03:04:05 UTC\nx,many,2026-01-02\n")
    with pipeline() as p:
        tables = p | fk.ReadTables([path], ["v", "n"], weight="n", time="t", skip_bad_rows=True)
        rows = rows_in(tables) | beam.Map(lambda row: (row["v"], row["n"], str(row["t"])))
        assert_that(rows, equal_to([("x", 2, "2026-01-02 03:04:05+00:00")]))
    assert "skipped 1 bad row" in caplog.text and "line 3: in column 'n'" in caplog.text


def test_progress_comes_back_from_the_workers(file, tiny_pieces):
    path = file("a.csv", CONTENT)
    with plan_input(path, options=ReadOptions(skip_bad_rows=True), workers=2) as planned:
        assert planned.progress() == (0, 0)
        with pipeline() as p:
            _ = p | ReadPlanned(planned)
        assert planned.progress() == (path.stat().st_size, 299 - len(BAD_LINES))


def test_a_bad_row_names_the_argument_in_python_and_the_flag_in_the_command(file):
    path = file("a.csv", CONTENT)
    with pytest.raises(Exception, match="`skip_bad_rows=True`") as caught, pipeline() as p:
        _ = p | fk.ReadTables(path, "b")
    assert input_error_in(caught.value) == (
        f"{path}, line 50: the row has 1 cell where the header on line 1 has 2; "
        "--skip-bad-rows leaves such rows out"
    )
    assert input_error_in(ValueError("something else")) is None


def test_the_tables_go_straight_into_a_profile(file, tmp_path, caplog):
    file("day=1/a.json", '[{"v": 1}, {"v": "1"}]')
    file("day=2/a.json", '{"w": {"0": 5, "1": 5, "2": null}}')
    with pipeline() as p:
        profiles = p | fk.ReadTables(tmp_path) | fk.Profile.PerColumn()
        figures = profiles | beam.MapTuple(lambda k, r: (k[0], r.missing, r.moments[0].value))
        assert_that(figures, equal_to([("v", 3, 2), ("w", 3, 1), ("day", 0, 2)]))
    assert "type hint" not in caplog.text


@pytest.mark.parametrize(
    "arguments",
    [
        {"paths": []},
        {"paths": 5},
        {"columns": []},
        {"columns": [1]},
        {"time": ["t"]},
        {"time_format": "dmy"},
        {"decimal": "comma"},
        {"quoting": True},
    ],
    ids=str,
)
def test_bad_arguments_fail_at_once(arguments):
    with pytest.raises((TypeError, ValueError), match=next(iter(arguments))):
        fk.ReadTables(**{"paths": "a.csv", **arguments})


def test_local_files_are_read_without_beam(file):
    code = (
        "import sys; from beam_fk._reading import plan_input; "
        "print(len(next(plan_input(sys.argv[1]).tables())), 'apache_beam' in sys.modules)"
    )
    path = file("a.jsonl", '{"v": 1}')
    assert subprocess.check_output([sys.executable, "-c", code, path]).split() == [b"1", b"False"]
