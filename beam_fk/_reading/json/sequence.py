"""An array of objects, or objects that are each spread over lines, as `jq` prints them.

The text is rewritten as it is read, one object a line, so memory does not grow with the file.
"""

import codecs
from collections.abc import Callable

import numpy as np

from beam_fk._reading.common import File, is_utf8
from beam_fk._reading.json.lines import JsonLinesSource
from beam_fk._reading.json.records import OTHER_ENCODING
from beam_fk._reading.settings import InputError
from beam_fk.sketches._toolkit import kernel

_LF, _CR, _TAB, _SPACE, _QUOTE, _BACKSLASH = b'\n\r\t "\\'
_COMMA, _OPEN, _CLOSE, _OPEN_OBJECT, _CLOSE_OBJECT = b",[]{}"
# No string may hold this, or a line break, so a row stays as bad as it was.
_FOR_BREAK = 1


class JsonSequenceSource(JsonLinesSource):
    """One worker reads it all, since nothing in the middle tells where an object starts."""

    def __init__(self, file: File, encoding: str | None, in_array: bool) -> None:
        super().__init__(file, encoding)
        self._in_array = in_array

    def divide(self, count: int) -> list[tuple[int, int]]:
        return super().divide(1)

    def locate(self, start: int, number: int) -> str:
        return f"{'element' if self._in_array else 'object'} {number + 1}"

    def rewriter(self) -> Callable[[bytes], bytes]:
        to_utf8, state, hint = super().rewriter(), np.zeros(4, np.int64), None

        def rewrite(chunk: bytes) -> bytes:
            nonlocal hint
            text = to_utf8(chunk)
            if hint is None:
                text = text.removeprefix(codecs.BOM_UTF8)
                hint = OTHER_ENCODING * (not is_utf8(text[: text.rfind(b'"') + 1]))
            lines = np.empty(2 * len(text), np.uint8)
            size = _as_lines(np.frombuffer(text, np.uint8), lines, state, int(self._in_array))
            if size < 0 or (not chunk and state[0]):
                problem = "has brackets that do not match" if size < 0 else "is cut short"
                raise InputError(f"{self.file.name} is JSON that {problem}{hint}")
            return lines[:size].tobytes()

        return rewrite


@kernel
def _as_lines(text: np.ndarray, lines: np.ndarray, state: np.ndarray, level: int) -> int:
    """Write the values at depth `level` one a line. Returns their bytes, or -1 for bad text.

    `state` is where the last chunk left off: the depth, and whether that was in a string, after a
    backslash, and in a row.
    """
    depth, in_string, escaped, in_row = state[0], state[1], state[2], state[3]
    size = 0
    for byte in text:
        out = byte
        if in_string:
            if escaped:
                escaped = 0
            elif byte == _BACKSLASH:
                escaped = 1
            elif byte == _QUOTE:
                in_string = 0
            if byte in (_LF, _CR):
                out = _FOR_BREAK
        elif byte in (_SPACE, _LF, _CR, _TAB):
            if depth <= level and not in_row:
                continue
            out = _SPACE
        elif depth < level:
            if byte != _OPEN:
                return -1
            depth += 1
            continue
        elif depth == level and byte in (_COMMA, _CLOSE, _CLOSE_OBJECT):
            if byte == _CLOSE_OBJECT or (byte == _CLOSE and not level):
                return -1
            depth -= byte == _CLOSE
            if not in_row:
                continue
            out, in_row = _LF, 0
        else:
            in_row = 1
            if byte == _QUOTE:
                in_string = 1
            elif byte in (_OPEN, _OPEN_OBJECT):
                depth += 1
            elif byte in (_CLOSE, _CLOSE_OBJECT):
                depth -= 1
                if depth == level:
                    lines[np.uint64(size)] = byte
                    size += 1
                    out, in_row = _LF, 0
        lines[np.uint64(size)] = out
        size += 1
    state[0], state[1], state[2], state[3] = depth, in_string, escaped, in_row
    return size
