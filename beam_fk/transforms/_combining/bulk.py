"""Builds the sketches of bounded input as tables of many groups, with no object for each.

    elements -> Count -> packets -> Deal -> Group -> Merge -> GroupTables

A trigger would see a bucket of keys where it should see one key. So this serves only where every
window fires once, and there the windows are just numbers in the table.
"""

import functools
import pickle
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

import apache_beam as beam
import numpy as np
from apache_beam import coders
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.transforms import window
from apache_beam.utils.timestamp import MIN_TIMESTAMP
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk._frames import Survey
from beam_fk.sketches._core import Parameters
from beam_fk.sketches._groups import (
    GroupedRows,
    GroupTable,
    Ledger,
    Packet,
    Runs,
    Tallier,
    WindowGrid,
    joined,
    opened,
    packed,
)
from beam_fk.transforms._combining.buffering import Outputs, buffering, placed, rows_at_once
from beam_fk.transforms._combining.local import LocalShuffle, Park, Place, fetched
from beam_fk.transforms._common import (
    MOST_VALUE_BYTES,
    Allowance,
    Recipe,
    UntypedDoFn,
    dumps,
    in_turn,
    lean_map,
    metrics,
)
from beam_fk.transforms._windows import Rewindow, waits_for_watermark

# A packet is under twice this, and so under the 8 MiB that any runner takes.
_PACKET_BYTES, _LEAST_PACKET_BYTES = 3 << 20, 1 << 16
# Buckets are this small, to share out the work, until there are this many. Then they grow to
# the larger size, since every packet is dealt to every bucket.
_SMALL_BUCKET_BYTES, _MANY_BUCKETS, _LARGE_BUCKET_BYTES = 6 << 20, 256, 32 << 20
# A merge takes about this many times the memory of what is merged.
_MERGE_FACTOR = 4
# Before the shuffle, a group stays rows until it has this many times the exact items.
_SLACK = 4
# Rows can be shipped in any number, so this is less than others need.
_LEAST_SHARE = 1 << 20
_NOTES = "notes"
_GLOBAL = (window.GlobalWindow(),)

# The number of buckets, and the columns to keep if not all.
_Plan = tuple[int, list[str] | None]


class Intake(Protocol):
    """Makes rows of the elements."""

    def rows_in(self, element: Any) -> int: ...

    def grouped(
        self, elements: list[Any], runs: Runs | None, survey: Survey, most_rows: int
    ) -> Iterator[GroupedRows]:
        """`runs` gives each element's windows."""

    def columns(self, survey: Survey) -> list[str] | None:
        """Check the survey of all rows. Return the columns, if only the survey could tell them."""


def suits_bulk(pcoll: beam.PCollection, windowing: beam.Windowing) -> bool:
    """Whether this collection, in these windows, may be counted in bulk."""
    in_windows = beam.PCollection(pcoll.pipeline, windowing=windowing)
    return (
        pcoll.is_bounded
        and not pcoll.pipeline.options.view_as(StandardOptions).streaming
        and type(windowing.windowfn)
        in (window.GlobalWindows, window.FixedWindows, window.SlidingWindows)
        and waits_for_watermark(in_windows)
        and windowing.timestamp_combiner == window.TimestampCombiner.OUTPUT_AT_EOW
    )


def grid_of(window_fn: window.WindowFn) -> WindowGrid | None:
    """Return None unless the windows are fixed or sliding."""
    if type(window_fn) not in (window.FixedWindows, window.SlidingWindows):
        return None
    size = window_fn.size.micros
    return WindowGrid(
        size, getattr(window_fn, "period", window_fn.size).micros, window_fn.offset.micros
    )


