"""One JSON object that is a whole table, as pandas' `to_json` writes in all but one of its ways.

Its rows are not written one after the other, so it is read whole, by one worker.
"""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from beam_fk._reading.common import (
    WINDOWS_NOTE,
    File,
    Names,
    Rows,
    index_names,
    is_utf8,
    transcoder,
)
from beam_fk._reading.json.fields import JsonSource, fill
from beam_fk._reading.json.records import Record, record_in

_INDEX_LABEL = re.compile(r"-?\d+(\.\d+)?|\d{4}-\d\d(-\d\d(T[\d:.]+Z?)?)?|\(.*,.*\)", re.ASCII)
_SPLIT_KEYS = ("data", "columns", "index")
_CELLS = 1 << 20


class JsonFrame(NamedTuple):
    records: Callable[[], Iterator[Record]]
    labels: Sequence[object]
    """The index, if there is one."""
    is_certain: bool = True
    """False if the object could as well be a single row."""


def frame_in(document: Record) -> JsonFrame | None:
    """The table that an object holds, if it has the shape of one."""
    if frame := _split(document) or _wrapped(document):
        return frame
    inner = [value for value in document.values() if type(value) is dict]
    if inner and len(inner) == len(document):
        return _grid(list(document), inner)
    if len(document) > 1 and not inner and _are_labels(list(document)):
        return JsonFrame(lambda: ({"value": v} for v in document.values()), list(document), False)
    return None


def _split(document: Record) -> JsonFrame | None:
    """The columns' names, and each row as a list."""
    data, names, labels = (document.get(key) for key in _SPLIT_KEYS)
    if type(data) is not list or type(names) is not list or document.keys() - _SPLIT_KEYS:
        return None
    if not all(type(row) is list and len(row) == len(names) for row in data):
        return None
    keys = list(map(str, names))
    if len(set(keys)) < len(keys):
        return None
    index = labels if type(labels) is list and len(labels) == len(data) else ()
    return JsonFrame(lambda: (dict(zip(keys, row, strict=True)) for row in data), index)


def _wrapped(document: Record) -> JsonFrame | None:
    """An array of objects, beside its schema or under a key of its own."""
    has_schema = document.keys() == {"schema", "data"} and type(document["schema"]) is dict
    if not has_schema and len(document) != 1:
        return None
    rows = document["data"] if has_schema else next(iter(document.values()))
    if type(rows) is list and (rows or has_schema) and all(type(row) is dict for row in rows):
        return JsonFrame(lambda: iter(rows), (), is_certain=has_schema)
    return None


def _grid(outer: list[str], inner: list[Record]) -> JsonFrame | None:
    """An object of objects: by default columns, and else rows."""
    keys = list(inner[0])
    is_full = all(other.keys() == inner[0].keys() for other in inner[1:])
    if not is_full:
        keys = list(dict.fromkeys(itertools.chain(*inner)))

    def across() -> Iterator[Record]:
        return ({name: c.get(key) for name, c in zip(outer, inner, strict=True)} for key in keys)

    if _are_labels(keys):
        return JsonFrame(across, keys, is_certain=is_full and bool(keys))
    if _are_labels(outer):
        return JsonFrame(lambda: iter(inner), outer)
    if not is_full or len(keys) < 2:
        return None
    if all(map(_has_one_type, inner)):
        return JsonFrame(across, keys, is_certain=False)
    if len(outer) > 1 and all(map(_has_one_type, across())):
        return JsonFrame(lambda: iter(inner), outer, is_certain=False)
    return None


def _are_labels(keys: list[str]) -> bool:
    """Whether these are numbers, times or tuples, which name rows and hardly ever fields."""
    return all(map(_INDEX_LABEL.fullmatch, keys))


def _has_one_type(values: Record) -> bool:
    kinds = set(map(type, values.values())) - {type(None)}
    return len(kinds) <= 1 or kinds == {int, float}


def whole_text(file: File, encoding: str | None) -> bytes:
    to_utf8 = transcoder(encoding)
    with file.open() as (stream, _):
        return to_utf8(stream.read()) + to_utf8(b"")


class FrameSource(JsonSource):
    """The index is a column only for a user who asks for it."""

    def __init__(self, file: File, encoding: str | None, frame: JsonFrame) -> None:
        super().__init__(file)
        self._encoding, self._is_indexed = encoding, len(frame.labels) > 0
        self.learn(frame.records())
        (self._index,) = index_names(1, self.paths)

    def search(self, name: str) -> bool:
        found = self._is_indexed and bool(Names([self._index]).matches(name))
        if found:
            self.learn([{self._index: ""}])
        return found

    def divide(self, count: int) -> list[tuple[int, int]]:
        return super().divide(1)

    def locate(self, start: int, number: int) -> str:
        return f"row {number + 1}"

    def rows(self, names: Sequence[str], start: int, stop: int) -> Iterator[Rows]:
        text = whole_text(self.file, self._encoding)
        notes = [] if is_utf8(text) else [WINDOWS_NOTE]
        frame = frame_in(record_in(text, self._encoding))
        assert frame
        del text
        records = frame.records()
        if self._is_indexed and self._index in names:
            pairs = zip(records, frame.labels, strict=True)
            records = ({**record, self._index: label} for record, label in pairs)
        paths, number = {name: self.paths[name] for name in names}, 0
        while some := list(itertools.islice(records, 1 + _CELLS // max(1, len(self.paths)))):
            numbers = range(number, number := number + len(some))
            rows = Rows({}, numbers, min(1, number / (len(frame.labels) or 1)), notes=list(notes))
            fill(rows, some, paths)
            yield rows
