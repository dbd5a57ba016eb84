"""Keys in a shuffle or in state. Two keys are one if they would be one item.

So 1, 1.0 and True are grouped by the same bytes. What such a key looked like is its form, which
travels beside the value and gives the key back as it came.
"""

import datetime as dt
import json
import pickle
import uuid
from decimal import Decimal
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam import coders, typehints
from apache_beam.internal.cloudpickle import cloudpickle
from apache_beam.typehints.row_type import RowTypeConstraint
from apache_beam.typehints.typehints import coerce_to_kv_type

from beam_fk.sketches._groups import as_key
from beam_fk.sketches._keys import canonical, parse, spell

_SINGLE_TYPES = (str, bytes, int, bool, type(None), None)
_OWN_FORM = frozenset({str, bytes, int, type(None)})
# Heads a tuple that stands for a key which Beam cannot group by.
_SPELLED = "\0beam_fk.key"
_OLD_STATE = (
    "state that beam-fk 1.0 saved has the key {!r}, which is now grouped with the keys that equal "
    "it; drain the old job, and launch this one without its savepoint"
)


class KeyCodec:
    """Turns the keys of one collection into bytes to group by, and back."""

    def __init__(self, key_type: object) -> None:
        self._definite = _is_definite(key_type)
        self._coder = coders.registry.get_coder(
            key_type if self._definite else _loosened(key_type)
        ).as_deterministic_coder("PerKey")
        # Whether Beam itself would group these keys rightly.
        self.needless = self._definite and not _holds_float(key_type)

    def encode(self, key: Any) -> bytes:
        key = self._settled(key)
        if _beam_rejects(key):
            return b"\1" + json.dumps(spell(key)).encode()
        return b"\0" + self._coder.encode(key)

    def form(self, key: Any) -> bytes:
        """Return what `decode` needs to give this very key back, which is nearly always nothing."""
        if self._definite or type(key) in _OWN_FORM:
            return b""
        return b"" if _same_types(key := as_key(key), self._settled(key)) else dumps(key)

    def decode(self, data: bytes, form: bytes = b"") -> Any:
        key = parse(*json.loads(data[1:])) if data[0] else self._coder.decode(data[1:])
        if not self._definite and type(key) not in _OWN_FORM and self.encode(key) != data:
            raise ValueError(_OLD_STATE.format(key))
        return pickle.loads(form) if form else key

    def stand_in(self, key: Any) -> Any:
        """As `encode`, for an untyped key, but leave alone a key that Beam groups rightly."""
        key = self._settled(key)
        return (_SPELLED, self.encode(key)) if _beam_rejects(key) else key

    def stood_for(self, key: Any, form: bytes = b"") -> Any:
        if type(key) is tuple and len(key) == 2 and key[0] == _SPELLED:
            return self.decode(key[1], form)
        if type(key) not in _OWN_FORM and not _same_types(key, self._settled(key)):
            raise ValueError(_OLD_STATE.format(key))
        return pickle.loads(form) if form else key

    def _settled(self, key: Any) -> Any:
        if type(key) in _OWN_FORM:
            return key
        return _tidied(key) if self._definite else _canonical(key)


def pair_types(pairs: beam.PCollection) -> tuple[object, ...]:
    """Return the types of a collection's keys and values, or refuse it if it has no keys."""
    try:
        return tuple(coerce_to_kv_type(pairs.element_type or Any).tuple_types)
    except (TypeError, ValueError):
        raise TypeError(
            f"PerKey takes (key, value) pairs, not {pairs.element_type}; without keys use Globally"
        ) from None


def dumps(value: object) -> bytes:
    """Pickle something that holds keys, whose classes may be defined in the main script."""
    try:
        return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    except (pickle.PicklingError, AttributeError):
        return cloudpickle.dumps(value)


def _is_definite(hint: object) -> bool:
    """Whether the type's own coder gives equal keys the same bytes, and gives them back."""
    if hint is float or hint in _SINGLE_TYPES or isinstance(hint, RowTypeConstraint):
        return True
    if isinstance(hint, typehints.typehints.TupleConstraint):
        return all(map(_is_definite, hint.tuple_types))
    if typehints.typehints.is_nullable(hint):
        return _is_definite(typehints.typehints.get_concrete_type_from_nullable(hint))
    if not isinstance(hint, type) or hint in (tuple, list):
        return False
    return not isinstance(coders.registry.get_coder(hint), coders.FastPrimitivesCoder)


def _holds_float(hint: object) -> bool:
    parts = getattr(hint, "tuple_types", None) or getattr(hint, "union_types", ())
    return hint is float or any(map(_holds_float, parts))


def _loosened(hint: object) -> object:
    """Return a type that holds the canonical keys of this one."""
    if isinstance(hint, typehints.typehints.TupleConstraint):
        return typehints.Tuple[tuple(map(_loosened, hint.tuple_types))]
    return hint if hint in _SINGLE_TYPES else typehints.Any


def _tidied(key: Any) -> Any:
    if isinstance(key, np.number | np.bool_ | np.character):
        key = key.item()
    if type(key) is tuple:
        return tuple(map(_tidied, key))
    return key + 0.0 if type(key) is float else key  # Makes -0.0 plain.


def _canonical(key: Any) -> Any:
    """A key that is no item, such as a frozen dataclass, is left to Beam's coder."""
    try:
        return canonical(key)
    except TypeError:
        return tuple(map(_canonical, key)) if type(key) in (tuple, list) else key


def _same_types(key: Any, other: Any) -> bool:
    if type(key) is not type(other):
        return False
    return type(key) is not tuple or all(map(_same_types, key, other))


def _beam_rejects(key: Any) -> bool:
    if type(key) is tuple:
        return any(map(_beam_rejects, key))
    if isinstance(key, int):
        return not -(2**63) <= key < 2**63
    return isinstance(key, dt.date | dt.time | dt.timedelta | Decimal | uuid.UUID | np.generic)
