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
def test_late_data_revises_the_answer(job, method):
    script = (
        Script()
        .add_elements(_at(1, "a", "a", "b"))
        .advance_watermark_to(70)
        .add_elements(_at(2, "a"))
        .advance_watermark_to_infinity()
    )
    windows = beam.WindowInto(
        FixedWindows(60),
        trigger=trigger.AfterWatermark(late=trigger.AfterCount(1)),
        accumulation_mode=trigger.AccumulationMode.ACCUMULATING,
        allowed_lateness=100,
    )
    sink = job.collect(job.pipeline, script, windows, fk.Sketch.Globally(method=method))
    job.run()

    # A runner may let the late element overtake the watermark, and then there is one pane.
    *earlier, last = [sketch.support() for sketch in sink.values]
    assert last == {"a": 3, "b": 1}
    assert all(support in ({"a": 2, "b": 1}, last) for support in earlier)
    assert len({output.pane for output in sink.outputs}) == len(sink.outputs)
