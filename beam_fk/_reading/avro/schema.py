"""An Avro schema as columns, and as the program that decodes some of them."""

import decimal
from collections.abc import Iterator, Mapping
from typing import Any

import fastavro
import numpy as np
import pyarrow as pa

from beam_fk._reading.avro import walk
from beam_fk._reading.common import Path, dotted

WHOLE_RECORD = "value"
_MOST_FIELDS = 100_000
_RECORDS = ("record", "error")
_CONTAINERS = (*_RECORDS, "array", "map")
_SIZES = {"null": 0, "float": 4, "double": 8}
_NUMBERS = ("boolean", "int", "long", "enum")
_UNITS = {"millis": "ms", "micros": "us", "nanos": "ns"}
_TIMES = {
    **{f"timestamp-{name}": pa.timestamp(unit, "UTC") for name, unit in _UNITS.items()},
    **{f"local-timestamp-{name}": pa.timestamp(unit) for name, unit in _UNITS.items()},
    "date": pa.date32(),
    "time-millis": pa.time32("ms"),
    "time-micros": pa.time64("us"),
}

Type = dict[str, Any]
"""A type as JSON spells it out. Its values are any that JSON has."""
Written = Type | str | list["Written"]


class Schema:
    def __init__(self, written: Written) -> None:
        self._named: dict[str, Type] = {}
        # Defaults serve only a reader with another schema, and writers often get them wrong.
        self.root = fastavro.parse_schema(written, self._named, _ignore_default_error=True)
        self.paths: dict[Path, None] = {}
        containers: dict[Path, None] = {}
        for count, (path, is_value) in enumerate(self._fields(self.root, (), ())):
            if count > _MOST_FIELDS:
                raise ValueError(f"it has more fields than the limit of {_MOST_FIELDS:,}")
            (self.paths if is_value else containers)[path] = None
        self.lists = [dotted(path) or WHOLE_RECORD for path in containers if path not in self.paths]

    def branches(self, schema: Written) -> list[Type]:
        """The one type, or a union's several, each spelled out."""
        named = [
            self._named.get(branch, {"type": branch}) if isinstance(branch, str) else branch
            for branch in (schema if isinstance(schema, list) else [schema])
        ]
        spelled = [branch for branch in named if isinstance(branch, dict)]
        if len(spelled) < len(named):
            raise ValueError("its schema has a union directly within a union")
        return spelled

    def _fields(self, schema: Written, path: Path, within: Path) -> Iterator[tuple[Path, bool]]:
        branches = self.branches(schema)
        for branch in branches:
            if branch["type"] in _RECORDS and branch["name"] not in within:
                for field in branch["fields"]:
                    deeper = (*path, field["name"])
                    yield from self._fields(field["type"], deeper, (*within, branch["name"]))
            elif branch["type"] != "null" or len(branches) == 1:
                yield path, branch["type"] not in _CONTAINERS


