"""JSON Lines.

Arrow reads a block if its lines are plainly one object each and the fields keep the types that
they had. Any other block goes line by line through the json module, which decides what is right.
"""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from beam_fk._reading.common import (
    EXACT_IN_FLOAT,
    WINDOWS_NOTE,
    Block,
    File,
    LineSource,
    Parser,
    Path,
    Rows,
    count_lines,
    decode,
    escaped,
    is_utf8,
    loose,
    matches,
    to_arrow,
    undecodable,
    values_at,
)
from beam_fk._reading.settings import InputError

MAX_DEPTH = 200

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?')
_DOCUMENT = re.compile(rb"\s*(\[\s*(\{|\]\s*$)|\{[ \t]*[\r\n])")
_ARROW_TYPES = (pa.string(), pa.int64(), pa.float64(), pa.bool_(), pa.null())
_decode_json = json.JSONDecoder().decode


class JsonLinesSource(LineSource):
    sparse = True

    def __init__(self, file: File, encoding: str | None) -> None:
        super().__init__(file, encoding)
        self.paths: dict[str, list[Path]] = {}
        """A name has two paths where one line has {"a.b": 1} and another {"a": {"b": 1}}."""
        self.types: dict[str, pa.DataType] = {}
        sample = self.sample()
        if _DOCUMENT.match(sample.text):
            cure = "'.[]'" if sample.text.lstrip().startswith(b"[") else "."
            raise InputError(
                f"{file.name} is a JSON document, not JSON Lines with one object a line; "
                f"convert it with jq -c {cure}"
            )
        records, _, bad = _records(sample.text.splitlines(), encoding)
        if bad and not records:
            line, reason = next(iter(bad.items()))
            raise InputError(f"{file.name}, line {line + 1}: {reason}")
        self._learn(records)
        self.sampled_lines = None if sample.last else count_lines(sample.text)

    def _learn(self, records: list[Any]) -> None:
        found: dict[Path, set[type]] = {}
        for record in records:
            for path, value in _fields(record, ()):
                found.setdefault(path, set()).add(type(value))
        for path, kinds in found.items():
            name = escaped(".".join(path))
            if kinds - {dict, list, type(None)} or kinds == {type(None)}:
                if path not in self.paths.setdefault(name, []):
                    self.paths[name].append(path)
                self.types[name] = _arrow_type(kinds - {type(None)})
            elif list in kinds and name not in self.lists:
                self.lists.append(name)
        self.columns = list(self.paths)

    def search(self, name: str) -> None:
        if self.sampled_lines is None:
            return
        # The longest word of the name rules out nearly all lines without parsing them.
        word = max(re.findall(r"[a-z0-9]+", name.lower().rpartition(".")[2]) or [""], key=len)
        wanted, needle = loose(name), word.encode()
        for block in self.text_before(self.file.size):
            if needle in block.lower():
                lines = [line for line in block.splitlines() if needle in line.lower()]
                for record in _records(lines, self.encoding)[0]:
                    if any(loose(".".join(path)) == wanted for path, _ in _fields(record, ())):
                        self._learn([record])
                        if matches(name, self.columns + self.lists):
                            return

    def unseen_columns(self) -> str | None:
        if self.sampled_lines is None:
            return None
        return (
            f"the fields are those of the first {self.sampled_lines:,} lines; "
            "`columns=` also finds one that first appears later"
        )

    def parser(self, names: Sequence[str], start: int) -> Parser:
        return _JsonParser(self, names)


def _fields(record: dict[str, Any], above: Path) -> Iterator[tuple[Path, Any]]:
    for key, value in record.items():
        yield (*above, key), value
        if type(value) is dict:
            yield from _fields(value, (*above, key))


def _arrow_type(kinds: set[type]) -> pa.DataType:
    return to_arrow([kind() for kind in kinds])[0].type


