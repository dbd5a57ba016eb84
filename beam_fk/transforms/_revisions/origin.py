"""How the panes of a collection were cut.

A pane says which it is, but not whether it repeats the ones before: that is a setting of the
grouping that made it. Our own sketches are marked with it at once. It is looked up later only for
those that come unmarked, from a user's own combine or by way of `to_bytes`, and even then their
own panes decide: nothing is assumed of the steps in between.
"""

from typing import NamedTuple

import apache_beam as beam
from apache_beam.pipeline import AppliedPTransform
from apache_beam.transforms import trigger
from apache_beam.transforms.util import ReshufflePerKey
from apache_beam.transforms.window import WindowFn

from beam_fk.transforms._windows import fires_once

_DECLARED = "beam_fk_revises"


class Origin(NamedTuple):
    revises: bool
    windows: WindowFn
    ours: bool = False
    # The last collection to be in the grouping's own windows, if they were changed after it.
    before_move: beam.PCollection | None = None


def accumulates(pcoll: beam.PCollection) -> bool:
    """Whether grouping this collection gives panes that repeat earlier ones."""
    mode = pcoll.windowing.accumulation_mode
    return mode == trigger.AccumulationMode.ACCUMULATING and not fires_once(pcoll)


def declare_revisions(pcoll: beam.PCollection, revises: bool) -> None:
    """Say whether panes repeat earlier ones, where the collection's own trigger does not tell."""
    setattr(pcoll, _DECLARED, revises)


def origins_of(pcoll: beam.PCollection) -> list[Origin]:
    """Return the last grouping on each path to this collection."""
    found, pending, seen = [], [(pcoll, None)], set()
    while pending:
        current, before_move = pending.pop()
        if not isinstance(current, beam.PCollection) or not current.producer:
            continue
        if (place := (id(current), id(before_move))) in seen:
            continue
        seen.add(place)
        producer = _outside_reshuffle(current.producer)
        if (revises := getattr(current, _DECLARED, None)) is not None:
            found.append(Origin(revises, current.windowing.windowfn, True, before_move))
        elif isinstance(producer.transform, beam.GroupByKey):
            (keyed,) = producer.inputs
            found.append(Origin(accumulates(keyed), keyed.windowing.windowfn, False, before_move))
        else:
            moves = isinstance(producer.transform, beam.WindowInto)
            pending += [(each, each if moves else before_move) for each in producer.inputs]
    return found


def _outside_reshuffle(producer: AppliedPTransform) -> AppliedPTransform:
    """A reshuffle groups inside, and yet it hands on the panes that it was given."""
    outer = producer
    while outer is not None and not isinstance(outer.transform, ReshufflePerKey):
        outer = outer.parent
    return outer or producer
