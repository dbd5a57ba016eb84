"""SplitTable: from Arrow tables to windowed (key, batch) pairs, with no loop over rows."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.transforms.window import (
    FixedWindows,
    SlidingWindows,
    TimestampedValue,
    WindowFn,
)
from apache_beam.utils.timestamp import Timestamp

from beam_fk.transforms._windows import micros_of, window_into

Columns = str | Sequence[str]

# The years 1 to 9999. A number past them is nearly always milliseconds taken for seconds.
_FIRST_SECOND, _LAST_SECOND = -62_135_596_800, 253_402_300_799
_MICROS_PER_UNIT = {"s": 1_000_000, "ms": 1_000, "us": 1}


class SplitTable(beam.PTransform):
    """Splits Arrow tables or record batches into `(key, batch)` pairs for `PerKey(batched=True)`.

    Args:
        column: the column of items, or a list of columns that make one compound item. A dict of
            label to column handles several in one pass, and the keys are then `(label, key)`.
        by: the column, or list of columns, of keys. Without it the key is None.
        weight: the column of weights. Each batch is then `(items, weights)`.
        time: the column of event times: timestamps, dates, ISO text or seconds since 1970.
            Times without a zone are UTC.
        window: the length of fixed windows in seconds or as a timedelta, a `WindowFn`, or a
            `beam.WindowInto` with its triggers. It goes together with `time`.
    """

    def __init__(
        self,
        column: Columns | Mapping[str, Columns],
        by: Columns | None = None,
        *,
        weight: str | None = None,
        time: str | None = None,
        window: float | dt.timedelta | WindowFn | beam.WindowInto | None = None,
    ) -> None:
        super().__init__()
        for names in column.values() if isinstance(column, Mapping) and column else [column]:
            _check_names("column", names)
        if by is not None:
            _check_names("by", by)
        for argument, name in (("weight", weight), ("time", time)):
            if not isinstance(name, str | None):
                raise TypeError(f"{argument} must be a column's name, not {name!r}")
        if (time is None) != (window is None):
            raise ValueError("time= and window= go together: give both or neither")
        self._shown = {"column": column, "by": by, "weight": weight, "time": time}
        self._window_into = None if window is None else _windows_of(window)
        window_fn = self._window_into and self._window_into.windowing.windowfn
        self._split = _Split(column, by, weight, time, *_grain(window_fn))

    def display_data(self) -> dict[str, str]:
        return {name: str(value) for name, value in self._shown.items() if value is not None}

    def expand(self, tables: beam.PCollection) -> beam.PCollection:
        pairs = tables | "Split" >> beam.ParDo(self._split).with_output_types(tuple[Any, Any])
        return pairs if self._window_into is None else pairs | "Window" >> self._window_into


def _check_names(argument: str, names: Any) -> None:
    if not isinstance(names, str) and not (
        isinstance(names, Sequence) and names and all(isinstance(name, str) for name in names)
    ):
        raise TypeError(f"{argument} must be a column's name or a list of names, not {names!r}")


def _windows_of(window: Any) -> beam.WindowInto:
    if isinstance(window, beam.WindowInto):
        return window_into(window.windowing)
    if not isinstance(window, WindowFn):
        window = FixedWindows(micros_of("window", window) / 1e6)
    return beam.WindowInto(window)


def _grain(window_fn: Any) -> tuple[int, int]:
    """Return the length and offset, in microseconds, of spans whose rows share all windows."""
    if type(window_fn) is FixedWindows:
        return window_fn.size.micros, window_fn.offset.micros
    if type(window_fn) is SlidingWindows:
        return math.gcd(window_fn.size.micros, window_fn.period.micros), window_fn.offset.micros
    return 1, 0


class _Split(beam.DoFn):
    def __init__(
        self,
        column: Columns | Mapping[str, Columns],
        by: Columns | None,
        weight: str | None,
        time: str | None,
        span: int,
        offset: int,
    ) -> None:
        self._column, self._by, self._weight, self._time = column, by, weight, time
        self._span, self._offset = span, offset

    def process(self, table: Any) -> Iterator[Any]:
        if not isinstance(table, pa.Table | pa.RecordBatch):
            raise TypeError(
                f"SplitTable takes Arrow tables or record batches, not {type(table).__name__}"
            )
        labelled = isinstance(self._column, Mapping)
        wanted: Any = self._column if labelled else {None: self._column}
        columns = {label: _select(table, names) for label, names in wanted.items()}
        weights = None if self._weight is None else _select(table, self._weight)
        if not table.num_rows:
            return
        codes, keys = (None, [None]) if self._by is None else _encode(_select(table, self._by))
        times = None if self._time is None else _micros(_select(table, self._time), self._time)
        spans = None if times is None else (times - self._offset) // self._span
        groups = _groups(codes, len(keys), spans)
        if groups is not None:  # Arrow joins the chunks for each `take` otherwise.
            columns = {label: _plain(items) for label, items in columns.items()}
            weights = None if weights is None else _plain(weights)
        every_row: list[Any] = [None]
        for rows in groups or every_row:
            key = keys[0 if codes is None else codes[0 if rows is None else rows[0]]]
            # The last row's time, so that no running answer sees a row before it happened.
            time = None if times is None else (times if rows is None else times[rows]).max()
            # A copy and not a slice, since a pickled slice carries the whole column.
            taken = None if rows is None else pa.array(rows)
            for label, items in columns.items():
                batch = _take(items, taken)
                if weights is not None:
                    batch = batch, _take(weights, taken)
                pair = ((label, key) if labelled else key, batch)
                yield pair if time is None else TimestampedValue(pair, Timestamp(micros=int(time)))


def _take(column: Any, rows: pa.Array | None) -> Any:
    return column if rows is None else column.take(rows)


def _whole(column: Any) -> pa.Array:
    """Return one array, of a type that Arrow can take rows from."""
    if pa.types.is_string_view(column.type):
        column = column.cast(pa.large_string())
    elif pa.types.is_binary_view(column.type):
        column = column.cast(pa.large_binary())
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _plain(column: Any) -> pa.Array:
    """Return one array without a dictionary, which every part of it would carry whole."""
    column = _whole(column)
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def _select(table: pa.Table | pa.RecordBatch, names: Columns) -> Any:
    """Return one column, or several as a struct."""
    if not isinstance(names, str):
        parts = [_whole(_select(table, name)) for name in names]
        return pa.StructArray.from_arrays(parts, names=list(names))
    if names not in table.schema.names:
        raise ValueError(f"no column {names!r}; the table has {', '.join(table.schema.names)}")
    return table.column(names)


def _encode(column: Any) -> tuple[np.ndarray, list[Any]]:
    """Number the distinct keys: return each row's number, and the keys. Null and NaN are None."""
    column = _whole(column)
    if pa.types.is_struct(column.type):
        parts = [_encode(part) for part in column.flatten()]
        codes = np.zeros(len(column), np.int64)
        for part_codes, part_keys in parts:
            _, first, codes = np.unique(
                codes * len(part_keys) + part_codes, return_index=True, return_inverse=True
            )
        return codes, [tuple(keys[numbers[row]] for numbers, keys in parts) for row in first]
    if pa.types.is_union(column.type):  # Arrow has no kernel for these.
        seen: dict[tuple[type, Any], int] = {}
        values = map(_or_none, column.to_pylist())
        codes = np.array([seen.setdefault((type(key), key), len(seen)) for key in values])
        return codes, [key for _, key in seen]
    if pa.types.is_nested(column.type):
        raise TypeError(f"a column of {column.type} cannot be a key; choose another for by=")
    if isinstance(column.type, pa.BaseExtensionType):
        encoded = pc.dictionary_encode(column.storage, null_encoding="encode")
        distinct = column.type.wrap_array(encoded.dictionary)
    else:
        encoded = column if pa.types.is_dictionary(column.type) else pc.dictionary_encode(column)
        distinct = encoded.dictionary
    keys = list(map(_or_none, distinct.to_pylist()))
    indices = encoded.indices.cast(pa.int64())
    if indices.null_count:
        indices = indices.fill_null(len(keys))
        keys.append(None)
    return indices.to_numpy(), keys


