"""polars writes 128-bit integers into Arrow schemas, and Arrow then refuses the whole file.

Their values are laid out as binary values of 16 bytes are. So Arrow is shown the file with those
fields declared as such, which changes two numbers for each in the schema's FlatBuffer.
"""

import io
import struct
from collections.abc import Iterable, Iterator
from typing import IO

import pyarrow as pa

from beam_fk._reading.columnar.types import SIGNED, UNSIGNED, WIDE_INTEGER
from beam_fk._reading.common import Path

# The places of fields in their tables, and the numbers of types, in Arrow's Schema.fbs,
# Message.fbs and File.fbs.
IN_MESSAGE, IN_FOOTER = 2, 1
_FIELDS = 1
_NAME, _TYPE_NUMBER, _TYPE, _CHILDREN = 0, 2, 3, 5
_BIT_WIDTH, _IS_SIGNED = 0, 1
_INT, _FIXED_SIZE_BINARY = 2, 15


def is_too_wide(error: Exception) -> bool:
    return "more than 64 bits" in str(error)


class Redeclared:
    """A FlatBuffer that holds a schema in the given place of its root, with the change made."""

    def __init__(self, flat: bytes, place: int) -> None:
        self.flat = bytearray(flat)
        self.signed: dict[Path, bool] = {}
        try:
            self._walk(self._target(self._slot(self._target(0), place)), _FIELDS, ())
        except (struct.error, IndexError, RecursionError):
            raise OSError("its Arrow schema is damaged") from None

    def _number(self, code: str, at: int) -> int:
        return struct.unpack_from(f"<{code}", self.flat, at)[0]

    def _target(self, at: int) -> int:
        return at + self._number("I", at)

    def _slot(self, table: int, place: int) -> int:
        """Where a table's field is, or 0 if it has its default."""
        layout, entry = table - self._number("i", table), 4 + 2 * place
        offset = self._number("H", layout + entry) if entry < self._number("H", layout) else 0
        return offset and table + offset

    def _tables(self, table: int, place: int) -> Iterator[int]:
        if slot := self._slot(table, place):
            vector = self._target(slot)
            yield from (self._target(vector + 4 + 4 * i) for i in range(self._number("I", vector)))

    def _walk(self, parent: int, place: int, above: Path) -> None:
        for field in self._tables(parent, place):
            text = self._target(slot) if (slot := self._slot(field, _NAME)) else 0
            name = self.flat[text + 4 : text + 4 + self._number("I", text)] if text else b""
            path, number = (*above, name.decode()), self._slot(field, _TYPE_NUMBER)
            if number and self.flat[number] == _INT:
                kind = self._target(self._slot(field, _TYPE))
                width, signed = self._slot(kind, _BIT_WIDTH), self._slot(kind, _IS_SIGNED)
                if width and self._number("i", width) == 128:
                    self.flat[number], self.flat[width] = _FIXED_SIZE_BINARY, 16
                    self.signed[path] = bool(signed and self.flat[signed])
            self._walk(field, _CHILDREN, path)

    def marked(self, fields: Iterable[pa.Field], above: Path = ()) -> list[pa.Field]:
        """The fields as Arrow read them, with a mark on those that are integers."""
        marked = []
        for field in fields:
            path = (*above, field.name)
            if path in self.signed:
                field = field.with_metadata(
                    {WIDE_INTEGER: SIGNED if self.signed[path] else UNSIGNED}
                )
            elif pa.types.is_struct(field.type):
                field = field.with_type(pa.struct(self.marked(field.type, path)))
            marked.append(field)
        return marked


class Overlaid(io.RawIOBase):
    """A file that reads as if it had other bytes in one place."""

    def __init__(self, raw: IO[bytes], start: int, content: bytes) -> None:
        self._raw, self._start, self._content = raw, start, content
        raw.seek(0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._raw.seek(offset, whence)
        return self._raw.tell()

    def read(self, size: int = -1) -> bytes:
        at = self._raw.tell() - self._start
        data = self._raw.read(size) if size >= 0 else self._raw.read()
        first, last = max(at, 0), min(at + len(data), len(self._content))
        if first >= last:
            return data
        return data[: first - at] + self._content[first:last] + data[last - at :]
