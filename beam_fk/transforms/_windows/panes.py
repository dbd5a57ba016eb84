"""What a collection's windowing says about how often its answers appear."""

import datetime as dt
import math
import numbers
from collections.abc import Iterator

import apache_beam as beam
from apache_beam.transforms import trigger
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.timestamp import Duration


def micros_of(argument: str, length: object) -> int:
    """Check a length of time, and return it in microseconds."""
    if isinstance(length, dt.timedelta):
        length = length.total_seconds()
    if isinstance(length, bool) or not isinstance(length, numbers.Real | Duration):
        raise TypeError(f"{argument} must be a number of seconds or a timedelta, not {length!r}")
    seconds = float(length)
    if not 0.001 <= seconds < math.inf:
        raise ValueError(f"{argument} must be at least a millisecond, not {seconds} seconds")
    return round(seconds * 1e6)


def is_global(pcoll: beam.PCollection) -> bool:
    return isinstance(pcoll.windowing.windowfn, GlobalWindows)


def waits_for_watermark(pcoll: beam.PCollection) -> bool:
    """Whether the trigger stays silent until a window ends."""
    when = pcoll.windowing.triggerfn
    if isinstance(when, trigger.AfterWatermark):
        return when.early is None
    return isinstance(when, trigger.DefaultTrigger)


def counts_elements(when: trigger.TriggerFn) -> bool:
    """Whether some part of the trigger would notice if several elements became one."""
    if isinstance(when, trigger.AfterCount):
        return when.count > 1
    fields = [each if isinstance(each, list | tuple) else [each] for each in vars(when).values()]
    parts = (part for field in fields for part in field if isinstance(part, trigger.TriggerFn))
    return any(map(counts_elements, parts))


def fires_once(pcoll: beam.PCollection) -> bool:
    """Whether grouping this collection gives one pane for each key and window."""
    never_late = pcoll.is_bounded or pcoll.windowing.allowed_lateness == 0
    return waits_for_watermark(pcoll) and never_late


def require_an_end(pcoll: beam.PCollection) -> None:
    """Refuse to wait for the end of a window that has none."""
    if not pcoll.is_bounded and is_global(pcoll):
        raise ValueError(
            "the answer is due when a window ends, and the global window of unbounded input never "
            "does; pass emit_every=SECONDS, or apply beam.WindowInto first"
        )


def require_bounded(pcoll: beam.PCollection, option: str) -> None:
    """Refuse an option that needs a window's whole input, twice."""
    if not pcoll.is_bounded:
        raise ValueError(f"{option} reads its input twice, so it needs bounded input")
    if pcoll.windowing.windowfn.is_merging() or not fires_once(pcoll):
        raise ValueError(
            f"{option} needs whole windows that do not merge; "
            "use global, fixed or sliding windows with the default trigger"
        )


def window_into(windowing: beam.Windowing) -> beam.WindowInto:
    """`WindowInto(windowing)` alone would forget the allowed lateness."""
    return beam.WindowInto(windowing, allowed_lateness=windowing.allowed_lateness)


class Rewindow(beam.ParDo):
    """A ParDo whose DoFn chooses its outputs' windows, which are of the given windowing."""

    def __init__(self, fn: beam.DoFn, windowing: beam.Windowing) -> None:
        super().__init__(fn)
        self._output_windowing = windowing

    def get_windowing(self, inputs: object) -> beam.Windowing:
        return self._output_windowing


class _PassOn(beam.DoFn):
    def process(self, element: object) -> Iterator[object]:
        yield element


class Retrigger(beam.PTransform):
    """Changes the trigger alone. `WindowInto` would assign sliding windows a second time."""

    def __init__(self, when: trigger.TriggerFn, mode: int) -> None:
        super().__init__()
        self._when, self._mode = when, mode

    def expand(self, pcoll: beam.PCollection) -> beam.PCollection:
        old = pcoll.windowing
        new = beam.Windowing(
            old.windowfn, self._when, self._mode, allowed_lateness=old.allowed_lateness
        )
        return pcoll | "PassOn" >> Rewindow(_PassOn(), new).with_output_types(pcoll.element_type)
