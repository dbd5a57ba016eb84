"""From the Arrow types that writers use to the plainer ones that sketches and transforms take."""

import decimal
import json
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_fk._reading.columnar.periods import period_names
from beam_fk._reading.common import Path, to_arrow

SIGNED, UNSIGNED = b"signed", b"unsigned"
WIDE_INTEGER = b"beam_fk.wide_integer"
"""In a field's metadata: its 16 bytes are an integer, `SIGNED` or `UNSIGNED`."""

_types = pa.types
_WITHOUT_VIEWS = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}


def storage_of(kind: pa.DataType) -> pa.DataType:
    """The type of the values, beneath any coding or extension."""
    if _types.is_dictionary(kind) or _types.is_run_end_encoded(kind):
        return storage_of(kind.value_type)
    return storage_of(kind.storage_type) if isinstance(kind, pa.BaseExtensionType) else kind


class StoredField(NamedTuple):
    """A field that holds items, as the file has it."""

    stored: Path
    field_id: int | None
    wide_integer: bytes | None
    frequency: str | None
    """If it holds pandas' periods."""


def stored_field(path: Path, field: pa.Field) -> StoredField:
    marks = field.metadata or {}
    number = marks.get(b"PARQUET:field_id", b"")
    field_id = int(number) if number.isdigit() else None
    return StoredField(path, field_id, marks.get(WIDE_INTEGER), _period_frequency(field))


def as_items(array: pa.Array, leaf: StoredField) -> pa.Array:
    _check(array)
    if leaf.wide_integer and array.type == pa.binary(16):
        return _integers(array, leaf.wide_integer == SIGNED)
    if leaf.frequency:
        ordinals = getattr(array, "storage", array).dictionary_encode()
        names = period_names(ordinals.dictionary.to_numpy(), leaf.frequency)
        return pa.DictionaryArray.from_arrays(ordinals.indices, names)
    return _plainer(array)


def _check(array: pa.Array) -> None:
    """Arrow does not check what it reads, and the kernels trust offsets and indices."""
    is_text = _types.is_string(array.type) or _types.is_large_string(array.type)
    data = array.buffers()[2] if is_text else None
    if data is not None and np.frombuffer(data, np.uint8).max(initial=0) < 128:
        array.validate()  # ASCII spares the check of each value's UTF-8.
    elif _types.is_dictionary(array.type) and array.type.index_type == pa.int32():
        array.validate()
        array.dictionary.validate(full=True)
        # This is several times as fast as Arrow's check, which then only sorts out the nulls.
        codes = np.frombuffer(array.buffers()[1] or b"", np.uint32, len(array), 4 * array.offset)
        array.validate(full=bool(codes.max(initial=0) >= len(array.dictionary)))
    else:
        array.validate(full=True)


def _plainer(array: pa.Array) -> pa.Array:
    kind = array.type
    if _types.is_string_view(kind) or _types.is_binary_view(kind):
        return array.cast(_WITHOUT_VIEWS[kind])
    if _types.is_dictionary(kind):
        values = _plainer(array.dictionary)
        if values.type == kind.value_type:
            return array
        return pa.DictionaryArray.from_arrays(array.indices, values, safe=False)
    if _types.is_run_end_encoded(kind):
        return _plainer(pc.run_end_decode(array))
    if _types.is_union(kind):
        return to_arrow(array.to_pylist())[0]
    if _types.is_float16(kind):
        return array.cast(pa.float32())
    if _types.is_interval(kind):
        spans = [
            v and f"P{v.months}M{v.days}DT{v.nanoseconds / 1e9:.9f}S" for v in array.to_pylist()
        ]
        return pa.array(spans, pa.string())
    if isinstance(kind, pa.BaseExtensionType) and kind.extension_name != "arrow.uuid":
        is_boolean = kind.extension_name == "arrow.bool8"
        return array.storage.cast(pa.bool_()) if is_boolean else _plainer(array.storage)
    return array


def _period_frequency(field: pa.Field) -> str | None:
    """The type is an extension only if pandas has registered it in this process."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return field.type.freq
    marks = field.metadata or {}
    if marks.get(b"ARROW:extension:name") != b"pandas.period" or field.type != pa.int64():
        return None
    try:
        return str(json.loads(marks[b"ARROW:extension:metadata"])["freq"])
    except (ValueError, KeyError, TypeError):
        raise OSError(f"the periods in {field.name!r} have no frequency") from None


def _integers(array: pa.Array, signed: bool) -> pa.Array:
    """Little-endian integers of 16 bytes, as 64-bit ones if they all fit."""
    halves = np.frombuffer(array.buffers()[1] or b"", np.int64, 2 * len(array), 16 * array.offset)
    low, high, missing = halves[::2], halves[1::2], array.is_null().to_numpy(zero_copy_only=False)
    if (missing | ((high == low >> 63) & (signed | (low >= 0)))).all():
        return pa.array(low, mask=missing)
    numbers = [v and int.from_bytes(v, "little", signed=signed) for v in array.to_pylist()]
    return pa.array([n if n is None else decimal.Decimal(n) for n in numbers], pa.decimal256(39))