def count_in_bulk(
    pcoll: beam.PCollection,
    intake: Intake,
    recipe: Recipe,
    grid: WindowGrid | None,
    *,
    single: bool = False,
    timed: bool = False,
    local: LocalShuffle | None = None,
) -> beam.PCollection:
    """Return `GroupTable`s in the global window.

    Args:
        single: each element is one row.
        timed: the intake finds the windows in the rows, and those of the elements do not matter.
        local: spares the runner all copies of the packets. The intake's columns must then be
            named, and are not checked.
    """
    place_of = None if timed or grid is None else functools.partial(_run_of, grid)
    count = functools.partial(_Count, intake, recipe, grid)
    fn = buffering(count, None if single else intake.rows_in, place_of, least_share=_LEAST_SHARE)
    # The earliest time holds the watermark back, for the answers that go to earlier windows.
    combiner = None if grid is None else window.TimestampCombiner.OUTPUT_AT_EARLIEST
    windowing = beam.Windowing(window.GlobalWindows(), timestamp_combiner=combiner)
    counting = Rewindow(fn, windowing).with_output_types(Packet)
    packets, notes = pcoll | "Count" >> counting.with_outputs(_NOTES, main="packets")
    if local is None:
        # BundleBasedDirectRunner mixes up the outputs of a step if one of them is a side input.
        notes |= "Notes" >> lean_map(_itself, Any)
        deal = beam.ParDo(_Deal(intake, recipe, grid), beam.pvalue.AsIter(notes))
    else:
        deal = beam.ParDo(_Deal(intake, recipe, grid, (local.buckets, None)), ())
    dealt = packets | "Deal" >> deal.with_output_types(tuple[int, Packet])
    if local is not None:
        dealt |= "Park" >> beam.ParDo(Park(local.folder)).with_output_types(tuple[int, Place])
    merge = beam.ParDo(_MergeBucket(recipe, grid, parked=local is not None))
    return dealt | "Group" >> beam.GroupByKey() | "Merge" >> merge.with_output_types(GroupTable)


class _TableCoder(coders.Coder):
    def __init__(self, kind: type = Packet) -> None:
        self._kind = kind

    @classmethod
    def from_type_hint(cls, kind: type, registry: object) -> "_TableCoder":
        return cls(kind)

    def encode(self, table: Packet | GroupTable) -> bytes:
        return dumps(table)

    def decode(self, data: bytes) -> Packet | GroupTable:
        return pickle.loads(data)

    def estimate_size(self, table: Packet | GroupTable) -> int:
        """Beam samples sizes for its counters; by default it would encode to measure."""
        return table.nbytes if isinstance(table, Packet) else table.groups.row_bytes

    def to_type_hint(self) -> type:
        return self._kind


coders.registry.register_coder(Packet, _TableCoder)
coders.registry.register_coder(GroupTable, _TableCoder)


def _itself(note: object) -> object:
    return note


def _run_of(grid: WindowGrid, element: WindowedValue) -> tuple[int, int]:
    """Return the number of an element's earliest window, and how many it has."""
    if not (windows := element.windows):
        return 0, 0
    ends = windows[0].end.micros, windows[-1].end.micros
    first, misfit = divmod(min(ends) - grid.size - grid.offset, grid.period)
    if misfit or abs(ends[1] - ends[0]) != (len(windows) - 1) * grid.period:
        raise ValueError(
            f"an element is in the window {windows[0]}, which its collection's windowing does not "
            "make; after flattening collections whose windows differ, apply beam.WindowInto"
        )
    return first, len(windows)


