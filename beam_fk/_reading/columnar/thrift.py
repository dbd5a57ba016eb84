"""Picks numbers out of Thrift's compact encoding, in which Parquet describes itself."""

from collections.abc import Mapping

import numpy as np

from beam_fk.sketches._toolkit import Bytes, Ints, bare_kernel, kernel

ABSENT = -(2**63)

_TRUE, _FALSE, _BYTE, _I16, _I64, _DOUBLE, _BINARY, _LIST, _SET, _STRUCT = (
    1,
    2,
    3,
    4,
    6,
    7,
    8,
    9,
    10,
    12,
)
# A path is its fields' numbers as the digits of one integer.
_BASE, _DEEPEST = 64, 10


class Picker:
    """Reads the fields at some paths of field numbers, from each record at the path `within`."""

    def __init__(self, fields: Mapping[str, tuple[int, ...]], within: tuple[int, ...] = ()) -> None:
        self._names, self._within = list(fields), _code(within)
        self._paths = np.array([_code((*within, *path)) for path in fields.values()])

    def all_of(self, data: Bytes, records: int) -> dict[str, Ints] | None:
        """Return each field of so many records, or None if the data is not that."""
        found = np.full((records, len(self._paths)), ABSENT)
        if _walk(data, 0, self._within, self._paths, found) < 0:
            return None
        return dict(zip(self._names, found.T, strict=True))

    def one_at(self, data: Bytes, at: int) -> tuple[dict[str, int], int]:
        """Return a record's fields, and the place after it, which is negative if it is damaged."""
        found = np.full((1, len(self._paths)), ABSENT)
        at = _walk(data, at, self._within, self._paths, found)
        return dict(zip(self._names, found[0].tolist(), strict=True)), at


def _code(path: tuple[int, ...]) -> int:
    return sum(number * _BASE**place for place, number in enumerate(reversed(path)))


@bare_kernel
def varint_at(data: Bytes, at: int) -> tuple[int, int]:
    """Return a number and the place after it. If it is cut short, that lies past the end."""
    number = 0
    for shift in range(0, 70, 7):
        if at >= len(data):
            break
        number |= (data[at] & 0x7F) << shift
        at += 1
        if data[at - 1] < 0x80:
            return number, at
    return 0, len(data) + 1


@kernel
def _walk(data: Bytes, at: int, within: int, paths: Ints, found: Ints) -> int:
    """A boolean is picked as 0 or 1, and a string as its length."""
    # For each open record its path and last field; for each open list its path, type and length.
    path, last = np.zeros(_DEEPEST, np.int64), np.zeros(_DEEPEST, np.int64)
    left = np.full(_DEEPEST, -1)
    depth, record = 0, -1 if within else 0
    while depth >= 0:
        if at >= len(data):
            return -1
        own, kind, listed = path[depth], last[depth], left[depth] >= 0
        if listed:
            if not left[depth]:
                depth -= 1
                continue
            left[depth] -= 1
            kind = _BYTE if kind <= _FALSE else kind
        else:
            kind, step, at = data[at] & 0xF, data[at] >> 4, at + 1
            if not kind:
                depth -= 1
                continue
            last[depth] += step
            if not step:
                number, at = varint_at(data, at)
                last[depth] = number >> 1
            own = own * _BASE + (last[depth] if 0 < last[depth] < _BASE else _BASE - 1)
        value = int(kind == _TRUE)
        if kind in (_BYTE, _DOUBLE):
            at += 1 if kind == _BYTE else 8
        elif _I16 <= kind <= _I64:
            value, at = varint_at(data, at)
            value = (value >> 1) ^ -(value & 1)
        elif kind == _BINARY:
            value, at = varint_at(data, at)
            at += value if 0 <= value <= len(data) else len(data)
        elif kind > _FALSE:
            if kind not in (_LIST, _SET, _STRUCT) or (depth := depth + 1) == _DEEPEST:
                return -1
            path[depth], last[depth], left[depth] = own, 0, -1
            if kind == _STRUCT:
                record += own == within
            elif at < len(data):
                last[depth], left[depth], at = data[at] & 0xF, data[at] >> 4, at + 1
                if left[depth] == 0xF:
                    left[depth], at = varint_at(data, at)
                if left[depth] < 0:
                    return -1
        for place in range(len(paths) if 0 <= record < len(found) else 0):
            if paths[place] == own:
                found[record, place] = value
    return at if record == len(found) - 1 else -1
