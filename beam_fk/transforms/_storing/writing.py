"""WriteSketches: its steps, and the files of windows that are written once."""

import os
import uuid
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger
from apache_beam.transforms.window import BoundedWindow, GlobalWindows, IntervalWindow

from beam_fk.sketches._core import check_count
from beam_fk.sketches._store import Notes, write_encoded
from beam_fk.transforms._revisions import Arrivals, Editions, stamps_in
from beam_fk.transforms._stateful import keep_bundles_whole
from beam_fk.transforms._storing.arguments import checked_column, checked_path
from beam_fk.transforms._storing.entries import STEP, EncodeFn, Packed, unpacked
from beam_fk.transforms._storing.filesystems import BEAM_FILES
from beam_fk.transforms._storing.names import Destination
from beam_fk.transforms._storing.stream import KeepOpenFn, WritePanesFn
from beam_fk.transforms._windows import Retrigger, fires_once, is_global


class WriteSketches(beam.PTransform):
    """Writes sketches, or `(key, sketch)` pairs, to Avro files, and yields the files' paths.

    Each window gets its own files, which appear whole or not at all. A pane that repeats earlier
    ones replaces them, so the files never hold an item twice.

    Args:
        prefix: the start of each file's path, on any of Beam's file systems.
        column: what the sketches are of, stored with each. Those of `Sketch.PerColumn` bring
            their own.
        shards: how many workers may write for one window, each to files of its own.
    """

    def __init__(
        self, prefix: str | os.PathLike[str], *, column: str | None = None, shards: int = 1
    ) -> None:
        super().__init__()
        self._to = Destination(
            checked_path("prefix", prefix), checked_column(column), check_count("shards", shards, 1)
        )

    def display_data(self) -> dict[str, object]:
        return {**self._to._asdict(), "column": self._to.column or ""}

    def expand(self, pcoll: beam.PCollection) -> beam.PCollection:
        arrivals, windows = Arrivals(STEP, pcoll), pcoll.windowing.windowfn
        encode = beam.ParDo(EncodeFn(self._to, arrivals))
        packs = pcoll | "Encode" >> encode.with_output_types(tuple[int, Packed])
        # Sessions of different keys would merge once they share a shard.
        if windows.is_merging():
            packs |= "LeaveWindows" >> beam.WindowInto(GlobalWindows())
        if pcoll.is_bounded:
            return self._write_once(packs, None)
        # Drawn when the job runs, and kept in its state: so it is new for each launch of one graph,
        # and the same after a restore, whose graph is built anew.
        launch = beam.pvalue.AsSingleton(
            pcoll.pipeline
            | "Launch" >> beam.Impulse()
            | "NameLaunch" >> beam.Map(_launch, self._to).with_output_types(tuple[str, str])
        )
        if fires_once(packs) and not is_global(packs) and not arrivals.may_be_revised:
            return self._write_once(packs, launch)
        return self._write_panes(packs, launch)

    def _write_once(self, packs: beam.PCollection, launch: object) -> beam.PCollection:
        """Savepoints know these steps by their labels."""
        return (
            packs
            | "Trigger" >> Retrigger(trigger.DefaultTrigger(), trigger.AccumulationMode.DISCARDING)
            | "Group" >> beam.GroupByKey()
            | "Write" >> beam.ParDo(_WriteWindowFn(self._to), launch).with_output_types(str)
        )

    def _write_panes(self, packs: beam.PCollection, launch: object) -> beam.PCollection:
        keep_bundles_whole(packs.pipeline)
        keep_open = beam.ParDo(KeepOpenFn(self._to), launch)
        return (
            packs
            | "KeepOpen" >> keep_open.with_output_types(tuple[int, tuple[str, Packed]])
            | "WritePanes" >> beam.ParDo(WritePanesFn(self._to)).with_output_types(str)
        )


def _launch(_: bytes, to: Destination) -> tuple[str, str]:
    return uuid.uuid4().hex[:8], to.settings()


class _WriteWindowFn(beam.DoFn):
    def __init__(self, to: Destination) -> None:
        self._to = to

    def process(
        self,
        element: tuple[int, Any],
        launch: Any,
        window: BoundedWindow = beam.DoFn.WindowParam,
    ) -> Iterator[str]:
        shard, packs = element
        if next(iter(packs), None) is not None:
            bounds = window if isinstance(window, IntervalWindow) else None
            path = self._to.path(bounds, shard, *(launch or ())[:1])
            write_encoded(path, _current(packs), Notes({}, ""), BEAM_FILES)
            yield path


def _current(packs: Iterable[Packed]) -> Iterator[bytes]:
    """Yield the records that nothing revises."""
    editions: Editions[int] = Editions(STEP)
    held: dict[int, bytes] = {}
    for number, (subject, marks, datum) in enumerate(unpacked(packs)):
        if not marks:
            yield datum
            continue
        held[number] = datum
        for outdated in editions.add(subject, stamps_in(marks), number):
            del held[outdated]
    editions.refuse_overlap()
    yield from held.values()
