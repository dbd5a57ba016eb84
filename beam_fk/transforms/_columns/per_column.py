"""Reads the elements of `PerColumn`: into the tables of the bulk path, or into keyed batches."""

import collections
import functools
import itertools
import logging
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam import typehints
from apache_beam.transforms.window import GlobalWindow, GlobalWindows
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk._frames import Selected, Selection, Survey, frames_of, rows_in
from beam_fk.sketches._groups import GroupedRows, Runs, WindowGrid
from beam_fk.sketches._items import Batch
from beam_fk.transforms._columns.timing import TIMES, Timing, at_time, into_windows, last_times
from beam_fk.transforms._combining import (
    Outputs,
    buffering,
    placed,
    rows_at_once,
    sees_no_elements,
    windows_of,
)
from beam_fk.transforms._common import Allowance, LeanDoFn
from beam_fk.transforms._windows import Rewindow, counts_elements, window_into

_LOGGER = logging.getLogger(__name__)
_SURVEYS = "surveys"
_PAIR = typehints.KV[typehints.Any, Batch]


class ColumnIntake:
    """Makes rows for the bulk path. With a `time` column it finds the windows on `grid` itself."""

    def __init__(self, selection: Selection, grid: WindowGrid | None) -> None:
        self._selection, self._grid = selection, grid

    def rows_in(self, element: Any) -> int:
        return rows_in(element)

    def grouped(
        self, elements: list[Any], runs: Runs | None, survey: Survey, most_rows: int
    ) -> Iterator[GroupedRows]:
        by_runs = runs is None and self._selection.each_alone
        for selected, own in _selected(self._selection, elements, runs, survey, most_rows, by_runs):
            yield from selected.on_grid(self._grid, own, any_order=True)

    def columns(self, survey: Survey) -> list[str] | None:
        counted = self._selection.counted(survey)
        return counted if self._selection.columns is None else None


def split_columns(
    rows: beam.PCollection,
    selection: Selection,
    windowing: beam.Windowing | None,
    period: int | None,
    any_order: bool,
) -> beam.PCollection:
    """Return `((column, key), Batch)`, each batch within one set of windows and one `period`."""
    timing = None
    if selection.time is not None:
        windowing = windowing or beam.Windowing(GlobalWindows())
        timing = Timing.of(rows, windowing, period)
    elif windowing is not None:
        rows |= "Window" >> window_into(windowing)
    if timing is None or windowing is None:
        hold, place_of = sees_no_elements(rows.windowing), functools.partial(_place_of, period)
    else:
        hold, place_of = not counts_elements(windowing.triggerfn), None
    history = None if rows.is_bounded else _History(selection)
    consumer = functools.partial(_SplitColumns, selection, timing, any_order, history)
    fn = buffering(consumer, rows_in, place_of, hold)
    split = Rewindow(fn, rows.windowing if timing is None else beam.Windowing(GlobalWindows()))
    outputs = rows | "SplitColumns" >> split.with_output_types(_PAIR).with_outputs(TIMES, _SURVEYS)
    pairs = outputs[None]
    if timing is not None and windowing is not None:
        pairs = into_windows(outputs, windowing, timing)
    if not rows.is_bounded:
        return pairs
    surveys = outputs[_SURVEYS] | "AllSurveys" >> beam.WindowInto(GlobalWindows())
    if selection.columns is not None:
        check = beam.Map(
            lambda _, parts: selection.counted(_joined(parts)), beam.pvalue.AsIter(surveys)
        )
        _ = rows.pipeline | "Once" >> beam.Impulse() | "CheckColumns" >> check
        return pairs
    complete = beam.ParDo(_Complete(selection), beam.pvalue.AsIter(surveys))
    return pairs | "Complete" >> complete.with_output_types(_PAIR)


def _selected(
    selection: Selection,
    elements: list[Any],
    runs: Runs | None,
    survey: Survey,
    most_rows: int,
    by_runs: bool = False,
) -> Iterator[tuple[Selected, Runs | None]]:
    """Yield frames, and their rows' windows if `runs` gives those of the elements."""
    owners, start = None, 0
    if runs is not None:
        owners = np.cumsum(list(map(rows_in, elements)))
    for frame in frames_of(elements, most_rows, by_runs):
        own = None
        if runs is not None and owners is not None:
            own = runs.take(np.searchsorted(owners, np.arange(start, start + frame.rows), "right"))
        start += frame.rows
        yield Selected(selection, frame, survey), own


