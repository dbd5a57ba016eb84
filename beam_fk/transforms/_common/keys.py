"""Keys that keep their type in a file and in a shuffle.

Columns hold dates, decimals and the like, which Beam cannot group by and Avro cannot tell apart
in one union. Such a key is spelled as a type name and a text.
"""

import datetime as dt
import json
import uuid
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.typehints.typehints import coerce_to_kv_type


def _spell_datetime(key: dt.datetime) -> str:
    """Spell equal instants alike, whatever their zones."""
    return (key if key.tzinfo is None else key.astimezone(dt.UTC)).isoformat()


def _spell_tuple(key: tuple) -> str:
    return json.dumps([spell(part) for part in key])


def _parse_tuple(text: str) -> tuple:
    return tuple(parse(*part) for part in json.loads(text))


# name -> (type, to text, from text). A subclass stands before its base.
_SPELLINGS: dict[str, tuple[Any, Callable[[Any], str], Callable[[str], Any]]] = {
    "null": (type(None), lambda key: "", lambda text: None),
    "boolean": (bool, json.dumps, json.loads),
    "integer": (int, int.__repr__, int),
    "float": (float, lambda key: repr(key + 0.0), float),
    "string": (str, str.__str__, str),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "decimal": (Decimal, str, Decimal),
    "datetime": (dt.datetime, _spell_datetime, dt.datetime.fromisoformat),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "duration": (
        dt.timedelta,
        lambda key: str(key // dt.timedelta(microseconds=1)),
        lambda text: dt.timedelta(microseconds=int(text)),
    ),
    "uuid": (uuid.UUID, str, uuid.UUID),
    "tuple": ((tuple, beam.Row), _spell_tuple, _parse_tuple),
}


def spell(key: Any) -> tuple[str, str]:
    """Return the name of the key's type, and its text. Named tuples and Rows become tuples."""
    if isinstance(key, np.number | np.bool_):
        key = key.item()
    for name, (kind, to_text, _) in _SPELLINGS.items():
        if isinstance(key, kind):
            return name, to_text(key)
    raise TypeError(
        f"a key of type {type(key).__name__} cannot be stored; "
        "use None, a number, str, bytes, a date, a time, a UUID or a tuple of these"
    )


def parse(name: str, text: str) -> Any:
    """Undo `spell`."""
    if name not in _SPELLINGS:
        raise ValueError(f"unknown key type {name!r}")
    return _SPELLINGS[name][2](text)


def _beam_rejects(key: Any) -> bool:
    if type(key) is tuple:
        return any(map(_beam_rejects, key))
    if isinstance(key, int):
        return not -(2**63) <= key < 2**63
    return isinstance(key, dt.date | dt.time | dt.timedelta | Decimal | uuid.UUID | np.generic)


class KeyCodec:
    """Turns the keys of one collection into bytes to group by, and back.

    It uses the key type's own coder, and `spell` for the keys that Beam has no order for.
    """

    def __init__(self, key_type: Any) -> None:
        self._key_type = key_type
        self._coder = beam.coders.registry.get_coder(key_type).as_deterministic_coder("PerKey")

    def encode(self, key: Any) -> bytes:
        if isinstance(key, np.number | np.bool_ | np.character):
            key = key.item()
        if _beam_rejects(key):
            return b"\1" + json.dumps(spell(key)).encode()
        return b"\0" + self._coder.encode(key)

    def decode(self, data: bytes) -> Any:
        return parse(*json.loads(data[1:])) if data[0] else self._coder.decode(data[1:])

    def decode_keys(self, value_type: Any) -> beam.PTransform:
        """Return the step that gives `(bytes, value)` pairs their keys back."""
        decode = beam.MapTuple(lambda key, value: (self.decode(key), value))
        return decode.with_output_types(beam.typehints.KV[self._key_type, value_type])


def pair_types(pairs: beam.PCollection) -> tuple[Any, Any]:
    """Return the types of a collection's keys and values, or refuse it if it has no keys."""
    try:
        return tuple(coerce_to_kv_type(pairs.element_type or Any).tuple_types)
    except (TypeError, ValueError):
        raise TypeError(
            f"PerKey takes (key, value) pairs, not {pairs.element_type}; without keys use Globally"
        ) from None
