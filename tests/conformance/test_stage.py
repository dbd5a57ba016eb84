"""The stateful stage, where runners have been seen to go wrong."""

import time

import apache_beam as beam
import pytest
from apache_beam.transforms.window import TimestampedValue

import beam_fk as fk
from beam_fk.transforms._stateful import shard
from tests.conformance import workload

METHOD = {"method": "pick-and-drop"}


@pytest.mark.only_on("prism-streaming")
def test_a_stall_loses_no_state(job, monkeypatch):
    """The worker is in this process, so it stalls where the patch says."""
    wake_by, calls = shard.Progress.wake_by, []

    def stall(progress, *arguments):
        calls.append(progress)
        time.sleep(1.5 * (len(calls) in (17, 41)))
        wake_by(progress, *arguments)

    def slowly(number):
        time.sleep(0.05)
        return TimestampedValue(number, number / 10)

    monkeypatch.setattr(shard.Progress, "wake_by", stall)
    sink = job.collect(
        workload.replay(job, slowly, 30),
        beam.FlatMap(lambda number: [(key, number) for key in "abcdefgh"]),
        beam.WindowInto(beam.window.FixedWindows(10)),
        fk.Sketch.PerKey(**METHOD),
    )
    job.run()

    assert len(calls) > 41
    assert {key: sketch.count for key, sketch in sink.values} == dict.fromkeys("abcdefgh", 30)
