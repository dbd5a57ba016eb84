"""`profile`: what `Profile.PerColumn` and `ToRows` give together, in one call."""

import datetime as dt
import itertools
import math
import numbers
import os
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa

from beam_fk import _reading
from beam_fk._frames import (
    Columns,
    Names,
    Selected,
    Selection,
    Survey,
    frames_of,
    is_table,
    rows_in,
)
from beam_fk._notebook.layout import profile_table
from beam_fk.sketches._core import Parameters, method_named, parameters_of
from beam_fk.sketches._groups import (
    GroupTable,
    Ledger,
    Tallier,
    WindowGrid,
    moments_asked,
    stride_of,
)

# Rows are counted this many at a time.
_ROWS = 1 << 18
# No value is shown, so long ones need not be kept.
_VALUE_BYTES = 4 << 20


def profile(
    data: Any,
    columns: Columns | None = None,
    by: Names | None = None,
    weight: str | None = None,
    time: str | None = None,
    window: float | dt.timedelta | None = None,
    *,
    p: float | Iterable[float] | None = None,
    method: str = "recursive",
    epsilon: float = 0.05,
    seed: int | str = 0,
    time_format: str | None = None,
    format: str | None = None,
    delimiter: str | None = None,
    quoting: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    skip_bad_rows: bool = False,
) -> pa.Table:
    """Profile a frame, a table or files in this process, with no pipeline.

    The result has one row for each column, key and window, with the fields that `ToRows` gives a
    profile. What the file readers notice is told through `warnings`.

    Args:
        data: a pandas or polars frame, an Arrow table or record batch, an iterable of these or of
            rows, or the path, folder, glob or URL of files, or a list of those.
        columns: a column's name, or a list of them. A nested field has a dotted path. A tuple of
            names in the list makes one compound item, and a dict gives labels to names or such
            tuples. By default, every column that can be counted but for `by`, `weight` and `time`.
        by: the column of keys, or a list of columns for a compound key.
        weight: the column of integer weights.
        time: the column of event times, in UTC if they have no zone. It goes with `window`.
        window: the length of fixed windows in seconds or as a timedelta, or Beam's `FixedWindows`
            or `SlidingWindows`.
        p: the moments to give, by default 0, 2 and 3, or the method's own p.
        method: `recursive`, `stable`, `pick-and-drop`, `game`, `random-order` or `few-writes`.
        epsilon: the relative half-width of the 95% interval that the sketch is sized for.
        seed: fixes the random choices.
        time_format: how `time` is written, if not as ISO 8601 or as a number.
        format: the files' format, if their contents do not tell.
        delimiter: the character that separates the cells of a CSV file.
        quoting: "csv" if double quotes enclose cells, or "none" if they are text like any other.
        encoding: the files' text encoding, by one of Python's names.
        header: the line, counted from 1, with a CSV file's column names, or 0 if it has none.
        decimal: "point" or "comma", the decimal mark of `weight` in a text file.
        skip_bad_rows: leave out the rows of files that cannot be read, instead of failing.
    """
    selection = Selection.of(columns, by, weight, time, time_format)
    if (time is None) != (window is None):
        raise ValueError("time= and window= go together: give both or neither")
    grid, (_, ps) = None if window is None else _grid_of(window), moments_asked(p, method)
    own_p = ps[0] if ps and method_named(method).default_p is not None else None
    parameters = parameters_of(method, own_p, epsilon, seed)
    if weight is not None and not parameters.method.takes_weights:
        raise ValueError(f"method {method!r} takes no weights; use method='recursive'")
    if grid is not None and grid.size > grid.period and not parameters.method.linear:
        raise ValueError(
            f"sliding windows are merged from slices, which method {method!r} cannot do; use "
            "method='recursive', or Profile.PerColumn"
        )
    options = _reading.ReadOptions(
        format, delimiter, encoding, header, time_format, decimal, skip_bad_rows, quoting
    )
    if not _is_paths(data):
        if options != _reading.ReadOptions(time_format=time_format):
            raise ValueError("format, delimiter and the like describe files, and data is no path")
        return profile_table(*_count(_elements(data), selection, parameters, grid), ps)
    with _plan(data, selection, options, parameters.method.linear) as planned:
        read = _as_read(selection, planned)
        counted = _count(planned.tables(), read, parameters, grid)
        for line in _reading.summary(planned.notices()):
            warnings.warn(line, stacklevel=2)
    return profile_table(*counted, ps)


