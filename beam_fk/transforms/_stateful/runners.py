"""Where Beam's local runners depart from the model, in ways that would give wrong answers."""

from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger
from apache_beam.utils.timestamp import MAX_TIMESTAMP, MIN_TIMESTAMP

from beam_fk.transforms._windows import Retrigger, is_global

_DISTRIBUTED = {"DataflowRunner", "FlinkRunner", "PrismRunner", "SparkRunner"}
# With one of these in a pipeline, DirectRunner means BundleBasedDirectRunner.
_STREAMING_ONLY = {"ReadFromPubSub", "TestStream"}


def holds_watermark_for_timers(pipeline: beam.Pipeline) -> bool:
    """BundleBasedDirectRunner does not, so there what a timer yields is late for the next step."""
    runner = _names(pipeline.runner)
    if "SwitchingDirectRunner" in runner:
        return not _streams(pipeline.transforms_stack[0])
    return "BundleBasedDirectRunner" not in runner


def never_expire(pcoll: beam.PCollection) -> beam.PCollection:
    """Keep a later grouping from dropping what a timer yielded behind the watermark."""
    windowing = pcoll.windowing
    when = windowing.triggerfn if is_global(pcoll) else trigger.DefaultTrigger()
    for_ever = MAX_TIMESTAMP - MIN_TIMESTAMP
    return pcoll | "NeverExpire" >> Retrigger(when, windowing.accumulation_mode, for_ever)


def groups_for_state(pipeline: beam.Pipeline) -> bool:
    """Whether each key is known to reach a stateful DoFn on one worker.

    FnApiRunner fuses such a DoFn with its neighbours. Its workers then race for the same state,
    and two DoFns in one stage get each other's timers.
    """
    return bool(_DISTRIBUTED & _names(pipeline.runner)) or not holds_watermark_for_timers(pipeline)


def keeps_state_for_lateness(pipeline: beam.Pipeline) -> bool:
    """Prism drops a window's state when it ends, and then hands over late and expired elements.

    DirectRunner and a portable runner may turn out to be Prism.
    """
    known = _DISTRIBUTED - {"PrismRunner"}
    return bool(known & _names(pipeline.runner)) or not holds_watermark_for_timers(pipeline)


def _names(instance: Any) -> set[str]:
    """Compare by name, since importing a runner is slow and may need packages that are absent."""
    return {kind.__name__ for kind in type(instance).__mro__}


def _streams(applied: Any) -> bool:
    return bool(_STREAMING_ONLY & _names(applied.transform)) or any(map(_streams, applied.parts))