class _Count:
    """Yields packets, and at the end a note of their size and of the columns seen."""

    def __init__(
        self, intake: Intake, recipe: Recipe, grid: WindowGrid | None, allowance: Allowance
    ) -> None:
        self._intake, self._sheds, self._allowance = intake, recipe.sheds, allowance
        self._grid, self._updates = grid, 0
        self._tallier, self._survey, self._bytes = Tallier(recipe.parameters, _SLACK), Survey(), 0

    def take(self, elements: list[Any], places: list[tuple[int, int]]) -> Outputs:
        runs = Runs(*np.array(places, np.int64).T.copy()) if places else None
        most_rows = rows_at_once(self._allowance)
        grouped = self._intake.grouped(elements, runs, self._survey, most_rows)
        while in_turn(functools.partial(self._fill, grouped)):
            yield from self._ship()
        metrics.UPDATES.inc(self._updates)
        self._updates = 0

    def finish(self) -> Outputs:
        yield from self._ship()
        note = self._bytes, self._survey
        yield beam.pvalue.TaggedOutput(_NOTES, placed(note, MIN_TIMESTAMP, _GLOBAL))

    def _fill(self, grouped: Iterator[GroupedRows]) -> bool:
        """Count rows until the ledger is full, and say whether it is."""
        for rows in grouped:
            self._updates += rows.updates
            self._tallier.add_rows(rows)
            if self._tallier.nbytes > (most := self._allowance.share // _MERGE_FACTOR):
                self._tallier.merge()
                if self._tallier.nbytes > most * 2 // 3:
                    return True
        return False

    def _ship(self) -> Outputs:
        for packet in in_turn(self._packets):
            self._bytes += packet.opened_bytes
            yield placed(packet, MIN_TIMESTAMP, _GLOBAL)

    def _packets(self) -> list[Packet]:
        if (ledger := self._tallier.drain()) is None:
            return []
        if self._sheds:
            ledger = Ledger(ledger.labels, ledger.groups.without_values_over(_PACKET_BYTES))
        most = min(_PACKET_BYTES, self._allowance.share // 8 + _LEAST_PACKET_BYTES)
        return list(packed(ledger, self._grid, most))


class _Deal(UntypedDoFn):
    """Sends each group to a bucket. Their number follows the size of all packets together."""

    def __init__(
        self, intake: Intake, recipe: Recipe, grid: WindowGrid | None, plan: _Plan | None = None
    ) -> None:
        self._intake, self._recipe, self._grid, self._plan = intake, recipe, grid, plan

    def process(self, packet: Packet, notes: Iterable[tuple[int, Survey]]) -> Iterator[Any]:
        buckets, columns = self._plan = self._plan or self._planned(notes)
        parts: Iterable[Packet] = [packet]
        if columns is not None:
            parts = packet.completed(columns, self._recipe.parameters, self._grid, _PACKET_BYTES)
        for part in parts:
            yield from part.dealt(buckets)

    def _planned(self, notes: Iterable[tuple[int, Survey]]) -> _Plan:
        size, survey = 0, Survey()
        for more, seen in notes:
            size += more
            survey.update(seen)
        buckets = max(min(size // _SMALL_BUCKET_BYTES, _MANY_BUCKETS), size // _LARGE_BUCKET_BYTES)
        return buckets + 1, self._intake.columns(survey)


class _MergeBucket(UntypedDoFn):
    def __init__(self, recipe: Recipe, grid: WindowGrid | None, parked: bool) -> None:
        self._recipe, self._grid, self._parked = recipe, grid, parked

    def process(self, bucket: Any) -> Iterator[GroupTable]:
        most, parameters = MOST_VALUE_BYTES if self._recipe.sheds else None, self._recipe.parameters
        # Where many threads share the memory, a bucket is merged and answered in parts.
        allowance = Allowance(_LEAST_SHARE)
        count = min(_MERGE_FACTOR * _SMALL_BUCKET_BYTES // allowance.share + 1, 16)
        parts = [_BucketPart(parameters, most, allowance) for _ in range(count)]
        packets = fetched(bucket[1]) if self._parked else bucket[1]
        for packet in joined(packets, allowance.share // 8):
            for part, dealt in packet.divided(count):
                parts[part].add(dealt)
        while parts:
            if (whole := in_turn(parts.pop().merged)) is not None:
                yield from whole.tables(self._grid)
        allowance.leave()


class _BucketPart:
    """Packets stay shut while they are few, since they are several times smaller so."""

    def __init__(self, parameters: Parameters, most: int | None, allowance: Allowance) -> None:
        self._tallier = Tallier(parameters, most_value_bytes=most)
        self._parameters, self._allowance = parameters, allowance
        self._waiting: list[Packet] = []
        self._bytes = 0

    def add(self, packet: Packet) -> None:
        self._waiting.append(packet)
        self._bytes += packet.opened_bytes
        # So much means that a few groups came in many parts.
        if self._bytes > max(
            self._allowance.share // 3, _SMALL_BUCKET_BYTES // 2, self._tallier.nbytes
        ):
            in_turn(self._merge)

    def merged(self) -> Ledger | None:
        self._open()
        return self._tallier.drain()

    def _merge(self) -> None:
        self._open()
        self._tallier.merge()

    def _open(self) -> None:
        if self._waiting:
            self._tallier.add(opened(self._waiting, self._parameters))
        self._waiting, self._bytes = [], 0