def _grid_of(window: Any) -> WindowGrid:
    if type(window).__name__ in ("FixedWindows", "SlidingWindows"):
        period = getattr(window, "period", window.size)
        return WindowGrid(window.size.micros, period.micros, window.offset.micros)
    seconds = window.total_seconds() if isinstance(window, dt.timedelta) else window
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real):
        raise TypeError(
            f"window must be a number of seconds, a timedelta, or fixed or sliding windows, not "
            f"{window!r}; for other windows use Profile.PerColumn"
        )
    if not 0.001 <= float(seconds) < math.inf:
        raise ValueError(f"window must be at least a millisecond, not {seconds} seconds")
    return WindowGrid(size := round(float(seconds) * 1e6), size)


def _is_paths(data: object) -> bool:
    first = data[0] if isinstance(data, list | tuple) and data else data
    return isinstance(first, str | os.PathLike)


def _elements(data: Any) -> Iterable[Any]:
    if is_table(type(data)):
        return [data]
    if isinstance(data, dict):
        raise TypeError("data is a dict; pass pa.table(data) for columns, or [data] for one row")
    if hasattr(data, "__arrow_c_stream__") and not hasattr(data, "dtype"):
        return pa.RecordBatchReader.from_stream(data)
    if not isinstance(data, Iterable) or hasattr(data, "dtype"):
        raise TypeError(
            f"data must be a frame, a table, rows or paths, not {type(data).__name__}; "
            "for one array use pa.table({'name': array})"
        )
    return data


def _joined(names: Names) -> str:
    return names if isinstance(names, str) else ",".join(names)


def _plan(
    paths: _reading.Paths, selection: Selection, options: _reading.ReadOptions, any_order: bool
) -> "_reading.Input":
    return _reading.plan_input(
        paths,
        list(map(_joined, (selection.columns or {}).values())),
        by=None if selection.by is None else _joined(selection.by),
        weight=selection.weight,
        time=selection.time,
        options=options,
        any_order=any_order,
    )


def _as_read(selection: Selection, planned: "_reading.Input") -> Selection:
    """Name the columns as the readers' tables do, under the labels that were asked for."""
    asked = {label: _joined(names) for label, names in (selection.columns or {}).items()}
    distinct = dict.fromkeys(asked.values())  # The readers give each column once.
    columns: dict[str, Names] = {name: name for name in planned.columns}
    if len(distinct) == len(planned.columns):
        read = dict(zip(distinct, planned.columns, strict=True))
        columns = {label: read[name] for label, name in asked.items()}
    listed = planned.by and not isinstance(selection.by, str) and len(selection.by or ()) == 1
    by = [planned.by] if listed and planned.by else planned.by
    return Selection(columns, by, planned.weight, planned.time, None)


def _count(
    elements: Iterable[Any], selection: Selection, parameters: Parameters, grid: WindowGrid | None
) -> tuple[list[GroupTable], list[str]]:
    """Return the sketches, and the columns in their order."""
    tallier, survey = Tallier(parameters, most_value_bytes=_VALUE_BYTES), Survey()
    linear = parameters.method.linear
    for frame in itertools.chain.from_iterable(
        frames_of(some, _ROWS, linear and selection.each_alone) for some in _chunks(elements)
    ):
        for rows in Selected(selection, frame, survey).on_grid(grid, None, any_order=linear):
            tallier.add_rows(rows)
    columns = selection.counted(survey)
    whole = tallier.drain()
    parts = [] if whole is None else whole.completed(columns)
    cut = list(filter(len, (part.cut(stride_of(grid)) for part in parts)))
    return list(Ledger.concat(cut).merged().tables(grid)) if cut else [], columns


def _chunks(elements: Iterable[Any]) -> Iterator[list[Any]]:
    chunk, rows = [], 0
    for element in elements:
        chunk.append(element)
        if (rows := rows + rows_in(element)) >= _ROWS // 4:
            yield chunk
            chunk, rows = [], 0
    yield chunk
