"""Some rows by their fields, each an Arrow array or a list. Nested fields have dotted paths."""

import dataclasses
import functools
import itertools
import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa

from beam_fk.sketches._groups import Values

Answer = TypeVar("Answer")
Fields = Mapping[str, Values]
AsMapping = Callable[[Any], Mapping[Any, Any]]

_NO_FIELDS: Mapping[str, Any] = {}


def _by_type(function: Callable[[type], Answer]) -> Callable[[type], Answer]:
    """Remember the answer for each type, since it is asked for every row."""
    return functools.cache(function)


class Leaf(NamedTuple):
    name: str
    values: Values | None  # None if the field holds nothing but other fields.


class Frame(NamedTuple):
    rows: int
    fields: Fields

    def find(self, name: str) -> Values | None:
        """Return a field's values, or None if no row has it."""
        return _find(self.fields, name)

    def leaves(self) -> list[Leaf]:
        """Return every field, at any depth. If a field is called a.b, the b within a is a[b]."""
        return list(_leaves(self.fields, None, set(self.fields)))


@_by_type
def is_table(kind: type) -> bool:
    """Whether an element of this type holds many rows."""
    return issubclass(kind, pa.Table | pa.RecordBatch) or _frame_library(kind) is not None


def rows_in(element: Any) -> int:
    return len(element) if is_table(type(element)) else 1


def frames_of(elements: Sequence[Any], most_rows: int, by_runs: bool = False) -> Iterator[Frame]:
    """Join rows, and small tables of one schema, and slice large tables. The order stays.

    With `by_runs`, a run-end encoded column is taken to have a row for each run.
    """
    if any(map(is_table, set(map(type, elements)))):
        elements = list(map(_as_arrow, elements))
        runs = [list(run) for _, run in itertools.groupby(elements, _shape_of)]
    else:
        runs = [list(elements)] if elements else []
    for run in runs:
        if isinstance(run[0], pa.Table):
            table = pa.concat_tables(run) if len(run) > 1 else run[0]
            stretch = _rows_per_run(table) if by_runs else 1
            for start, stop in _even_slices(table.num_rows, most_rows * stretch):
                part = table if stop - start == table.num_rows else table.slice(start, stop - start)
                yield Frame(stop - start, _IndexedFields(part.column_names, part.column))
        elif is_table(type(run[0])):
            for frame in run:
                fields_of = _pandas_fields if hasattr(frame, "iloc") else _polars_fields
                for start, stop in _even_slices(len(frame), most_rows):
                    yield Frame(stop - start, fields_of(frame, slice(start, stop)))
        else:
            for start, stop in _even_slices(len(run), most_rows):
                yield Frame(stop - start, _row_fields(run[start:stop]))


