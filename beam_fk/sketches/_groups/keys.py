"""The keys of some rows, hashed as items are, except that a missing value is a key too."""

import collections
import datetime as dt
import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._items import Column, column_of
from beam_fk.sketches._keys import keys_of, plain
from beam_fk.sketches._toolkit import Ints

Objects = NDArray[np.object_]
# A list or an Arrow array, with a value for each row. A tuple of those makes compound values.
Values = Any
# Spells a key that is no item, such as a frozen dataclass.
Speller = Callable[[Any], bytes]

# Values of these types come back from items as they were.
_ITEM_TYPES = frozenset({str, int, bytes, dt.date, type(None)})
_ARROW_ITEM_TYPES = re.compile(r"(large_)?(string|binary)|u?int\d+|null|(date|time|duration).*")
_COMMON_TYPES = _ITEM_TYPES | {bool}
_NUMPY_PLAIN = (np.number, np.bool_, np.character)


def objects(values: Sequence[Any]) -> Objects:
    """Unlike `np.array`, leave tuples whole."""
    return np.fromiter(values, object, len(values))


def as_key(value: Any) -> Any:
    """Return a key as it is given back: a list as a tuple, and a numpy number as Python's."""
    if type(value) is tuple or isinstance(value, list | np.ndarray):
        return tuple(map(as_key, value))
    return value.item() if isinstance(value, _NUMPY_PLAIN) and value.dtype.kind != "m" else value


def as_cell(value: Any) -> Any:
    """As `as_key`, with None for every kind of missing value, as a table would give."""
    if type(value := as_key(value)) is tuple:
        return tuple(map(as_cell, value))
    return value if type(value) in _COMMON_TYPES or plain(value) is not None else None


def hashed(keys: Values, speller: Speller | None) -> tuple[Column, bool]:
    """Return the keys as items, and whether those give every key back as it is."""
    if isinstance(keys, tuple):
        return _compound(keys, None, speller)
    if isinstance(keys, list):
        if _COMMON_TYPES.issuperset(kinds := set(map(type, keys))):
            return _with_none(column_of(keys)), bool not in kinds
        return _of_objects(keys, speller), False
    kind = keys.type.value_type if hasattr(keys.type, "index_type") else keys.type
    if str(keys.type).startswith("struct"):
        absent = keys.is_null().to_numpy(zero_copy_only=False) if keys.null_count else None
        if parts := tuple(keys.flatten()):
            return _compound(parts, absent, speller)
    if kind.num_fields:
        return _of_objects(keys_of(keys), speller), False
    return _with_none(column_of(keys)), bool(_ARROW_ITEM_TYPES.fullmatch(str(kind)))


def keys_at(keys: Values, rows: Ints, tidy: Callable[[Any], Any]) -> Objects:
    if isinstance(keys, tuple):
        parts = (keys_at(part, rows, tidy).tolist() for part in keys)
        return objects(list(zip(*parts, strict=True)))
    if isinstance(keys, list):
        found = list(map(keys.__getitem__, rows.tolist()))
        common = _COMMON_TYPES.issuperset(map(type, found))
        return objects(found if common else list(map(tidy, found)))
    return objects(keys_of(keys.take(rows)))


def _compound(
    parts: Sequence[Values], absent: NDArray[np.bool_] | None, speller: Speller | None
) -> tuple[Column, bool]:
    columns, faithful = zip(*(hashed(part, speller) for part in parts), strict=True)
    column = Column.of_tuples(columns, columns[0].rows)
    return column if absent is None else _with_none(column.without(absent)), all(faithful)


def _with_none(column: Column) -> Column:
    """Give all missing values one hash."""
    return column if column.kinds.all() else column._replace(keys=column.keys * (column.kinds != 0))


def _of_objects(keys: list[Any], speller: Speller | None) -> Column:
    places: dict[Any, int] = collections.defaultdict(itertools.count().__next__)
    try:
        codes, distinct = np.fromiter(map(places.__getitem__, keys), int, len(keys)), list(places)
    except TypeError:  # Some key is unhashable.
        codes, distinct = np.arange(len(keys)), keys
    simple = [_simplified(key, speller) for key in distinct]
    by_length = collections.defaultdict(list)
    for place, key in enumerate(simple):
        by_length[len(key) if type(key) is tuple else None].append(place)
    columns = []
    for length, rows in by_length.items():
        alike = [simple[row] for row in rows]
        if length is None:
            columns.append(_with_none(column_of(alike)))
        else:
            parts = [hashed(list(part), speller)[0] for part in zip(*alike, strict=True)]
            columns.append(Column.of_tuples(parts, len(alike)))
    order = np.fromiter(itertools.chain(*by_length.values()), int, len(simple))
    return Column.concat(columns).take(order.argsort()[codes])


def _simplified(key: Any, speller: Speller | None) -> Any:
    if type(key) is tuple:  # Its parts get their turn.
        return key
    try:
        return plain(key)
    except TypeError:
        if speller is None:
            raise
        return b"no item " + speller(key)
