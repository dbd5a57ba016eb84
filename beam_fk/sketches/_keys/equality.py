"""Two keys are one key if they would be one item. Unusual values ask the items themselves."""

import datetime as dt
import enum
import uuid
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from beam_fk.sketches._items import Batch, MemberName, NanoTime

_OWN_FORM = frozenset(
    {type(None), str, int, bytes, dt.date, dt.time, dt.timedelta, uuid.UUID, NanoTime, MemberName}
)


def plain(key: Any) -> Any:
    """Return a key whose `==` and `hash` are those of items, and of its own type if it can be.

    Lists and Rows become tuples, missing values None, and instants UTC.
    """
    kind = type(key)
    if kind in _OWN_FORM or kind is bool:
        return key
    if kind is float:
        return key if key == key else None
    if kind is Decimal:
        return None if key.is_nan() else key
    if kind is dt.datetime:
        return key if key.tzinfo is None else key.astimezone(dt.UTC)
    if isinstance(key, tuple | list) or (kind.__name__ == "Row" and hasattr(key, "as_dict")):
        return tuple(map(plain, key))
    return _plain_of_unusual(key)


def _plain_of_unusual(key: Any) -> Any:
    if isinstance(key, np.ndarray):
        return tuple(map(plain, key)) if key.ndim else plain(key[()])
    if isinstance(key, np.generic) and key.dtype.kind in "biufSU" and key.itemsize <= 8:
        return plain(key.item())
    if isinstance(key, pa.Scalar):
        return keys_of(pa.repeat(key, 1))[0]
    if isinstance(key, enum.Enum) and not isinstance(key, str | int | float | bytes):
        return key
    return _as_item(key)


def _as_item(key: Any) -> Any:
    try:
        return next(iter(Batch.of([key]).items()), None)
    except TypeError:
        raise TypeError(
            f"a {type(key).__name__} cannot be a key; use None, a number, str, bytes, a date, "
            "a time, a UUID, an enum or a tuple of these"
        ) from None


def canonical(key: Any) -> Any:
    """Return the one key that stands for all its equals: 1 for True and 1.0, 1.5 for 1.50."""
    if type(key) in _OWN_FORM:
        return key
    key = plain(key)
    kind = type(key)
    if kind is tuple:
        return tuple(map(canonical, key))
    if kind is bool or (kind is float and key.is_integer()):
        return int(key)
    if kind is Decimal:
        return _as_item(key)
    return key


def keys_of(array: pa.Array | pa.ChunkedArray) -> list[Any]:
    """Return an array's values as plain keys. Arrow's own conversion would drop nanoseconds."""
    if isinstance(array, pa.ChunkedArray):
        return [key for chunk in array.chunks for key in keys_of(chunk)]
    kind, types = array.type, pa.types
    if types.is_dictionary(kind):
        values = keys_of(array.dictionary)
        return [None if row is None else values[row] for row in array.indices.to_pylist()]
    if types.is_struct(kind):
        parts = [keys_of(part) for part in array.flatten()]
        rows = zip(*parts, strict=True) if parts else [()] * len(array)
        present = array.is_valid().to_pylist()
        return [row if there else None for row, there in zip(rows, present, strict=True)]
    if types.is_nested(kind) and not types.is_union(kind):
        return [tuple(keys_of(row.values)) if row.is_valid else None for row in array]
    if types.is_union(kind):
        return [plain(row.value) for row in array]
    if getattr(kind, "unit", None) == "ns":
        items = iter(Batch.of(array).items())
        return [next(items) if there else None for there in array.is_valid().to_pylist()]
    values = array.to_pylist()
    if types.is_integer(kind) or types.is_string(kind) or types.is_large_string(kind):
        return values
    return list(map(plain, values))


def key_order(key: Any) -> tuple[Any, ...]:
    """Sort keys of any types together: numbers by size, also those in text, and None last."""
    if isinstance(key, str):
        return (0, int(key), key) if key.isdecimal() and len(key) < 20 else (1, "str", key)
    if isinstance(key, int | float | Decimal):
        return (0, key, "")
    if key is None:
        return (4,)
    if isinstance(key, tuple):
        return (3, [key_order(part) for part in key])
    family = next((each for each in (dt.datetime, dt.time) if isinstance(key, each)), type(key))
    return (1, family.__name__, str(key))
