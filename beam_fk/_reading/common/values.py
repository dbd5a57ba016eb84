"""From Python values to Arrow arrays, for records that are read one by one."""

import decimal
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from beam_fk._reading.common.fields import escaped

EXACT_IN_FLOAT = 2**53
_MOST_DIGITS = 76


def to_arrow(values: Sequence[Any]) -> tuple[pa.Array, dict[int, str]]:
    """The values unchanged, in a union if their types differ; and why some could not be kept."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {int, float} and all(abs(v) < EXACT_IN_FLOAT for v in values if type(v) is int):
        return pa.array(values, pa.float64()), {}
    if len(kinds) <= 1:
        return _of_one_type(values, next(iter(kinds), type(None)))
    codes = {kind: code for code, kind in enumerate(dict.fromkeys(map(type, values)))}
    types = np.fromiter((codes[type(value)] for value in values), np.int8, len(values))
    offsets = np.empty(len(values), np.int32)
    children = []
    bad: dict[int, str] = {}
    for kind, code in codes.items():
        places = np.flatnonzero(types == code)
        offsets[places] = np.arange(len(places))
        child, reasons = _of_one_type([values[place] for place in places.tolist()], kind)
        children.append(child)
        bad |= {int(places[at]): reason for at, reason in reasons.items()}
    return pa.UnionArray.from_dense(pa.array(types), pa.array(offsets), children), bad


def _of_one_type(values: Sequence[Any], kind: type) -> tuple[pa.Array, dict[int, str]]:
    if kind in (dict, list):
        # Bytes, so that the list [1] and the text "[1]" stay two items.
        return pa.array([None if v is None else _canonical(v) for v in values], pa.binary()), {}
    try:
        return pa.array(values), {}
    except OverflowError:
        reason, wide = f"a number has more than {_MOST_DIGITS} digits", pa.decimal256(_MOST_DIGITS)
        bad = {at: reason for at, v in enumerate(values) if v and abs(v) >= 10**_MOST_DIGITS}
        kept = [
            None if v is None or at in bad else decimal.Decimal(v) for at, v in enumerate(values)
        ]
        return pa.array(kept, wide), bad
    except UnicodeEncodeError:
        reason = "the text has half of a surrogate pair, which is no character"
        bad = {at: reason for at, v in enumerate(values) if v and escaped(v) != v}
        return pa.array([None if at in bad else v for at, v in enumerate(values)], pa.string()), bad


def _canonical(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), sort_keys=True, default=str).encode()