def _place_of(period: int | None, element: WindowedValue) -> tuple[Any, int, int]:
    micros = element.timestamp_micros
    return windows_of(element), 0 if period is None else micros // 1000 // period, micros


def _all_global(places: list[Any]) -> bool:
    return bool(places) and places[0][0] == (GlobalWindow(),)


def _joined(surveys: Iterable[Survey]) -> Survey:
    whole = Survey()
    for survey in surveys:
        whole.update(survey)
    return whole


class _History:
    """A stream has no end at which to say what its columns are. Each worker goes by its past."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._known: set[str] | None = None
        self._warned: set[str] = set()

    def absent(self, present: frozenset[str]) -> list[str]:
        """Return the columns that earlier rows had, and these lack."""
        if self._known is None:
            self._known = set(present)
        for name in sorted(present - self._known):
            _LOGGER.warning(
                "column %r first appeared after other rows were counted, which its count of "
                "missing values leaves out; in a stream whose rows differ, name the columns",
                name,
            )
        self._known |= present
        return sorted(self._known - present)

    def check(self, survey: Survey) -> None:
        absent = survey.absent(self._selection.named)
        if fresh := [name for name in absent if name not in self._warned]:
            _LOGGER.warning("so far there is %s", survey.complaint(fresh))
        self._warned.update(absent, survey.held.keys() & set(self._selection.named))


class _SplitColumns:
    def __init__(
        self,
        selection: Selection,
        timing: Timing | None,
        any_order: bool,
        history: _History | None,
        allowance: Allowance,
    ) -> None:
        self._selection, self._timing, self._any_order = selection, timing, any_order
        self._history, self._allowance, self._survey = history, allowance, Survey()
        self._last: WindowedValue | None = None

    def take(self, elements: list[Any], places: list[Any]) -> Outputs:
        slots: dict[Any, int] = collections.defaultdict(itertools.count().__next__)
        runs = Runs.single(np.array([slots[place[:2]] for place in places])) if places else None
        latest = {slots[place[:2]]: place for place in sorted(places, key=lambda place: place[2])}
        most_rows = rows_at_once(self._allowance)
        for selected, own in _selected(self._selection, elements, runs, self._survey, most_rows):
            if self._timing is not None and (times := selected.times()) is not None:
                yield from self._timing.tallies(times, own := self._timing.runs(times))
            # A table without rows still says which columns there are.
            idle = not selected.rows and self._history is None and _all_global(places)
            labels, owners = selected.labels(None if idle else own)
            if not selected.rows and not idle:
                continue
            keys, stamps = labels.key_list(), None
            for rows in selected.grouped(labels, owners, self._any_order):
                if stamps is None and places:
                    stamps = [_stamp(latest[slot]) for slot in labels.runs.first.tolist()]
                elif stamps is None and times is not None:
                    stamps = [at_time(None, time) for time in last_times(times, rows.grouping)]
                yield from self._pairs(rows, keys, stamps or [])
            self._last = stamps[0] if stamps else self._last

    def finish(self) -> Outputs:
        if self._history is not None:
            self._history.check(self._survey)
        elif (last := self._last) is not None:
            survey = placed(self._survey, last.timestamp, last.windows[:1])
            yield beam.pvalue.TaggedOutput(_SURVEYS, survey)

    def _pairs(self, rows: GroupedRows, keys: list[Any], stamps: list[WindowedValue]) -> Outputs:
        columns: Sequence[object] = [rows.labels.title]
        if isinstance(columns[0], frozenset) and self._history is not None:
            columns = self._history.absent(columns[0])
        for group, (key, stamp) in enumerate(zip(keys, stamps, strict=True) if columns else ()):
            batch = rows.batch(group).compact()
            yield from (stamp.with_value(((column, key), batch)) for column in columns)


def _stamp(place: tuple[Any, int, int]) -> WindowedValue:
    windows, _, micros = place
    return placed(None, Timestamp(micros=micros), windows)


class _Complete(LeanDoFn):
    """Does for keyed batches what `Ledger.completed` does."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._columns: frozenset[str] | None = None

    def process(self, pair: Any, surveys: Iterable[Survey]) -> Iterator[Any]:
        if self._columns is None:
            self._columns = frozenset(self._selection.counted(_joined(surveys)))
        (column, key), batch = pair
        if isinstance(column, frozenset):
            yield from (((absent, key), batch) for absent in sorted(self._columns - column))
        elif column in self._columns:
            yield pair
