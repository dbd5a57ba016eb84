"""Builds the sketches of bounded input as tables of many groups, with no object for each.

    elements -> Count -> ledgers -> Deal -> Group -> Merge -> GroupTables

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
from beam_fk.sketches._groups import GroupedRows, GroupTable, Ledger, Runs, Tallier, WindowGrid
from beam_fk.transforms._combining.buffering import Outputs, buffering, placed, rows_at_once
from beam_fk.transforms._common import MOST_VALUE_BYTES, Allowance, LeanDoFn, Recipe, dumps, metrics
from beam_fk.transforms._windows import Rewindow, waits_for_watermark

# A piece is under twice this, and so under the 8 MiB that any runner takes.
_PIECE_BYTES, _LEAST_PIECE_BYTES = 3 << 20, 1 << 16
# Buckets are this small, to share out the work, until there are this many. Then they grow to
# the larger size, since every piece is dealt to every bucket.
_SMALL_BUCKET_BYTES, _MANY_BUCKETS, _LARGE_BUCKET_BYTES = 6 << 20, 256, 32 << 20
# A merge takes about this many times the memory of what is merged.
_MERGE_FACTOR = 4
# Before the shuffle, a group stays rows until it has this many times the exact items.
_SLACK = 4
_NOTES = "notes"
_GLOBAL = (window.GlobalWindow(),)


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
) -> beam.PCollection:
    """Return `GroupTable`s in the global window.

    Args:
        single: each element is one row.
        timed: the intake finds the windows in the rows, and those of the elements do not matter.
    """
    place_of = None if timed or grid is None else functools.partial(_run_of, grid)
    count = functools.partial(_Count, intake, recipe)
    fn = buffering(count, None if single else intake.rows_in, place_of)
    # The earliest time holds the watermark back, for the answers that go to earlier windows.
    combiner = None if grid is None else window.TimestampCombiner.OUTPUT_AT_EARLIEST
    windowing = beam.Windowing(window.GlobalWindows(), timestamp_combiner=combiner)
    counting = Rewindow(fn, windowing).with_output_types(Ledger)
    ledgers, notes = pcoll | "Count" >> counting.with_outputs(_NOTES, main="ledgers")
    # BundleBasedDirectRunner mixes up the outputs of a step if one of them is a side input.
    notes |= "Notes" >> beam.Map(lambda note: note)
    deal = beam.ParDo(_Deal(intake, grid), beam.pvalue.AsIter(notes))
    return (
        ledgers
        | "Deal" >> deal.with_output_types(tuple[int, Ledger])
        | "Group" >> beam.GroupByKey()
        | "Merge" >> beam.ParDo(_MergeBucket(recipe, grid)).with_output_types(GroupTable)
    )


class _TableCoder(coders.Coder):
    def __init__(self, kind: type = Ledger) -> None:
        self._kind = kind

    @classmethod
    def from_type_hint(cls, kind: type, registry: object) -> "_TableCoder":
        return cls(kind)

    def encode(self, table: Ledger | GroupTable) -> bytes:
        return dumps(table)

    def decode(self, data: bytes) -> Ledger | GroupTable:
        return pickle.loads(data)

    def estimate_size(self, table: Ledger | GroupTable) -> int:
        """Beam samples sizes for its counters; by default it would encode to measure."""
        return table.groups.row_bytes

    def to_type_hint(self) -> type:
        return self._kind


coders.registry.register_coder(Ledger, _TableCoder)
coders.registry.register_coder(GroupTable, _TableCoder)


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
    """Yields ledgers, and at the end a note of their size and of the columns seen."""

    def __init__(self, intake: Intake, recipe: Recipe, allowance: Allowance) -> None:
        self._intake, self._sheds, self._allowance = intake, recipe.sheds, allowance
        self._tallier, self._survey, self._bytes = Tallier(recipe.parameters, _SLACK), Survey(), 0

    def take(self, elements: list[Any], places: list[tuple[int, int]]) -> Outputs:
        runs = Runs(*np.array(places, np.int64).T.copy()) if places else None
        most_rows = rows_at_once(self._allowance)
        for rows in self._intake.grouped(elements, runs, self._survey, most_rows):
            metrics.UPDATES.inc(rows.updates)
            self._tallier.add_rows(rows)
            if self._tallier.nbytes > (most := self._allowance.share // _MERGE_FACTOR):
                self._tallier.merge()
                if self._tallier.nbytes > most * 2 // 3:
                    yield from self._ship()

    def finish(self) -> Outputs:
        yield from self._ship()
        note = self._bytes, self._survey
        yield beam.pvalue.TaggedOutput(_NOTES, placed(note, MIN_TIMESTAMP, _GLOBAL))

    def _ship(self) -> Outputs:
        if (ledger := self._tallier.drain()) is None:
            return
        if self._sheds:
            ledger = Ledger(ledger.labels, ledger.groups.without_values_over(_PIECE_BYTES))
        # A label is here once for each ledger, but in its bucket only once.
        self._bytes += ledger.groups.nbytes
        for piece in ledger.pieces(
            min(_PIECE_BYTES, self._allowance.share // 8 + _LEAST_PIECE_BYTES)
        ):
            yield placed(piece, MIN_TIMESTAMP, _GLOBAL)


class _Deal(LeanDoFn):
    """Sends each group to a bucket. Their number follows the size of all ledgers together."""

    def __init__(self, intake: Intake, grid: WindowGrid | None) -> None:
        self._intake, self._grid = intake, grid
        self._plan: tuple[int, list[str] | None] | None = None

    def start_bundle(self) -> None:
        self._allowance, self._bytes = Allowance(), 0
        self._held: list[Ledger] = []

    def process(self, ledger: Ledger, notes: Iterable[tuple[int, Survey]]) -> Iterator[Any]:
        _, columns = self._plan = self._plan or self._planned(notes)
        for part in [ledger] if columns is None else ledger.completed(columns):
            self._held.append(part)
            self._bytes += part.nbytes
            # Each deal makes a piece for every bucket, so it should deal as much as it can.
            if self._bytes > self._allowance.share // 3:
                yield from self._dealt()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        yield from self._dealt()
        self._allowance.leave()

    def _dealt(self) -> Iterator[WindowedValue]:
        if not self._held or self._plan is None:
            return
        whole, self._held, self._bytes = Ledger.concat(self._held), [], 0
        for bucket, dealt in whole.dealt(self._plan[0], self._grid):
            for piece in dealt.pieces(_PIECE_BYTES):
                yield placed((bucket, piece), MIN_TIMESTAMP, _GLOBAL)

    def _planned(self, notes: Iterable[tuple[int, Survey]]) -> tuple[int, list[str] | None]:
        size, survey = 0, Survey()
        for more, seen in notes:
            size += more
            survey.update(seen)
        buckets = max(min(size // _SMALL_BUCKET_BYTES, _MANY_BUCKETS), size // _LARGE_BUCKET_BYTES)
        return buckets + 1, self._intake.columns(survey)


class _MergeBucket(LeanDoFn):
    def __init__(self, recipe: Recipe, grid: WindowGrid | None) -> None:
        self._recipe, self._grid = recipe, grid

    def process(self, bucket: Any) -> Iterator[GroupTable]:
        most = MOST_VALUE_BYTES if self._recipe.sheds else None
        # Where many threads share the memory, a bucket is merged and answered in parts.
        allowance = Allowance()
        parts = min(2 * _MERGE_FACTOR * _SMALL_BUCKET_BYTES // allowance.share + 1, 8)
        talliers = [Tallier(self._recipe.parameters, most_value_bytes=most) for _ in range(parts)]
        for ledger in bucket[1]:
            for part, dealt in ledger.dealt(parts, self._grid, again=True):
                talliers[part].add(dealt)
        for tallier in talliers:
            if (whole := tallier.drain()) is not None:
                yield from whole.tables(self._grid)
        allowance.leave()
