"""The figures of many groups as an Arrow table, with the fields that `ToRows` gives a profile."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from beam_fk._rows import as_text, other_moments, place_fields, profile_fields
from beam_fk.sketches._groups import Estimates, Groups, GroupTable, figures_of
from beam_fk.sketches._keys import key_order

_INSTANT = pa.timestamp("us", "UTC")
_TYPES = {int: pa.int64(), float: pa.float64(), bool: pa.bool_()}


def profile_table(
    tables: Sequence[GroupTable], columns: list[str], ps: Sequence[float]
) -> pa.Table:
    """Return one row for each group, by column, then key, then window."""
    names = [name for table in tables for name in table.columns.tolist()]
    keys = [key for table in tables for key in table.keys.tolist()]
    places = [pa.array(names, pa.string()), _key_array(keys), *_bounds(tables, len(keys))]
    cells = _figures(Groups.concat([table.groups for table in tables]), ps)
    fields = [
        *(
            pa.field(field.name, array.type)
            for field, array in zip(place_fields(str, str), places, strict=True)
        ),
        *(pa.field(field.name, _TYPES[field.type], field.nullable) for field in profile_fields(ps)),
    ]
    table = pa.table(
        [*places, *(pa.array(each, from_pandas=True) for each in cells)], pa.schema(fields)
    )
    column_ranks = {name: rank for rank, name in enumerate(columns)}
    starts = places[2].cast(pa.int64()).fill_null(0).to_numpy()
    return table.take(np.lexsort((starts, _ranks(keys), [column_ranks[name] for name in names])))


def _figures(groups: Groups, ps: Sequence[float]) -> list[np.ndarray]:
    """Follow `profile_cells`: a figure is there only if the moments asked for would give it."""
    figures = figures_of(groups, ps, 0)
    moments, absent = figures.moments, Estimates.exactly(np.full(len(groups), np.nan))
    skewed = (0 in moments and 2 in moments) & (~figures.signed | (1 in moments))
    skew = Estimates(*(np.where(skewed, a, b) for a, b in zip(figures.skew, absent, strict=True)))
    shown = [moments.get(0, absent), moments.get(2, absent), skew, figures.entropy]
    shown += [moments[p] for p in other_moments(ps)]
    numbers = [array for estimates in shown for array in estimates[:3]]
    return [figures.count, figures.missing, *numbers, np.all([each.exact for each in shown], 0)]


def _bounds(tables: Sequence[GroupTable], rows: int) -> list[pa.Array]:
    if not tables or tables[0].starts is None:
        return [pa.nulls(rows, _INSTANT)] * 2
    return [
        pa.array(np.concatenate(each), _INSTANT)
        for each in zip(*(t[2:4] for t in tables), strict=True)
    ]


def _key_array(keys: list[Any]) -> pa.Array:
    """Keys of one plain type keep it, and all others become text."""
    kinds = set(map(type, keys)) - {type(None)}
    if len(kinds) == 1 and not issubclass(kinds.pop(), tuple):
        try:
            if (array := pa.array(keys)).to_pylist() == keys:
                return array
        except (pa.ArrowException, OverflowError, UnicodeError):
            pass
    return pa.array(list(map(as_text, keys)), pa.string())


def _ranks(keys: list[Any]) -> list[int]:
    try:
        ranks = {key: rank for rank, key in enumerate(sorted(set(keys), key=key_order))}
    except TypeError:  # Such as Rows, which have no hash.
        return [0] * len(keys)
    return [ranks[key] for key in keys]
