"""Whether a collection holds panes that repeat earlier ones."""

import enum
from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger
from apache_beam.transforms.userstate import is_stateful_dofn
from apache_beam.transforms.util import ReshufflePerKey

from beam_fk.transforms._windows import fires_once

_DECLARED = "_beam_fk_revises"


class Revisions(enum.Enum):
    """Whether a collection holds panes that replace earlier ones, and so must not be added up."""

    NONE = enum.auto()
    IN_THEIR_WINDOWS = enum.auto()
    REWINDOWED = enum.auto()


def declare_revisions(pcoll: beam.PCollection, revises: bool) -> None:
    """Tell `revisions` about panes that no trigger made."""
    setattr(pcoll, _DECLARED, revises)


def revisions(pcoll: beam.PCollection) -> Revisions:
    """Look upstream for the grouping that made these elements, and see if it accumulates.

    A DoFn with state or with an eye on the pane is trusted to have dealt with the revisions.
    """
    found = Revisions.NONE
    pending, seen = [(pcoll, Revisions.IN_THEIR_WINDOWS)], set()
    while pending:
        current, verdict = pending.pop()
        if not isinstance(current, beam.PCollection) or current.producer is None:
            continue
        if (id(current), verdict) in seen:
            continue
        seen.add((id(current), verdict))
        producer = _outside_reshuffle(current.producer)
        step, inputs = producer.transform, producer.inputs
        fn = getattr(step, "dofn", None)
        if hasattr(current, _DECLARED):
            revises = getattr(current, _DECLARED)
        elif isinstance(step, beam.GroupByKey):
            mode = inputs[0].windowing.accumulation_mode
            revises = mode == trigger.AccumulationMode.ACCUMULATING and not fires_once(inputs[0])
        elif fn is not None and (is_stateful_dofn(fn) or _reads_panes(fn)):
            revises = False
        else:
            verdict = Revisions.REWINDOWED if isinstance(step, beam.WindowInto) else verdict
            pending += [(source, verdict) for source in inputs]
            continue
        if revises and found is not Revisions.REWINDOWED:
            found = verdict
    return found


def _outside_reshuffle(producer: Any) -> Any:
    """A reshuffle groups and reads panes inside, and yet it changes nothing."""
    outer = producer
    while outer is not None and not isinstance(outer.transform, ReshufflePerKey):
        outer = outer.parent
    return outer or producer


def _reads_panes(fn: beam.DoFn) -> bool:
    _, defaults = fn.get_function_arguments("process")
    return any(default is beam.DoFn.PaneInfoParam for default in defaults)
