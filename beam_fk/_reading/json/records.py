"""From lines to objects, by the json module, which decides what is right."""

import json
import re
from collections.abc import Sequence

import numpy as np

from beam_fk._reading.common import decode, is_utf8, undecodable

MAX_DEPTH = 200
OTHER_ENCODING = "; it is not UTF-8, and `encoding=` names another encoding"

Record = dict[str, object]

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?')
_decode_json = json.JSONDecoder().decode


def too_deep(line: bytes) -> bool:
    if line.count(b"{") + line.count(b"[") <= MAX_DEPTH:
        return False
    codes = np.frombuffer(_STRING.sub(b"", line), np.uint8) | 0x20
    steps = (codes == ord("{")).astype(np.int8) - (codes == ord("}"))
    return bool(np.cumsum(steps, dtype=np.int32).max(initial=0) > MAX_DEPTH)


def records_in(
    lines: Sequence[bytes], encoding: str | None, first: int = 0
) -> tuple[list[Record], list[int], dict[int, str]]:
    """The objects and their line numbers, and what is wrong with the other lines."""
    records, numbers, bad = [], [], {}
    for number, line in enumerate(lines, first):
        if not line or line.isspace():
            continue
        try:
            records.append(record_in(line, encoding))
            numbers.append(number)
        except ValueError as error:
            bad[number] = str(error)
    return records, numbers, bad


def record_in(text: bytes, encoding: str | None) -> Record:
    if len(text) > MAX_DEPTH and too_deep(text):
        raise ValueError(f"it nests deeper than the limit of {MAX_DEPTH}")
    if encoding and not is_utf8(text):
        raise ValueError(undecodable(encoding))
    try:
        record = _decode_json(decode(text).removeprefix("\ufeff"))
    except json.JSONDecodeError as error:
        problem = error.msg.removesuffix(" at").removesuffix(" starting")
        raise ValueError(
            f"it is not valid JSON ({problem} at character {error.pos + 1})"
            + OTHER_ENCODING * (not is_utf8(text))
        ) from None
    except ValueError:
        raise ValueError("a number has too many digits") from None
    if type(record) is not dict:
        raise ValueError("it is not an object (`format='text'` counts whole lines)")
    return record
