"""Panes and late data, on a scripted stream."""

import apache_beam as beam
import pytest
from apache_beam.testing.test_stream import TestStream as Script
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, TimestampedValue

import beam_fk as fk

pytestmark = pytest.mark.only_on("streaming")


def _at(time, *items):
    return [TimestampedValue(item, time) for item in items]


@pytest.mark.parametrize("method", ["recursive", "pick-and-drop"])
def test_late_data_revises_the_answer(new_job, mode, method):
    # Flink holds the watermark until a bundle ends.
    job = new_job(*["--max_bundle_size=1"] * mode.startswith("flink"))
    script = (
        Script(coder=beam.coders.StrUtf8Coder())
        .add_elements(_at(1, "a", "a", "b"))
        .advance_watermark_to(70)
        .add_elements(_at(2, "a"))
        .advance_watermark_to(200)
        .add_elements(_at(3, "expired"))
        .advance_watermark_to_infinity()
        .with_output_types(str)
    )
    windows = beam.WindowInto(
        FixedWindows(60),
        trigger=trigger.AfterWatermark(late=trigger.AfterCount(1)),
        accumulation_mode=trigger.AccumulationMode.ACCUMULATING,
        allowed_lateness=100,
    )
    sink = job.collect(job.pipeline, script, windows, fk.Sketch.Globally(method=method))
    job.run()

    # A runner may let an element overtake the watermark, and so be less late than was meant.
    on_time, revised = {"a": 2, "b": 1}, {"a": 3, "b": 1}
    *earlier, last = [sketch.support() for sketch in sink.values]
    assert last in (revised, revised | {"expired": 1})
    assert all(support in (on_time, revised, last) for support in earlier)
    assert len({output.pane for output in sink.outputs}) == len(sink.outputs)
    assert {output.start for output in sink.outputs} == {0}
