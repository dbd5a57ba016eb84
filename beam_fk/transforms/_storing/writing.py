"""WriteSketches: its steps, and the files of windows that are written once."""

import os
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger
from apache_beam.transforms.window import BoundedWindow, GlobalWindows, IntervalWindow

from beam_fk.sketches._core import check_count
from beam_fk.sketches._store import Notes, write_encoded
from beam_fk.transforms._revisions import Inspector, current
from beam_fk.transforms._storing.arguments import checked_column, checked_path
from beam_fk.transforms._storing.entries import STEP, EncodeFn, Packed, unpacked
from beam_fk.transforms._storing.filesystems import BEAM_FILES
from beam_fk.transforms._storing.launch import with_launch
from beam_fk.transforms._storing.names import Destination
from beam_fk.transforms._storing.stream import WritePanesFn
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
        inspector, windows = Inspector(STEP, pcoll), pcoll.windowing.windowfn
        encode = beam.ParDo(EncodeFn(self._to, inspector, windows.is_merging()))
        packs = pcoll | "Encode" >> encode.with_output_types(tuple[int, Packed])
        # Sessions of different keys would merge once they share a shard.
        if windows.is_merging():
            packs |= "LeaveWindows" >> beam.WindowInto(GlobalWindows())
        once = fires_once(packs) and not is_global(packs) and not inspector.may_be_revised
        if not pcoll.is_bounded:
            packs = with_launch(packs, self._to, keep_open=not once)
        if not (pcoll.is_bounded or once):
            return packs | "WritePanes" >> beam.ParDo(WritePanesFn(self._to)).with_output_types(str)
        write = beam.ParDo(_WriteWindowFn(self._to, pcoll.is_bounded))
        return (  # Savepoints know these steps by their labels.
            packs
            | "Trigger" >> Retrigger(trigger.DefaultTrigger(), trigger.AccumulationMode.DISCARDING)
            | "Group" >> beam.GroupByKey()
            | "Write" >> write.with_output_types(str)
        )


class _WriteWindowFn(beam.DoFn):
    def __init__(self, to: Destination, bounded: bool) -> None:
        self._to, self._bounded = to, bounded

    def process(
        self, element: tuple[int, Any], window: BoundedWindow = beam.DoFn.WindowParam
    ) -> Iterator[str]:
        shard, packs = element
        if next(iter(packs), None) is not None:
            bounds = window if isinstance(window, IntervalWindow) else None
            path = self._to.path(bounds, shard, *([] if self._bounded else [_launch_of(packs)]))
            write_encoded(path, current(STEP, unpacked(packs)), Notes({}, ""), BEAM_FILES)
            yield path


def _launch_of(packs: Iterable[Packed]) -> str:
    """A window that holds only what 1.0 left in a savepoint is named after that."""
    checksum = 0
    for launch, index, data in packs:
        if index < 0:
            return launch
        checksum ^= zlib.crc32(data)
    return f"{checksum:08x}"
