"""SplitTable: from Arrow tables to windowed (key, batch) pairs, with no loop over rows."""

import itertools
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.timestamp import MIN_TIMESTAMP
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk._frames import Frame, Names, Selected, Selection, Survey, check_names, frames_of
from beam_fk.sketches._groups import Grouping, grouping_of
from beam_fk.transforms._columns.timing import (
    TIMES,
    Timing,
    Window,
    at_time,
    into_windows,
    last_times,
    windowing_of,
)
from beam_fk.transforms._combining import placed
from beam_fk.transforms._common import Allowance, LeanDoFn
from beam_fk.transforms._windows import Rewindow, counts_elements

# A batch costs Beam and Arrow as much as a hundred rows cost a sketch.
_MANY_BATCHES, _TINY_ROWS = 500, 200
# What splitting needs for each row.
_ROW_BYTES = 48


class SplitTable(beam.PTransform):
    """Splits Arrow tables or record batches into `(key, batch)` pairs for `PerKey(batched=True)`.

    `PerColumn` does the same and the sketching too, and is much faster when there are many keys.

    Args:
        column: the column of items, or a list of columns that make one compound item. A dict of
            label to column handles several in one pass, and the keys are then `(label, key)`.
        by: the column, or list of columns, of keys. Without it the key is None.
        weight: the column of weights. Each batch is then `(items, weights)`.
        time: the column of event times: timestamps, dates, text or numbers since 1970.
            Times without a zone are UTC.
        window: the length of fixed windows in seconds or as a timedelta, a `WindowFn`, or a
            `beam.WindowInto` with its triggers. It goes together with `time`.
        time_format: how `time` is written, if not as ISO 8601 or as a number.
    """

    def __init__(
        self,
        column: Names | Mapping[str, Names],
        by: Names | None = None,
        *,
        weight: str | None = None,
        time: str | None = None,
        window: Window | None = None,
        time_format: str | None = None,
    ) -> None:
        super().__init__()
        for names in column.values() if isinstance(column, Mapping) and column else [column]:
            check_names("column", names)
        self._column, self._selection = column, Selection.of(None, by, weight, time, time_format)
        if (time is None) != (window is None):
            raise ValueError("time= and window= go together: give both or neither")
        self._shown = {"column": column, "by": by, "weight": weight, "time": time}
        self.by_column = isinstance(column, Mapping)  # For `ToRows`.
        self._into = None if window is None else windowing_of(window)

    def display_data(self) -> dict[str, str]:
        return {name: str(value) for name, value in self._shown.items() if value is not None}

    def expand(self, tables: beam.PCollection) -> beam.PCollection:
        windowing = self._into or tables.windowing
        may_join = tables.is_bounded and not counts_elements(windowing.triggerfn)
        timing = None if self._into is None else Timing.of(tables, windowing, None)
        fn = _Split(self._column, self._selection, timing, may_join)
        if timing is None:
            return tables | "Split" >> beam.ParDo(fn).with_output_types(tuple[Any, Any])
        split = Rewindow(fn, beam.Windowing(GlobalWindows())).with_output_types(tuple[Any, Any])
        return into_windows(tables | "Split" >> split.with_outputs(TIMES), windowing, timing)


class _Split(LeanDoFn):
    """Once a table has fallen into very many tiny batches, the next ones are joined first."""

    def __init__(
        self,
        column: Names | Mapping[str, Names],
        selection: Selection,
        timing: Timing | None,
        may_join: bool,
    ) -> None:
        self._labelled = isinstance(column, Mapping)
        self._columns = dict(column) if isinstance(column, Mapping) else {"": column}
        self._selection, self._timing, self._may_join = selection, timing, may_join

    def start_bundle(self) -> None:
        self._allowance, self._joins, self._bytes = Allowance(), False, 0
        self._held: list[pa.Table | pa.RecordBatch] = []
        self._place = placed(None, MIN_TIMESTAMP, ())  # That of the tables in hand.

    def process(
        self, table: Any, element: WindowedValue = beam.DoFn.WindowedValueParam
    ) -> Iterable[Any]:
        if not isinstance(table, pa.Table | pa.RecordBatch):
            raise TypeError(
                f"SplitTable takes Arrow tables or record batches, not {type(table).__name__}"
            )
        return itertools.chain.from_iterable(self._take(table, element))

    def finish_bundle(self) -> Iterator[Any]:
        yield from itertools.chain.from_iterable(self._split_held())
        self._allowance.leave()

    def _take(self, table: pa.Table | pa.RecordBatch, element: WindowedValue) -> Iterator[Any]:
        place = placed(None, element.timestamp, element.windows)
        place.pane_info = element.pane_info
        if self._timing is None and place != self._place:
            yield from self._split_held()
        self._place = place
        self._held.append(table)
        if self._joins:
            self._bytes += table.nbytes + _ROW_BYTES * table.num_rows
        if not self._joins or self._bytes >= self._allowance.share * 3 // 4:
            yield from self._split_held()

    def _split_held(self) -> Iterator[Iterable[Any]]:
        held, self._held, self._bytes = self._held, [], 0
        for frame in frames_of(held, sys.maxsize):
            for name in self._selection.auxiliary:
                _select(frame, name)
            columns = {label: _select(frame, names) for label, names in self._columns.items()}
            if frame.rows:
                yield from self._outputs(frame, columns)

    def _outputs(self, frame: Frame, columns: dict[str, Any]) -> Iterator[Iterable[Any]]:
        selected, weight = Selected(self._selection, frame, Survey()), self._selection.weight
        runs = stamps = None
        if self._timing is not None and (times := selected.times()) is not None:
            yield self._timing.tallies(times, runs := self._timing.runs(times))
        labels, owners = selected.labels(runs)
        grouping, keys = grouping_of(owners, labels), labels.key_list()
        self._joins |= self._may_join and len(keys) > max(_MANY_BATCHES, frame.rows // _TINY_ROWS)
        if runs is not None and times is not None:
            stamps = last_times(times, grouping)
        weights = None if weight is None else list(_parts(_select(frame, weight), grouping))
        for label, items in columns.items():
            batches = _parts(items, grouping)
            pairs = zip(
                zip(itertools.repeat(label), keys) if self._labelled else keys,
                batches if weights is None else zip(batches, weights, strict=True),
                strict=True,
            )
            yield (
                map(self._place.with_value, pairs)
                if stamps is None
                else map(at_time, pairs, stamps)
            )


def _select(frame: Frame, names: Names) -> Any:
    """Return one column, or several as a struct."""
    if not isinstance(names, str):
        parts = [_whole(_select(frame, name)) for name in names]
        return pa.StructArray.from_arrays(parts, names=list(names))
    if (column := frame.find(names)) is None:
        raise ValueError(f"no column {names!r}; the table has {', '.join(frame.fields)}")
    return column


def _whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _parts(column: pa.Array | pa.ChunkedArray, grouping: Grouping | None) -> Iterable[Any]:
    """Return each group's rows as a copy, since a pickled slice or dictionary is carried whole."""
    if grouping is None:
        return [column]
    column = _whole(column)
    plain = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    offsets = grouping.offsets
    slices = map(
        plain.take(grouping.order).slice, offsets.tolist(), (offsets[1:] - offsets[:-1]).tolist()
    )
    return map(pa.concat_arrays, zip(slices, strict=True))
