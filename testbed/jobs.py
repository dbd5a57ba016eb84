"""Runs a pipeline on any runner, and brings its outputs back through files."""

import collections
import concurrent.futures
import contextlib
import pickle
import threading
import uuid
from pathlib import Path
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.metrics.metric import MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.runner import PipelineResult
from apache_beam.transforms.window import IntervalWindow

JOB_SECONDS = 180


class Output(NamedTuple):
    value: Any
    start: int | None  # Of the window; None for the global one.
    time: float
    pane: int


class Sink:
    """The elements of one collection, once the job has made them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @property
    def outputs(self) -> list[Output]:
        found = [Output(*pickle.loads(file.read_bytes())) for file in self.folder.glob("*.done")]
        return sorted(found, key=lambda output: (output.time, output.pane))

    @property
    def values(self) -> list:
        return [output.value for output in self.outputs]

    @property
    def only(self) -> Any:
        (value,) = self.values
        return value

    def by_place(self, keyed: bool) -> dict:
        """Map `(key, start of window)` to its answer, of which there must be just one."""
        outputs = self.outputs
        pairs = [output.value if keyed else (None, output.value) for output in outputs]
        places = [(key, output.start) for (key, _), output in zip(pairs, outputs, strict=True)]
        assert len(set(places)) == len(places), f"some answers came twice: {places}"
        return {place: answer for place, (_, answer) in zip(places, pairs, strict=True)}


def _store(
    value,
    folder,
    window=beam.DoFn.WindowParam,
    timestamp=beam.DoFn.TimestampParam,
    pane=beam.DoFn.PaneInfoParam,
):
    start = int(window.start) if isinstance(window, IntervalWindow) else None
    file = Path(folder, uuid.uuid4().hex)
    file.write_bytes(pickle.dumps((value, start, float(timestamp), pane.index)))
    file.rename(file.with_suffix(".done"))


class Job:
    def __init__(self, flags: list[str], folder: Path) -> None:
        self.name = f"job-{uuid.uuid4().hex[:12]}"
        self.streaming = "--streaming" in flags
        self.folder = folder / self.name
        self.folder.mkdir()
        self.pipeline = beam.Pipeline(options=PipelineOptions([*flags, f"--job_name={self.name}"]))
        self._labels = 0

    def apply(self, source: Any, *steps: beam.PTransform) -> Any:
        """Apply the steps in turn, under labels that do not clash."""
        for step in steps:
            self._labels += 1
            source |= f"{self._labels} {step.label}" >> step
        return source

    def collect(self, source: Any, *steps: beam.PTransform) -> Sink:
        sink = Sink(self.folder / uuid.uuid4().hex)
        sink.folder.mkdir()
        self.apply(source, *steps, beam.Map(_store, str(sink.folder)))
        return sink

    def run(self, until=None, seconds: float = JOB_SECONDS) -> PipelineResult:
        """Run to the end, or cancel the job as soon as `until()` is true."""
        result = self.pipeline.run()
        ended = concurrent.futures.Future()
        threading.Thread(target=_wait, args=(result, ended), daemon=True).start()
        for _ in range(round(seconds * 10)):
            if concurrent.futures.wait([ended], 0.1).done:
                assert (ended.result() or result.state) == "DONE"
                return result
            if until is not None and until():
                _cancel(result)
                return result
        _cancel(result)
        raise TimeoutError(f"{self.name} did not end in {seconds} seconds")


def counters_of(result: PipelineResult) -> collections.Counter[str]:
    """Return beam-fk's counters, each summed over the steps."""
    totals: collections.Counter[str] = collections.Counter()
    for counter in result.metrics().query(MetricsFilter().with_namespace("beam_fk"))["counters"]:
        totals[counter.key.metric.name] += counter.result
    return totals


def _wait(result: PipelineResult, ended: concurrent.futures.Future) -> None:
    try:
        ended.set_result(result.wait_until_finish())
    except Exception as error:
        ended.set_exception(error)


def _cancel(result: PipelineResult) -> None:
    """Ask, but do not wait long for a runner that may be stuck."""

    def ask() -> None:
        with contextlib.suppress(Exception):
            result.cancel()

    thread = threading.Thread(target=ask, daemon=True)
    thread.start()
    thread.join(30)
