"""The fields of JSON objects, and their values as columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from beam_fk._reading.common import File, Path, Rows, Source, dotted, to_arrow
from beam_fk._reading.json.records import Record

MOST_CELLS = 1 << 25
"""In one table. Short lines may share thousands of fields, and each is a cell in every row."""

_MANY_COLUMNS = 64


class JsonSource(Source):
    """A source whose columns are learned from objects."""

    sparse = True

    def __init__(self, file: File) -> None:
        super().__init__(file)
        self.types: dict[Path, pa.DataType] = {}

    def learn(self, records: Iterable[Record]) -> None:
        found: dict[Path, set[type]] = {}
        for record in records:
            for path, value in fields_in(record):
                found.setdefault(path, set()).add(type(value))
        lists, known = dict.fromkeys(self.lists), {}
        for path, kinds in found.items():
            if kinds - {dict, list, type(None)} or kinds == {type(None)}:
                key = frozenset(kinds - {type(None)})
                if key not in known:
                    known[key] = to_arrow([kind() for kind in key])[0].type
                self.types[path] = known[key]
            elif list in kinds:
                lists[dotted(path)] = None
        self.lists = list(lists)
        self.name_fields(self.types)


def fields_in(record: Record, above: Path = ()) -> Iterator[tuple[Path, object]]:
    for key, value in record.items():
        yield (*above, key), value
        if type(value) is dict:
            yield from fields_in(value, (*above, key))


def are_scarce(columns: int, rows: int, size: int) -> bool:
    """Whether most cells must be absent, in rows of so many bytes in all."""
    return columns > _MANY_COLUMNS and size < 2 * rows * columns


def fill(rows: Rows, records: Sequence[Record], paths: Mapping[str, Path]) -> None:
    """Give the rows their columns, one column after the other."""
    for name, path in paths.items():
        values: Sequence[object] = records
        for key in path:
            values = [value.get(key) if type(value) is dict else None for value in values]
        rows.columns[name], reasons = to_arrow(values)
        rows.reject(reasons, name)


def fill_scarce(rows: Rows, records: Sequence[Record], paths: Mapping[str, Path]) -> None:
    """The same, visiting only the cells that are there, and with little room for the others."""
    found: dict[Path, tuple[list[int], list[object]]] = {path: ([], []) for path in paths.values()}
    for place, record in enumerate(records):
        for path, value in fields_in(record):
            if value is not None and (cells := found.get(path)):
                cells[0].append(place)
                cells[1].append(value)
    nothing = pa.nulls(len(records))
    for name, path in paths.items():
        places, values = found[path]
        rows.columns[name] = nothing
        if places:
            array, reasons = to_arrow(values)
            rows.reject({places[at]: reason for at, reason in reasons.items()}, name)
            rows.columns[name] = _spread(array, places, len(records))


def _spread(values: pa.Array, places: list[int], count: int) -> pa.Array:
    """The values in these places, and nulls in the others."""
    coded = (
        None if pa.types.is_union(values.type) or values.null_count else values.dictionary_encode()
    )
    kind = np.int8 if len(places) < 128 else np.int32
    codes, present, at = np.zeros(count, kind), np.zeros(count, bool), np.array(places)
    codes[at] = np.arange(len(places)) if coded is None else coded.indices.to_numpy()
    present[at] = True
    buffers = [pa.py_buffer(np.packbits(present, bitorder="little")), pa.py_buffer(codes)]
    indices = pa.Array.from_buffers(pa.from_numpy_dtype(kind), count, buffers)
    if coded is None:
        return values.take(indices)
    return pa.DictionaryArray.from_arrays(indices, coded.dictionary, safe=False)
