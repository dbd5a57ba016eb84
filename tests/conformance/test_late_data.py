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
from testbed.jobs import counters_of

pytestmark = pytest.mark.only_on("streaming")
PAUSES = [""] * 5


def _at(second, *items):
    return [TimestampedValue(item, second) for item in items]


def _unless_pause(item):
    """A pause gives the watermark time to get ahead of the next element."""
    if item:
        yield item
    else:
        time.sleep(0.2)


def _script(job):
    """The first minute gets three items in time, one late, and two after it has expired."""
    script = (
        Script(coder=beam.coders.StrUtf8Coder())
        .add_elements(_at(1, "a", "a", "b"))
        .advance_watermark_to(70)
        .add_elements(_at(70, *PAUSES))
        .add_elements(_at(2, "a"))
        .add_elements(_at(70, *PAUSES))
        .advance_watermark_to(200)
        .add_elements(_at(200, *PAUSES))
        .add_elements(_at(3, "expired", "expired"))
        .add_elements(_at(200, *PAUSES))
        .advance_watermark_to_infinity()
        .with_output_types(str)
    )
    return job.apply(job.pipeline, script, beam.FlatMap(_unless_pause).with_output_types(str))


def _row(item, timestamp=beam.DoFn.TimestampParam):
    return {"item": item, "time": int(timestamp)}


def test_late_data_revises_the_answer_and_expired_rows_are_counted(new_job, mode):
    # Flink holds the watermark until a bundle ends.
    job = new_job(*["--max_bundle_size=1"] * mode.startswith("flink"))
    windows = beam.WindowInto(
        FixedWindows(60),
        trigger=trigger.AfterWatermark(late=trigger.AfterCount(1)),
        accumulation_mode=trigger.AccumulationMode.ACCUMULATING,
        allowed_lateness=100,
    )
    items = _script(job)
    minutes = job.apply(items, windows)
    combined = job.collect(minutes, fk.Sketch.Globally())
    stateful = job.collect(minutes, fk.Sketch.Globally(method="pick-and-drop"))
    per_column = fk.Sketch.PerColumn("item", time="time", window=windows)
    by_own_time = job.collect(items, beam.Map(_row), per_column, beam.Values())
    counters = counters_of(job.run())

    # A runner may still let an element overtake the watermark, or another late element.
    on_time, revised = Counter(a=2, b=1), Counter(a=3, b=1)
    for sink in (combined, stateful, by_own_time):
        answers = [Counter(sketch.support()) for sketch in sink.values]
        assert revised <= answers[-1] <= revised + Counter(expired=2)
        assert all(old <= new for old, new in itertools.pairwise([on_time, *answers]))
        assert len({output.pane for output in sink.outputs}) == len(sink.outputs)
        assert {output.start for output in sink.outputs} == {0}
    assert stateful.values[-1].count + counters["expired_updates"] == 6
    assert by_own_time.values[-1].count + counters["late_rows"] == 6
