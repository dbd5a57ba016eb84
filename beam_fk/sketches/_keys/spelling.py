"""A key as the name of its type and a text, for files and shuffles that lack the type."""

import datetime as dt
import enum
import json
import re
import uuid
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from beam_fk.sketches._items import MemberName, member_named, name_of
from beam_fk.sketches._keys.equality import canonical, keys_of, plain

_NANOSECONDS = re.compile(r"\.\d{9}")


def _of_nanoseconds(value: str | int, kind: pa.DataType) -> Any:
    return keys_of(pa.array([value]).cast(kind))[0]


def _parse_datetime(text: str) -> Any:
    if _NANOSECONDS.search(text):
        return _of_nanoseconds(text, pa.timestamp("ns", "UTC" if "+" in text else None))
    try:
        return dt.datetime.fromisoformat(text)
    except ValueError:  # Outside the years 1 to 9999.
        return np.datetime64(text)


def _parse_time(text: str) -> Any:
    if not _NANOSECONDS.search(text):
        return dt.time.fromisoformat(text)
    return _of_nanoseconds(int(np.datetime64(f"1970-01-01T{text}").view(np.int64)), pa.time64("ns"))


def _spell_duration(key: dt.timedelta | np.timedelta64) -> str:
    """In microseconds, with three decimals if there are nanoseconds."""
    if isinstance(key, np.timedelta64):
        nanos = int(key.view(np.int64)) * (1 if key.dtype == "m8[ns]" else 1000)
    else:
        micros = (key.days * 86_400 + key.seconds) * 1_000_000 + key.microseconds
        nanos = 1000 * micros + getattr(key, "nanoseconds", 0)
    whole, rest = divmod(abs(nanos), 1000)
    return "-" * (nanos < 0) + str(whole) + (f".{rest:03}" if rest else "")


def _parse_duration(text: str) -> Any:
    if "." in text:
        return _of_nanoseconds(int(text.replace(".", "")), pa.duration("ns"))
    return dt.timedelta(microseconds=int(text))


def _spell_tuple(key: tuple[Any, ...]) -> str:
    return json.dumps([spell(part) for part in key])


def _parse_tuple(text: str) -> tuple[Any, ...]:
    return tuple(parse(*part) for part in json.loads(text))


def _iso(key: Any) -> str:
    return str(key) if isinstance(key, np.datetime64) else key.isoformat()


# name -> (types, to text, from text). A subclass stands before its base.
_SPELLINGS: dict[str, tuple[Any, Callable[[Any], str], Callable[[str], Any]]] = {
    "string": (str, str, str),
    "null": (type(None), lambda key: "", lambda text: None),
    "boolean": (bool, json.dumps, json.loads),
    "integer": (int, str, int),
    "tuple": (tuple, _spell_tuple, _parse_tuple),
    "float": (float, lambda key: repr(key + 0.0), float),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "decimal": (Decimal, str, Decimal),
    "datetime": ((dt.datetime, np.datetime64), _iso, _parse_datetime),
    "date": (dt.date, _iso, dt.date.fromisoformat),
    "time": (dt.time, _iso, _parse_time),
    "duration": ((dt.timedelta, np.timedelta64), _spell_duration, _parse_duration),
    "uuid": (uuid.UUID, str, uuid.UUID),
    "enum": ((enum.Enum, MemberName), name_of, member_named),
}


def spell(key: Any) -> tuple[str, str]:
    """Return the name of the plain key's type, and its text."""
    key = plain(key)
    for name, (kinds, to_text, _) in _SPELLINGS.items():
        if isinstance(key, kinds):
            return name, to_text(key)
    raise TypeError(f"a {type(key).__name__} cannot be a key")


def parse(name: str, text: str) -> Any:
    """Undo `spell`."""
    if name not in _SPELLINGS:
        raise ValueError(f"unknown key type {name!r}; if a newer beam-fk wrote it, upgrade")
    return _SPELLINGS[name][2](text)


def identity(key: Any) -> bytes:
    """Return bytes that are equal for equal keys, and for no others."""
    name, text = ("string", key) if type(key) is str else spell(canonical(key))
    return f"{name} {text}".encode("utf-8", "surrogatepass")


def from_identity(data: bytes) -> Any:
    """Return the canonical key with that identity."""
    name, _, text = data.decode("utf-8", "surrogatepass").partition(" ")
    return parse(name, text)
