"""Hashes Arrow arrays straight from their buffers."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_fk.sketches._items import kinds
from beam_fk.sketches._items.column import Column
from beam_fk.sketches._items.numbers import count_codes, from_floats, from_integers, from_times
from beam_fk.sketches._items.python import from_list
from beam_fk.sketches._items.repeats import FEWEST_ROWS, count_repeats
from beam_fk.sketches._toolkit import Ints

_types = pa.types
_TEXTS = {pa.string(): kinds.STR, pa.binary(): kinds.BYTES}
_LARGE_TEXTS = {pa.large_string(): kinds.STR, pa.large_binary(): kinds.BYTES}
_NO_CODES = np.empty(0, np.int32)
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


def from_arrow(items: object) -> Column:
    """Hash an array or a chunked array; in a table or record batch each row is one item."""
    if isinstance(items, pa.Table | pa.RecordBatch):
        parts = [from_arrow(column) for column in items.columns]
        return parts[0] if len(parts) == 1 else Column.of_parts(parts, items.num_rows)
    if isinstance(items, pa.ChunkedArray):
        return Column.concat([from_arrow(chunk) for chunk in items.chunks])
    if not isinstance(items, pa.Array):
        raise TypeError(f"items must be an Arrow array or table, not {type(items).__name__}")
    if _types.is_run_end_encoded(items.type):
        values, lengths = _runs(items)
        return values.take(np.repeat(np.arange(values.rows), lengths))
    if items.null_count == len(items):
        return Column.of_nothing(len(items))
    column = _values(items)
    return column.without(~_bits(items, 0)) if items.null_count else column


def _values(array: pa.Array) -> Column:
    """Hash every slot, the null ones too."""
    kind = array.type
    if _types.is_integer(kind):
        return from_integers(_buffer(array, 1, _integer_code(kind)))
    if kind in _TEXTS:
        return _text(array, _TEXTS[kind], "i4")
    if kind in _LARGE_TEXTS:
        return _text(array, _LARGE_TEXTS[kind], "i8")
    if _types.is_string_view(kind):
        return _values(array.cast(pa.large_string()))
    if _types.is_dictionary(kind):
        return _dictionary(array)
    if _types.is_floating(kind):
        return from_floats(_buffer(array, 1, f"f{kind.bit_width // 8}"))
    if _types.is_boolean(kind):
        return from_integers(_bits(array, 1))
    if _types.is_temporal(kind) and not _types.is_interval(kind):
        return _temporal(array)
    if _types.is_struct(kind):
        return Column.of_parts([from_arrow(part) for part in array.flatten()], len(array))
    if _types.is_union(kind) and kind.mode == "dense":
        return _dense_union(array)
    if _types.is_map(kind) or _types.is_list(kind) or _types.is_large_list(kind):
        raise TypeError(f"Arrow's {kind} is not a type of item; flatten it, or convert it to text")
    return from_list(array.to_pylist())


def _buffer(array: pa.Array, index: int, dtype: str, extra: int = 0) -> NDArray:
    end = array.offset + len(array) + extra
    return np.frombuffer(array.buffers()[index], dtype, end)[array.offset :]


def _bits(array: pa.Array, index: int) -> NDArray:
    first, skip = divmod(array.offset, 8)
    packed = np.frombuffer(array.buffers()[index], np.uint8)[first:]
    return np.unpackbits(packed, count=skip + len(array), bitorder="little")[skip:].view(bool)


def _zero_for_null(array: pa.Array, dtype: str) -> NDArray:
    numbers = _buffer(array, 1, dtype).astype(np.int64)
    return numbers * _bits(array, 0) if array.null_count else numbers


def _text(array: pa.Array, kind: int, offset_type: str) -> Column:
    offsets = _buffer(array, 1, offset_type, extra=1).astype(np.int64)
    return Column.of_spans(kind, offsets[:-1], offsets[1:], array.buffers()[2] or b"")


def _dictionary(array: pa.DictionaryArray) -> Column:
    if len(array.dictionary) > len(array):
        return from_arrow(array.dictionary_decode())
    rows = _zero_for_null(array.indices, _integer_code(array.type.index_type))
    return from_arrow(array.dictionary).take(rows)


def dictionary_counts(items: object) -> tuple[Column, Ints] | None:
    """Count a dictionary array by its indices, unless it has more values than rows."""
    if not isinstance(items, pa.Array | pa.ChunkedArray) or not _types.is_dictionary(items.type):
        return None
    chunks = items.chunks if isinstance(items, pa.ChunkedArray) else [items]
    if not 0 < sum(len(chunk.dictionary) for chunk in chunks) <= len(items):
        return None
    columns, counts = [], []
    for chunk in chunks:
        indices = chunk.indices.drop_null() if chunk.indices.null_count else chunk.indices
        codes = _buffer(indices, 1, _integer_code(indices.type)) if len(indices) else _NO_CODES
        column, times = count_codes(from_arrow(chunk.dictionary), codes)
        times[-1] += len(chunk) - len(indices)
        columns.append(column)
        counts.append(times)
    return Column.concat(columns), np.concatenate(counts)


def run_counts(items: object) -> tuple[Column, Ints] | None:
    """Count a run-end encoded array by its runs."""
    if not isinstance(items, pa.Array | pa.ChunkedArray) or not len(items):
        return None
    if not _types.is_run_end_encoded(items.type):
        return None
    chunks = items.chunks if isinstance(items, pa.ChunkedArray) else [items]
    columns, counts = zip(*map(_runs, chunks), strict=True)
    return Column.concat(columns), np.concatenate(counts)


def _runs(array: pa.RunEndEncodedArray) -> tuple[Column, Ints]:
    first, runs = array.find_physical_offset(), array.find_physical_length()
    ends = array.run_ends.to_numpy()[first : first + runs].astype(np.int64) - array.offset
    lengths = np.diff(np.minimum(ends, len(array)), prepend=0)
    return from_arrow(array.values.slice(first, runs)), lengths


def repeat_counts(items: object) -> tuple[Column, Ints] | None:
    """Count a long array of numbers or times, if it has few distinct values."""
    if not isinstance(items, pa.Array | pa.ChunkedArray) or len(items) < FEWEST_ROWS:
        return None
    if not _types.is_primitive(items.type) or _types.is_null(items.type):
        return None
    if items.type.bit_width not in (8, 16, 32, 64):
        return None
    columns, counts = [Column.of_nothing(1)], [np.array([items.null_count])]
    for chunk in items.chunks if isinstance(items, pa.ChunkedArray) else [items]:
        if chunk.null_count < len(chunk):
            chunk = chunk.drop_null() if chunk.null_count else chunk
            if not (found := count_repeats(_buffer(chunk, 1, f"u{items.type.bit_width // 8}"))):
                return None
            columns.append(from_arrow(chunk.take(found[0])))
            counts.append(found[1])
    return Column.concat(columns), np.concatenate(counts)


def _integer_code(kind: pa.DataType) -> str:
    return f"{'i' if _types.is_signed_integer(kind) else 'u'}{kind.bit_width // 8}"


def _temporal(array: pa.Array) -> Column:
    kind = array.type
    ticks = _zero_for_null(array, f"i{kind.bit_width // 8}")
    if _types.is_date(kind):
        return Column.of_words(kinds.DATE, ticks if kind == pa.date32() else ticks // 86_400_000)
    if _types.is_time(kind):
        return Column.of_words(kinds.TIME, ticks * _NANOSECONDS[kind.unit])
    if _types.is_duration(kind):
        return from_times(ticks.view(f"m8[{kind.unit}]"))
    return from_times(ticks.view(f"M8[{kind.unit}]"), zoned=kind.tz is not None)


def _dense_union(array: pa.UnionArray) -> Column:
    children = [from_arrow(array.field(child)) for child in range(array.type.num_fields)]
    first_rows = np.zeros(128, np.int64)
    first_rows[array.type.type_codes] = np.cumsum([0] + [child.rows for child in children[:-1]])
    rows = first_rows[_buffer(array, 1, "i1")] + _buffer(array, 2, "i4")
    return Column.concat(children).take(rows)
