"""From blocks of JSON lines to columns.

Arrow reads a block if its lines are plainly one object each and the fields keep the types that
they had. Any other block goes line by line through the json module.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from beam_fk._reading.common import (
    EXACT_IN_FLOAT,
    WINDOWS_NOTE,
    Block,
    Parser,
    Path,
    Rows,
    count_lines,
    dotted,
    is_utf8,
)
from beam_fk._reading.json.fields import MOST_CELLS, are_scarce, fill, fill_scarce
from beam_fk._reading.json.records import MAX_DEPTH, records_in, too_deep

_ARROW_TYPES = (pa.string(), pa.int64(), pa.float64(), pa.bool_(), pa.null())
# With fewer, no block has more cells than a table may.
_FEW_COLUMNS = 16

Tree = dict[str, "Tree | pa.DataType"]


class JsonParser(Parser):
    def __init__(
        self, paths: Mapping[str, Path], types: Mapping[Path, pa.DataType], encoding: str | None
    ) -> None:
        self._paths, self._encoding = paths, encoding
        self._types = {name: types.get(path, pa.null()) for name, path in paths.items()}
        self._is_ascii = all("".join(path).isascii() for path in paths.values())
        self._schema = self._arrow_schema()

    def parse(self, block: Block) -> Iterator[Rows]:
        columns = len(self._paths)
        count = count_lines(block.text) if columns > _FEW_COLUMNS else 0
        is_scarce = are_scarce(columns, count, len(block.text))
        if not is_scarce and (rows := self._with_arrow(block)):
            yield rows
            return
        lines, most = block.text.splitlines(), max(1, MOST_CELLS // max(1, columns))
        notes = [] if self._encoding or is_utf8(block.text) else [WINDOWS_NOTE]
        for start in range(0, len(lines), most):
            some = lines[start : start + most]
            records, numbers, bad = records_in(some, self._encoding, self.line)
            self.line += len(some)
            rows = Rows({}, numbers, block.done, bad, list(notes))
            (fill_scarce if is_scarce else fill)(rows, records, self._paths)
            if not is_scarce:
                self._types = {name: column.type for name, column in rows.columns.items()}
                self._schema = self._arrow_schema()
            yield rows

    def _with_arrow(self, block: Block) -> Rows | None:
        if not (self._is_ascii or is_utf8(block.text)):
            return None  # Arrow would miss a name that is spelled in Windows-1252.
        lines = None if self._schema is None else _plain_lines(block.text)
        if lines is None:
            return None
        filled, count = lines
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(block.text),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(block.text) + 1),
                pyarrow.json.ParseOptions(self._schema, unexpected_field_behavior="ignore"),
            )
            table.validate(full=True)
        except pa.ArrowException:
            return None
        if len(table) != len(filled):
            return None
        columns = {}
        for name, (key, *deeper) in self._paths.items():
            chunked = table[key]
            column = chunked.chunk(0) if chunked.num_chunks == 1 else chunked.combine_chunks()
            columns[name] = column = pc.struct_field(column, deeper) if deeper else column
            if pa.types.is_float64(column.type) and _may_be_rounded(column):
                return None
        self.line += count
        return Rows(columns, filled + (self.line - count), block.done)

    def _arrow_schema(self) -> pa.Schema | None:
        """The fields as the last block had them. None if Arrow cannot hold that."""
        tree: Tree = {}
        for name, path in self._paths.items():
            if self._types[name] not in _ARROW_TYPES or dotted(path) != ".".join(path):
                return None
            branch = tree
            for key in path[:-1]:
                below = branch.setdefault(key, {})
                if not isinstance(below, dict):
                    return None
                branch = below
            if path[-1] in branch:
                return None
            branch[path[-1]] = self._types[name]
        return pa.schema(_struct(tree)) if tree else None


def _may_be_rounded(floats: pa.Array) -> bool:
    """Whether one may have been a whole number, and lost digits."""
    return bool((np.abs(floats.to_numpy(zero_copy_only=False)) >= EXACT_IN_FLOAT).any())


def _struct(tree: Tree) -> pa.DataType:
    return pa.struct([(k, _struct(v) if isinstance(v, dict) else v) for k, v in tree.items()])


def _plain_lines(text: bytes) -> tuple[np.ndarray, int] | None:
    """The lines that are not empty and the number of all, if each is {...} and not too deep.

    No object can then span two lines, so if Arrow finds as many objects as lines, each has one.
    """
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    codes = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    starts = np.concatenate(([0], ends[:-1] + 1))[: len(ends)]
    filled = np.flatnonzero(ends > starts)
    starts, stops = starts[filled], ends[filled]
    if not len(filled) or (codes[starts] != ord("{")).any() or (codes[stops - 1] != ord("}")).any():
        return None
    if (stops - starts).max() > MAX_DEPTH:
        openers = np.flatnonzero((codes | 0x20) == ord("{"))  # "[" differs in that one bit.
        counts = np.searchsorted(openers, stops) - np.searchsorted(openers, starts)
        if any(too_deep(text[starts[i] : stops[i]]) for i in np.flatnonzero(counts > MAX_DEPTH)):
            return None
    return filled, len(ends)