class _JsonParser(Parser):
    def __init__(self, source: JsonLinesSource, names: Sequence[str]) -> None:
        self._encoding = source.encoding
        self._paths = {
            name: source.paths.get(name) or list({tuple(name.split(".")), (name,)})
            for name in names
        }
        self._types = {name: source.types.get(name, pa.null()) for name in names}

    def parse(self, block: Block) -> Rows:
        return self._with_arrow(block) or self._line_by_line(block)

    def _with_arrow(self, block: Block) -> Rows | None:
        if not ("".join(self._paths).isascii() or is_utf8(block.text)):
            return None  # Arrow would miss a name that is spelled in Windows-1252.
        schema = self._schema()
        lines = None if schema is None else _plain_lines(block.text)
        if lines is None:
            return None
        filled, count = lines
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(block.text),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(block.text) + 1),
                pyarrow.json.ParseOptions(schema, unexpected_field_behavior="ignore"),
            )
            table.validate(full=True)
        except pa.ArrowException:
            return None
        if len(table) != len(filled):
            return None
        columns = {}
        for name, ((key, *deeper),) in self._paths.items():
            column = table[key].combine_chunks()
            columns[name] = column = pc.struct_field(column, deeper) if deeper else column
            if (
                column.type == pa.float64()
                and (pc.max(pc.abs(column)).as_py() or 0) >= EXACT_IN_FLOAT
            ):
                return None  # It may have been a whole number, and lost digits.
        self.line += count
        return Rows(columns, filled + (self.line - count), block.done)

    def _schema(self) -> pa.Schema | None:
        """The fields as the last block had them. None if Arrow cannot hold that."""
        tree: dict[str, Any] = {}
        for name, (path, *others) in self._paths.items():
            if (
                others
                or self._types[name] not in _ARROW_TYPES
                or escaped("".join(path)) != "".join(path)
            ):
                return None
            branch = tree
            for key in path[:-1]:
                branch = branch.setdefault(key, {})
                if not isinstance(branch, dict):
                    return None
            if path[-1] in branch:
                return None
            branch[path[-1]] = self._types[name]
        return pa.schema(_struct(tree)) if tree else None

    def _line_by_line(self, block: Block) -> Rows:
        lines = block.text.splitlines()
        records, numbers, bad = _records(lines, self._encoding, self.line)
        self.line += len(lines)
        rows = Rows({}, numbers, block.done, bad)
        if not self._encoding and not is_utf8(block.text):
            rows.notes.append(WINDOWS_NOTE)
        for name, (path, *others) in self._paths.items():
            values = values_at(records, path)
            for other in others:
                pairs = zip(values, values_at(records, other), strict=True)
                values = [b if a is None else a for a, b in pairs]
            rows.columns[name], reasons = to_arrow(values)
            rows.reject(reasons, name)
            self._types[name] = rows.columns[name].type
        return rows


def _struct(tree: dict[str, Any]) -> pa.DataType:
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
        if any(_too_deep(text[starts[i] : stops[i]]) for i in np.flatnonzero(counts > MAX_DEPTH)):
            return None
    return filled, len(ends)


def _too_deep(line: bytes) -> bool:
    if line.count(b"{") + line.count(b"[") <= MAX_DEPTH:
        return False
    codes = np.frombuffer(_STRING.sub(b"", line), np.uint8) | 0x20
    steps = (codes == ord("{")).astype(np.int8) - (codes == ord("}"))
    return bool(np.cumsum(steps, dtype=np.int32).max(initial=0) > MAX_DEPTH)


def _records(
    lines: Sequence[bytes], encoding: str | None, first: int = 0
) -> tuple[list[Any], list[int], dict[int, str]]:
    """The objects and their line numbers, and what is wrong with the other lines."""
    records, numbers, bad = [], [], {}
    for number, line in enumerate(lines, first):
        if not line or line.isspace():
            continue
        try:
            records.append(_record(line, encoding))
            numbers.append(number)
        except ValueError as error:
            bad[number] = str(error)
    return records, numbers, bad


def _record(line: bytes, encoding: str | None) -> dict[str, Any]:
    if len(line) > MAX_DEPTH and _too_deep(line):
        raise ValueError(f"the line nests deeper than the limit of {MAX_DEPTH}")
    if encoding and not is_utf8(line):
        raise ValueError(undecodable(encoding))
    try:
        record = _decode_json(decode(line).removeprefix("\ufeff"))
    except json.JSONDecodeError as error:
        problem = error.msg.removesuffix(" at").removesuffix(" starting")
        raise ValueError(
            f"the line is not valid JSON ({problem} at character {error.pos + 1})"
        ) from None
    except ValueError:
        raise ValueError("a number has too many digits") from None
    if type(record) is not dict:
        raise ValueError("the line is not an object (`format='text'` counts whole lines)")
    return record
