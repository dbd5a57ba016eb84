"""Answers for the small keys of bounded input, from one grouping and with no state.

State costs milliseconds for each key, and most keys have a few items. Large batches still go to a
shard, since some runners hold a whole group in memory. Each leaves a note in its group, which then
follows it there.
"""

import itertools
import operator
from collections.abc import Iterable, Iterator

import apache_beam as beam
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.window import BoundedWindow, GlobalWindow
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import LeanDoFn, Recipe, feed
from beam_fk.transforms._stateful.batching import Address, before_due
from beam_fk.transforms._stateful.parcels import pack, unpack
from beam_fk.transforms._stateful.progress import Progress
from beam_fk.transforms._stateful.reports import Report, addressed, shard_and_key
from beam_fk.transforms._windows import instant, millis

# The tag of what goes to a shard.
LARGE = "large"

_LARGE_BYTES = 256 << 10
_NOTE = b""
_DUE = operator.itemgetter(0)


def to_groups(to: Address, batch: Batch) -> Iterator[WindowedValue | TaggedOutput]:
    parcel = pack(batch)
    if len(parcel) >= _LARGE_BYTES:
        yield from (TaggedOutput(LARGE, each) for each in addressed(to, [parcel]))
        parcel = _NOTE
    yield from addressed(to, [parcel])


class ReplayFn(LeanDoFn):
    """Takes the groups of what `to_groups` makes, and yields the reports that a shard would."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe

    def process(
        self,
        group: tuple[bytes, Iterable[tuple[int, bytes, bytes]]],
        window: BoundedWindow = beam.DoFn.WindowParam,
    ) -> Iterator[object]:
        cell_key, entries = group[0], sorted(group[1], key=_DUE)
        if any(parcel == _NOTE for _, _, parcel in entries):
            for entry in entries:
                if entry[2] != _NOTE:
                    yield TaggedOutput(LARGE, before_due((cell_key, entry), entry[0], window))
            return
        key, form = shard_and_key(cell_key)[1], max(form for _, form, _ in entries)
        sketch, progress, end = self._recipe.create(), Progress(), millis(window.max_timestamp())
        periods = {due: [each[2] for each in run] for due, run in itertools.groupby(entries, _DUE)}
        if not isinstance(window, GlobalWindow):
            periods.setdefault(end, [])
        for due, parcels in periods.items():
            for batch in unpack(parcels):
                feed(sketch, batch)
                self._recipe.shed(sketch)
            report = Report(0, 0, due, 0, sketch.to_bytes(), form=form).to_bytes()
            yield progress.next_pane(
                WindowedValue((key, report), instant(due), (window,)), end, True
            )
