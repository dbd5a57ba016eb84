"""Runs small pipelines and hands back what they made, with windows and panes."""

import collections
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.metrics.metric import MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms.window import IntervalWindow, TimestampedValue
from apache_beam.utils.windowed_value import PaneInfoTiming

_SEEN: list = []


class Output(NamedTuple):
    value: Any
    window: tuple[float, float] | None
    timestamp: float
    timing: str
    index: int


class Run(NamedTuple):
    outputs: list[Output]
    metrics: collections.Counter  # BundleBasedDirectRunner loses some.

    @property
    def values(self):
        return [output.value for output in self.outputs]

    @property
    def only(self):
        (value,) = self.values
        return value


def _note(
    value,
    window=beam.DoFn.WindowParam,
    timestamp=beam.DoFn.TimestampParam,
    pane=beam.DoFn.PaneInfoParam,
):
    bounds = (float(window.start), float(window.end)) if type(window) is IntervalWindow else None
    timing = PaneInfoTiming.to_string(pane.timing)
    _SEEN.append(Output(value, bounds, float(timestamp), timing, pane.index))


def pipeline(streaming=False, runner=None, **options):
    runner = runner or ("BundleBasedDirectRunner" if streaming else "FnApiRunner")
    return beam.Pipeline(runner, PipelineOptions([], streaming=streaming, **options))


def run(source, *steps, **options):
    """Apply the steps to a list, a TestStream or any other root transform."""
    _SEEN.clear()
    root = pipeline(isinstance(source, TestStream), **options)
    if not isinstance(source, beam.PTransform):
        source = beam.Create(source, reshuffle=options.get("direct_num_workers", 1) > 1)
    pcoll = root | "source" >> source
    for number, step in enumerate(steps):
        pcoll |= f"step {number}" >> step
    _ = pcoll | beam.Map(_note)
    result = root.run()
    result.wait_until_finish()
    metrics = collections.Counter()
    for counter in result.metrics().query(MetricsFilter().with_namespace("beam_fk"))["counters"]:
        metrics[counter.key.metric.name] += counter.committed
    return Run(list(_SEEN), metrics)


def stamped():
    """The step from `(time, element)` to the element at that time."""
    return beam.MapTuple(lambda time, element: TimestampedValue(element, time))


def stream(*events):
    """A number moves the watermark; a list of `(time, element)` arrives as one bundle."""
    source = TestStream()
    for event in events:
        if isinstance(event, list):
            source.add_elements([TimestampedValue(element, time) for time, element in event])
        else:
            source.advance_watermark_to(event)
    return source.advance_watermark_to_infinity()


class Value:
    """Value state, and a timer, outside a pipeline."""

    def __init__(self, value=None):
        self.value = value

    def read(self):
        return self.value

    def write(self, value):
        self.value = value

    set = write

    def clear(self):
        self.value = None


class Bag(list):
    """Bag state outside a pipeline. A bag promises no order."""

    add = list.append

    def read(self):
        return reversed(self)


def moment(items, p):
    return float(sum(count**p for count in collections.Counter(items).values()))
