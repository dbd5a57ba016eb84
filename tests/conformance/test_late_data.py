"""Panes and late data, on a scripted stream."""

import itertools
import time
from collections import Counter

import apache_beam as beam
import pytest
from apache_beam.testing.test_stream import TestStream as Script
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, TimestampedValue

import beam_fk as fk

pytestmark = pytest.mark.only_on("streaming")
PAUSES = [""] * 8


def _at(second, *items):
    return [TimestampedValue(item, second) for item in items]


def _unless_pause(item):
    """A pause gives the watermark time to get ahead of the next element."""
    if item:
        yield item
    else:
        time.sleep(0.2)


@pytest.mark.parametrize("method", ["recursive", "pick-and-drop"])
def test_late_data_revises_the_answer(new_job, mode, method):
    # Flink holds the watermark until a bundle ends.
    job = new_job(*["--max_bundle_size=1"] * mode.startswith("flink"))
    script = (
        Script(coder=beam.coders.StrUtf8Coder())
        .add_elements(_at(1, "a", "a", "b"))
        .advance_watermark_to(70)
        .add_elements(_at(70, *PAUSES))
        .add_elements(_at(2, "a"))
        .advance_watermark_to(200)
        .add_elements(_at(200, *PAUSES))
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
    items = beam.FlatMap(_unless_pause).with_output_types(str)
    sink = job.collect(job.pipeline, script, items, windows, fk.Sketch.Globally(method=method))
    job.run()

    # A runner may still let an element overtake the watermark, or another late element.
    on_time, revised = Counter(a=2, b=1), Counter(a=3, b=1)
    answers = [Counter(sketch.support()) for sketch in sink.values]
    assert answers[-1] in (revised, revised + Counter(expired=1))
    assert all(old <= new for old, new in itertools.pairwise([on_time, *answers]))
    assert len({output.pane for output in sink.outputs}) == len(sink.outputs)
    assert {output.start for output in sink.outputs} == {0}