def _or_none(key: Any) -> Any:
    return None if key != key else key


def _micros(column: Any, name: str) -> np.ndarray:
    """Return event times as microseconds since 1970."""
    column = _plain(column)
    if column.null_count:
        raise ValueError(f"column {name!r} has rows with no time; filter them out or fill them in")
    kind = column.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        column = _parse_times(column, name)
    elif pa.types.is_date(kind):
        column = column.cast(pa.timestamp("ms"))
    if pa.types.is_timestamp(column.type):
        ticks, unit = column.cast(pa.int64()).to_numpy(), column.type.unit
        return ticks // 1000 if unit == "ns" else ticks * _MICROS_PER_UNIT[unit]
    if not (pa.types.is_integer(kind) or pa.types.is_floating(kind)):
        raise TypeError(f"column {name!r} holds {kind}, not times or seconds since 1970")
    seconds = column.to_numpy()
    if not (float(seconds.min()) >= _FIRST_SECOND and float(seconds.max()) <= _LAST_SECOND):
        raise ValueError(
            f"column {name!r} holds numbers that are not seconds since 1970; "
            "if they are milliseconds, cast it to pa.timestamp('ms')"
        )
    if pa.types.is_integer(kind):
        return seconds.astype(np.int64) * 1_000_000
    return np.rint(seconds.astype(np.float64) * 1e6).astype(np.int64)


def _parse_times(column: pa.Array, name: str) -> pa.Array:
    zoned = pc.match_substring_regex(column[:1], r"[T ].*(Z|[+-]\d\d(:?\d\d)?)$")[0].as_py()
    try:
        return column.cast(pa.timestamp("us", "UTC" if zoned else None))
    except pa.ArrowInvalid as error:
        raise ValueError(
            f"column {name!r} must hold ISO 8601 times, all with a zone or all without: {error}"
        ) from None


def _groups(
    codes: np.ndarray | None, keys: int, spans: np.ndarray | None
) -> list[np.ndarray] | None:
    """Return the rows of each key and span, in their order; None if there is only one group."""
    labels = codes
    if spans is not None:
        spans = spans - spans.min()
        if int(spans.max()) * keys >= 2**62:
            spans = np.unique(spans, return_inverse=True)[1]
        labels = spans if codes is None else spans * keys + codes
    if labels is None or labels.min() == (highest := labels.max()):
        return None
    if highest < 2**16:  # numpy sorts these by radix, in linear time.
        labels = labels.astype(np.uint16)
    order = np.argsort(labels, kind="stable")
    ordered = labels[order]
    return np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1)
