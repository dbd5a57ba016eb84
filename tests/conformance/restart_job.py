"""A stream that stores sketches. It is a script, which beam-fk 1.0 can run as well.

It reads the chunks that `plan.json` allows, ten seconds of event time apart, and waits for more.
"""

import argparse
import json
import os
from pathlib import Path

import apache_beam as beam
from apache_beam.io.restriction_trackers import OffsetRange, OffsetRestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms import trigger, window
from apache_beam.utils.timestamp import Duration, Timestamp

import beam_fk as fk

CHUNK_ITEMS = 100


class _AllChunks(beam.RestrictionProvider):
    def initial_restriction(self, _):
        return OffsetRange(0, 1000)

    def create_tracker(self, restriction):
        return OffsetRestrictionTracker(restriction)

    def restriction_size(self, _, restriction):
        return 1


_POSITION = beam.DoFn.RestrictionParam(_AllChunks())
_WATERMARK = beam.DoFn.WatermarkEstimatorParam(ManualWatermarkEstimator.default_provider())


class _Source(beam.DoFn):
    def __init__(self, folder):
        self._folder = folder

    @beam.DoFn.unbounded_per_element()
    def process(self, _, position=_POSITION, watermark=_WATERMARK):
        plan = json.loads((self._folder / "plan.json").read_text())
        start = position.current_restriction().start
        # After a fault the chunks come in other bundles, so that panes are cut differently.
        stop = min(start + plan["at_once"], plan["chunks"])
        for number in range(start, stop):
            if not position.try_claim(number):
                return
            with (self._folder / "read.log").open("a") as log:
                print(number, os.getpid(), file=log)
            first = plan["first_item"] + number * CHUNK_ITEMS
            for item in range(first, first + CHUNK_ITEMS):
                yield window.TimestampedValue((f"key {item % 3}", item), 10 * number)
            watermark.set_watermark(Timestamp(10 * number + 10))
        if plan["ends"] and stop == plan["chunks"]:
            position.try_claim(1000)
        else:
            position.defer_remainder(Duration(0.3))


def _minutes(mode=None):
    when = mode and trigger.AfterWatermark(early=trigger.AfterCount(1))
    return beam.WindowInto(window.FixedWindows(60), when, mode)


BRANCHES = {
    "windows": lambda: _minutes() | fk.Sketch.PerKey(),
    "running": lambda: fk.Sketch.PerKey(emit_every=10),
    "accumulated": lambda: _minutes(trigger.AccumulationMode.ACCUMULATING) | fk.Sketch.PerKey(),
    "discarded": lambda: _minutes(trigger.AccumulationMode.DISCARDING) | fk.Sketch.PerKey(),
}


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--branches", nargs="+", default=list(BRANCHES))
    parser.add_argument("--shards", type=int, default=1)
    parser.add_argument("--launches", type=int, default=1, help="of the one graph, in turn")
    options, flags = parser.parse_known_args()
    pipeline = beam.Pipeline(options=PipelineOptions(flags))
    pairs = pipeline | beam.Impulse() | "Source" >> beam.ParDo(_Source(options.folder))
    for name in options.branches:
        write = fk.WriteSketches(options.folder / name / "s", shards=options.shards)
        _ = pairs | f"Sketch {name}" >> BRANCHES[name]() | f"Write {name}" >> write
    for _ in range(options.launches):
        pipeline.run().wait_until_finish()
        plan = json.loads((options.folder / "plan.json").read_text())
        plan["first_item"] += plan["chunks"] * CHUNK_ITEMS
        (options.folder / "plan.json").write_text(json.dumps(plan))


if __name__ == "__main__":
    main()