class Decoder:
    """Decodes the named columns, and steps over all else."""

    def __init__(self, schema: Schema, paths: Mapping[str, Path]) -> None:
        self._schema, self._names = schema, list(paths)
        self._columns = {path: column for column, path in enumerate(paths.values())}
        self._ways = {path[:end] for path in self._columns for end in range(len(path) + 1)}
        self._nodes: list[list[int]] = []
        self._children: list[int] = []
        self._shared: dict[str, int] = {}
        self._leaves: list[dict[int, Type]] = [{} for _ in paths]
        self._add(schema.root, ())
        self._program = np.array(self._nodes, np.int64), np.array(self._children, np.int64)

    def _add(self, schema: Written, path: Path | None) -> int:
        """Add the nodes for a type. `path` is None away from the wanted columns."""
        path = path if path in self._ways else None
        branches = self._schema.branches(schema)
        if isinstance(schema, list):
            node = self._new(walk.UNION)
            return self._adopt(node, [self._add(branch, path) for branch in branches])
        (spelled,) = branches
        kind = spelled["type"]
        if kind in _RECORDS:
            if path is None and spelled["name"] in self._shared:
                return self._shared[spelled["name"]]
            node = self._new(walk.RECORD)
            if path is None:
                self._shared[spelled["name"]] = node
            fields = spelled["fields"]
            deeper = [None if path is None else (*path, field["name"]) for field in fields]
            self._adopt(
                node, [self._add(f["type"], p) for f, p in zip(fields, deeper, strict=True)]
            )
        elif kind == "array":
            node = self._adopt(self._new(walk.BLOCKS), [self._add(spelled["items"], None)])
        elif kind == "map":
            node, entry = self._new(walk.BLOCKS), self._new(walk.RECORD)
            self._adopt(entry, [self._new(walk.SIZED), self._add(spelled["values"], None)])
            self._adopt(node, [entry])
        elif kind == "fixed" or kind in _SIZES:
            node = self._new(walk.FIXED, _SIZES[kind] if kind in _SIZES else int(spelled["size"]))
        else:
            node = self._new(walk.NUMBER if kind in _NUMBERS else walk.SIZED)
        if path is not None and path in self._columns and kind != "null":
            self._nodes[node][3] = self._columns[path]
            self._leaves[self._columns[path]][node] = spelled
        return node

    def _new(self, step: int, size: int = 0) -> int:
        self._nodes.append([step, size, 0, walk.NO_COLUMN])
        return len(self._nodes) - 1

    def _adopt(self, node: int, children: list[int]) -> int:
        self._nodes[node][1:3] = len(self._children), len(children)
        self._children += children
        return node

    def decode(self, blocks: list[bytes], count: int) -> Iterator[tuple[str, pa.Array, list[int]]]:
        """Each column, with the records in which it holds a list or a record instead of a value."""
        data = b"".join([*blocks, walk.PADDING])
        found = np.full((len(self._names), count, 3), -1, np.int64)
        size = len(data) - len(walk.PADDING)
        if not walk.walk(np.frombuffer(data, np.uint8), size, *self._program, found):
            raise ValueError("a block does not hold the records that it claims")
        for name, leaves, entries in zip(self._names, self._leaves, found, strict=True):
            values = {n: kind for n, kind in leaves.items() if kind["type"] not in _CONTAINERS}
            others = np.flatnonzero(np.isin(entries[:, 0], list(leaves.keys() - values.keys())))
            yield name, _column(data, entries, values), others.tolist()


def _column(data: bytes, entries: np.ndarray, leaves: dict[int, Type]) -> pa.Array:
    """A plain array if the field has one type beside null, and otherwise a union."""
    codes = np.zeros(len(entries), np.int8)
    places = np.zeros(len(entries), np.int32)
    children = [pa.nulls(1)]
    for node, kind in leaves.items():
        rows = np.flatnonzero(entries[:, 0] == node)
        if len(rows):
            codes[rows], places[rows] = len(children), np.arange(len(rows))
            children.append(_values(data, entries[rows, 1], entries[rows, 2], kind))
    if len(children) > 2:
        return pa.UnionArray.from_dense(pa.array(codes), pa.array(places), children)
    return children[-1] if codes.all() else children[-1].take(pa.array(places, mask=codes == 0))


def _values(data: bytes, starts: np.ndarray, ends: np.ndarray, spelled: Type) -> pa.Array:
    kind, logical = spelled["type"], spelled.get("logicalType")
    if kind == "boolean":
        return pa.array(starts != 0)
    if kind == "enum":
        return pa.DictionaryArray.from_arrays(starts, pa.array(spelled["symbols"], pa.string()))
    if kind in _NUMBERS:
        time = _TIMES.get(logical or "")
        return (
            pa.array(starts).cast(f"int{time.bit_width}").view(time) if time else pa.array(starts)
        )
    # With the gaps between them, the values lie end to end as in an Arrow array.
    offsets = np.column_stack((starts, ends)).ravel()
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    spans = pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)
    values = spans.take(np.arange(0, len(offsets), 2)).cast(pa.binary())
    if kind in _SIZES:
        return pa.array(np.frombuffer(values.buffers()[2], f"<f{_SIZES[kind]}", len(values)))
    if kind == "string":
        return values.cast(pa.string())
    if logical == "decimal":
        scale, digits = -int(spelled.get("scale", 0)), values.to_pylist()
        numbers = [decimal.Decimal(f"{int.from_bytes(v, signed=True)}E{scale}") for v in digits]
        return pa.array(numbers)
    if logical == "uuid" and spelled.get("size") == 16:
        return values.cast(pa.binary(16)).cast(pa.uuid())
    return values
