"""SplitTable: from Arrow tables to windowed (key, batch) pairs, with no loop over rows."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindows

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
from beam_fk.transforms._common import LeanDoFn
from beam_fk.transforms._windows import Rewindow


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
        if self._into is None:
            split = beam.ParDo(_Split(self._column, self._selection, None))
            return tables | "Split" >> split.with_output_types(tuple[Any, Any])
        timing = Timing.of(tables, self._into, None)
        split = Rewindow(
            _Split(self._column, self._selection, timing), beam.Windowing(GlobalWindows())
        )
        outputs = tables | "Split" >> split.with_output_types(tuple[Any, Any]).with_outputs(TIMES)
        return into_windows(outputs, self._into, timing)


class _Split(LeanDoFn):
    def __init__(
        self, column: Names | Mapping[str, Names], selection: Selection, timing: Timing | None
    ) -> None:
        self._labelled, self._selection, self._timing = (
            isinstance(column, Mapping),
            selection,
            timing,
        )
        self._columns = dict(column) if isinstance(column, Mapping) else {"": column}

    def process(self, table: Any) -> Iterable[Any]:
        if not isinstance(table, pa.Table | pa.RecordBatch):
            raise TypeError(
                f"SplitTable takes Arrow tables or record batches, not {type(table).__name__}"
            )
        (frame,) = frames_of([table], max(table.num_rows, 1))
        for name in self._selection.auxiliary:
            _select(frame, name)
        columns = {label: _select(frame, names) for label, names in self._columns.items()}
        return itertools.chain.from_iterable(self._outputs(frame, columns)) if frame.rows else ()

    def _outputs(self, frame: Frame, columns: dict[str, Any]) -> Iterator[Iterable[Any]]:
        selected, weight = Selected(self._selection, frame, Survey()), self._selection.weight
        runs = stamps = None
        if self._timing is not None and (times := selected.times()) is not None:
            yield self._timing.tallies(times, runs := self._timing.runs(times))
        labels, owners = selected.labels(runs)
        grouping, keys = grouping_of(owners, labels), labels.keys.tolist()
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
            yield pairs if stamps is None else map(at_time, pairs, stamps)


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
