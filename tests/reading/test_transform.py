import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.util import assert_that, equal_to

from beam_fk._reading.errors import input_error_in
from beam_fk._reading.options import ReadOptions
from beam_fk._reading.plan import plan_input
from beam_fk._reading.transform import ReadInput, all_notes, skipped_rows

BAD_LINES = [50, 120, 121, 200, 250, 290, 299]
CONTENT = "a,b\n" + "".join("?\n" if n in BAD_LINES else f"é,{n}\n" for n in range(2, 301))


def run(planned, expected):
    pipeline = beam.Pipeline("FnApiRunner", PipelineOptions([], direct_num_workers=2))
    values = pipeline | ReadInput(planned) | beam.FlatMap(lambda table: table["b"].to_pylist())
    assert_that(values, equal_to(expected))
    result = pipeline.run()
    result.wait_until_finish()
    return result


def test_skipped_rows_notes_and_progress_come_back_from_the_workers(file, tiny_pieces):
    path = file("a.csv", CONTENT.encode("cp1252"))
    options = ReadOptions(skip_bad_rows=True)
    with plan_input([str(path)], ["a", "b"], options=options, workers=2) as planned:
        assert planned.progress() == (0, 0)
        result = run(planned, [str(n) for n in range(2, 301) if n not in BAD_LINES])
        count, examples = skipped_rows(result, planned)
        assert count == len(BAD_LINES)
        assert [e.split(": ")[0] for e in examples] == [f"{path}, line {n}" for n in BAD_LINES[:5]]
        (note,) = all_notes(result, planned)
        assert note.startswith(f"{path}: not UTF-8")
        assert planned.progress() == (path.stat().st_size, 299 - len(BAD_LINES))


def test_a_bad_row_stops_the_run_with_one_line(file):
    path = file("a.csv", CONTENT)
    with plan_input([str(path)], ["b"]) as planned, pytest.raises(Exception) as caught:
        run(planned, [])
    assert input_error_in(caught.value) == (
        f"{path}, line 50: the row has 1 cell where the header on line 1 has 2; "
        "--skip-bad-rows leaves such rows out"
    )
    assert input_error_in(ValueError("something else")) is None
