"""Runs small pipelines and hands back what they made, with windows and panes."""

import base64
import collections
import inspect
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.metrics.metric import MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms.userstate import BagStateSpec, TimerSpec, get_dofn_specs
from apache_beam.transforms.window import IntervalWindow, TimestampedValue
from apache_beam.utils.timestamp import Timestamp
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


class Stepper:
    """Runs a stateful DoFn in one window, on state that a test can save, and give to another."""

    def __init__(self, fn, window, saved=None):
        self._fn, self._window, self._cells = fn, window, {}
        self._specs = {spec.name: spec for specs in get_dofn_specs(fn) for spec in specs}
        for key, name, values in saved or []:
            cell, spec = self._cell(bytes.fromhex(key), name), self._specs[name]
            for value in values:
                if isinstance(spec, TimerSpec):
                    cell.set(Timestamp(micros=value))
                else:
                    add = cell.add if isinstance(cell, Bag) else cell.write
                    add(spec.coder.decode(base64.b64decode(value)))

    def save(self):
        """Return the state and timers, as lists that JSON can hold."""
        saved = []
        for (key, name), cell in self._cells.items():
            spec, values = self._specs[name], cell if isinstance(cell, Bag) else [cell.read()]
            if isinstance(spec, TimerSpec):
                values = [each.micros for each in values if each is not None]
            else:
                encoded = [spec.coder.encode(each) for each in values if each is not None]
                values = [base64.b64encode(each).decode() for each in encoded]
            saved += [[key.hex(), name, values]] * bool(values)
        return saved

    def process(self, elements):
        self._fn.start_bundle()
        return [out for each in elements for out in self._call(self._fn.process, each[0], each)]

    def advance(self, seconds):
        """Fire the timers up to this time, and return what they yield."""
        outputs = []
        while due := [
            (cell.read(), key, name)
            for (key, name), cell in self._cells.items()
            if isinstance(self._specs[name], TimerSpec) and cell.read() and cell.read() <= seconds
        ]:
            time, key, name = min(due)
            self._cells[key, name].clear()
            (method,) = (
                getattr(self._fn, each)
                for each in dir(self._fn)
                if each.startswith("on_") and each.endswith("expiry") == name.endswith("expiry")
            )
            outputs += self._call(method, key, time=time)
        return outputs

    def _cell(self, key, name):
        kind = Bag if isinstance(self._specs[name], BagStateSpec) else Value
        return self._cells.setdefault((key, name), kind())

    def _call(self, method, key, *arguments, time=None):
        given = {"KeyParam": key, "WindowParam": self._window, "TimestampParam": time}
        for parameter in list(inspect.signature(method).parameters.values())[len(arguments) :]:
            name = parameter.default.param_id.removesuffix(")").split("(")[-1]
            arguments += (given[name] if name in given else self._cell(key, name),)
        return [getattr(output, "value", output) for output in method(*arguments) or ()]


def moment(items, p):
    return float(sum(count**p for count in collections.Counter(items).values()))
