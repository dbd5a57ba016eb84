"""The stage's answers for bounded input without timers, for a runner whose timers come too late."""

import itertools
import operator
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger
from apache_beam.transforms.window import GlobalWindow

from beam_fk.sketches import Sketch
from beam_fk.sketches._core import split
from beam_fk.transforms._common import Recipe, feed
from beam_fk.transforms._stateful.gather import join
from beam_fk.transforms._stateful.progress import Progress
from beam_fk.transforms._windows import Retrigger, millis


def sketch_groups(batches: beam.PCollection, recipe: Recipe, shards: int) -> beam.PCollection:
    """From `(key, (due, batch))` to `(key, sketch)`."""
    replay = beam.FlatMap(_replay, recipe, shards)
    return (
        batches
        | "WholeWindows" >> Retrigger(trigger.DefaultTrigger(), trigger.AccumulationMode.DISCARDING)
        | "Group" >> beam.GroupByKey()
        | "Replay" >> replay.with_output_types(tuple[bytes, Sketch])
    )


def _replay(
    group: Any, recipe: Recipe, shards: int, window: Any = beam.DoFn.WindowParam
) -> Iterator[Any]:
    key, entries = group
    sketches, progress = [recipe.create() for _ in range(shards)], Progress()
    end, due_of = millis(window.max_timestamp()), operator.itemgetter(0)
    for due, period in itertools.groupby(sorted(entries, key=due_of), due_of):
        for _, batch in period:
            for sketch, part in zip(sketches, split(batch, shards), strict=True):
                feed(sketch, part)
        answer = key, join([sketch.to_bytes() for sketch in sketches])
        yield progress.next_pane(answer, window, due, last=True)
    if due < end and not isinstance(window, GlobalWindow):
        yield progress.next_pane(answer, window, end, last=True)