def _rows_per_run(table: pa.Table) -> int:
    if not all(map(pa.types.is_run_end_encoded, table.schema.types)):
        return 1
    runs = (sum(chunk.find_physical_length() for chunk in each.chunks) for each in table.columns)
    return max(table.num_rows // max([1, *runs]), 1)


def _even_slices(rows: int, most: int) -> Iterator[tuple[int, int]]:
    """An empty table gives one empty slice, since it still says which columns there are."""
    count = max(-(-rows // most), 1)
    return itertools.pairwise(rows * part // count for part in range(count + 1))


def _frame_library(kind: type) -> str | None:
    libraries = (c.__module__.partition(".")[0] for c in kind.__mro__ if c.__name__ == "DataFrame")
    return next((name for name in libraries if name in ("pandas", "polars")), None)


def _as_arrow(element: Any) -> Any:
    if isinstance(element, pa.RecordBatch):
        return pa.Table.from_batches([element])
    whole = _frame_library(type(element)) == "polars" and all(map(_arrow_has, element.dtypes))
    return element.to_arrow() if whole else element


def _arrow_has(polars_type: object) -> bool:
    """Arrow would get an object's address, and has no integers of 128 bits."""
    return not re.search(r"\b(Object|U?Int128)\b", str(polars_type))


def _shape_of(element: Any) -> object:
    return _Shape(
        element.schema if isinstance(element, pa.Table) else None, is_table(type(element))
    )


@dataclasses.dataclass
class _Shape:
    schema: pa.Schema | None
    many: bool

    def __eq__(self, other: Any) -> bool:
        if self.schema is None or other.schema is None:
            return self.schema is other.schema and self.many == other.many
        return self.schema.equals(other.schema)


class _IndexedFields(Fields):
    """Takes a column only when it is asked for."""

    def __init__(self, names: Sequence[str], column_at: Callable[[int], Values]) -> None:
        self._places, self._column_at = {name: place for place, name in enumerate(names)}, column_at
        self._repeated = {name for at, name in enumerate(names) if self._places[name] != at}

    def __getitem__(self, name: str) -> Values:
        if name in self._repeated:
            raise ValueError(f"the table has several columns called {name!r}; rename all but one")
        return _without_views(self._column_at(self._places[name]))

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


class _DictFields(Fields):
    def __init__(self, rows: list[Mapping[Any, Any]]) -> None:
        self._rows = rows

    def __getitem__(self, name: str) -> list[Any]:
        key = name if name in self._rows[0] else self._names[name]
        return [row.get(key) for row in self._rows]

    def __contains__(self, name: object) -> bool:
        return name in self._rows[0] or name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    @functools.cached_property
    def _names(self) -> dict[str, Any]:
        return {str(key): key for key in dict.fromkeys(itertools.chain.from_iterable(self._rows))}


def _without_views(column: Values) -> Values:
    """Return a type that Arrow can take rows from."""
    if isinstance(column, list):
        return column
    if pa.types.is_string_view(column.type):
        return column.cast(pa.large_string())
    return column.cast(pa.large_binary()) if pa.types.is_binary_view(column.type) else column


def _polars_fields(frame: Any, rows: slice) -> Fields:
    def column_at(place: int) -> Values:
        series = frame.to_series(place)[rows]
        return series.to_arrow() if _arrow_has(series.dtype) else series.to_list()

    return _IndexedFields(frame.columns, column_at)


def _pandas_fields(frame: Any, rows: slice) -> Fields:
    """The named levels of the index are columns too, as they are in a file."""
    frame = frame.iloc[rows]
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame

    def column_at(place: int) -> Values:
        series = frame.iloc[:, place]
        kind = series.cat.categories.dtype if str(series.dtype) == "category" else series.dtype
        if str(kind).startswith(("period", "interval")):
            return series.astype(object).map(str, na_action="ignore").tolist()
        if str(kind) != "object":  # Arrow would make 1 and 1.5 of one type, and refuse 1 and "a".
            try:
                return pa.array(series, from_pandas=True)
            except (pa.ArrowException, UnicodeError):
                pass
        return series.tolist()

    return _IndexedFields(list(map(str, frame.columns)), column_at)


@_by_type
def _mapper(kind: type) -> AsMapping | None:
    """Return what gives the fields of a row of this type, or None if it is no row."""
    if issubclass(kind, Mapping):
        return lambda row: row
    if issubclass(kind, tuple) and (names := getattr(kind, "_fields", None)) is not None:
        return lambda row: dict(zip(names, row, strict=True))
    if any((c.__module__, c.__name__) == ("apache_beam.pvalue", "Row") for c in kind.__mro__):
        return vars
    if dataclasses.is_dataclass(kind):
        fields = [field.name for field in dataclasses.fields(kind)]
        return lambda row: {name: getattr(row, name) for name in fields}
    return None


def _row_fields(rows: list[Any]) -> Fields:
    for kind in (kinds := set(map(type, rows))):
        if _mapper(kind) is None:
            raise TypeError(
                "each element must be a row (a dict, a beam.Row, a named tuple or a dataclass) or "
                f"a table (Arrow, pandas or polars), not {kind.__name__}; for bare items use "
                "Globally, and for (key, item) pairs PerKey"
            )
    return _fields_in(rows, kinds)


def _fields_in(values: list[Any], kinds: set[type]) -> Fields:
    """Return the fields of those values that are rows."""
    if kinds == {dict}:
        return _DictFields(values)
    mappers = {kind: mapper for kind in kinds if (mapper := _mapper(kind))}
    if not mappers:
        return _NO_FIELDS
    if len(kinds) == 1 and isinstance(values[0], tuple):
        names = list(mappers[type(values[0])](values[0]))
        return _IndexedFields(names, lambda place: list(map(operator.itemgetter(place), values)))
    return _DictFields([mappers[type(v)](v) if type(v) in mappers else _NO_FIELDS for v in values])


def _children(values: Values) -> Fields:
    if isinstance(values, list):
        return _fields_in(values, set(map(type, values)))
    if not pa.types.is_struct(values.type):
        return _NO_FIELDS
    return _IndexedFields([field.name for field in values.type], values.flatten().__getitem__)


def _find(fields: Fields, name: str) -> Values | None:
    if name in fields:
        return fields[name]
    for place in (place for place, letter in enumerate(name) if letter in ".["):
        if (head := name[:place]) in fields:
            rest = name[place + 1 :]
            rest = rest.replace("]", "", 1) if name[place] == "[" else rest
            if (found := _find(_children(fields[head]), rest)) is not None:
                return found
    return None


def _leaves(fields: Fields, parent: str | None, taken: set[str]) -> Iterator[Leaf]:
    for own in fields:
        name = own if parent is None else f"{parent}.{own}"
        if parent is not None and name in taken:
            name = f"{parent}[{own}]"
        taken.add(name)
        values = fields[own]
        if (children := _children(values)) is _NO_FIELDS:
            yield Leaf(name, values)
            continue
        # In rows that hold a plain value in the place of fields, that is a column too.
        listed = values if isinstance(values, list) else []
        plain = [None if _mapper(type(value)) else value for value in listed]
        yield Leaf(name, plain if any(value is not None for value in plain) else None)
        yield from _leaves(children, name, taken)
