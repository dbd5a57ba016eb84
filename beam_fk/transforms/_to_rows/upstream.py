"""What can be known of a collection's answers when the pipeline is built.

It only chooses the schema. Each element is checked against that, so a wrong guess is an error.
"""

import typing
from collections.abc import Iterator
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.typehints import typehints

from beam_fk.sketches import Estimate, HeavyHitter, ProfileResult, Sketch

_PLAIN_TYPES = (bool, int, float, str)


class Expected(NamedTuple):
    """`kind` is the class of the answers, or None. A type is None if it is mixed or unknown."""

    kind: type | None
    moments: list[float]
    by_column: bool  # A key that is a pair is `(column, key)`.
    key_type: type | None
    item_type: type | None


def answers_in(pcoll: beam.PCollection) -> Expected:
    key_hint, hint = _pair(pcoll.element_type) or (Any, pcoll.element_type)
    by_column = any(getattr(step, "by_column", False) for step in _upstream(pcoll, None))
    if by_column and (parts := _pair(key_hint)):
        key_hint = parts[1]
    makers = list(_upstream(pcoll, "result_type"))
    kind = _kind(hint) or _only({_kind(maker.result_type) for maker in makers})
    moments = [p for maker in makers for p in getattr(maker, "moments", ())]
    item_type = _only({_plain(getattr(maker, "item_type", Any)) for maker in makers})
    return Expected(kind, moments, by_column, _plain(key_hint), item_type)


def _upstream(pcoll: beam.PCollection, last: str | None) -> Iterator[Any]:
    """Yield our transforms upstream: all, or on each path the nearest that has this attribute."""
    pending, seen = [pcoll], set()
    while pending:
        step = getattr(pending.pop(), "producer", None)
        if step is None or id(step) in seen:
            continue
        seen.add(id(step))
        ours, outer = [], step
        while outer is not None:
            if type(outer.transform).__module__.startswith("beam_fk."):
                ours.append(outer.transform)
            outer = outer.parent
        if last and (found := [each for each in ours if hasattr(each, last)]):
            yield found[-1]
        else:
            yield from () if last else ours
            pending += step.inputs


def _pair(hint: object) -> tuple[object, object] | None:
    if isinstance(hint, typehints.TupleConstraint) and len(hint.tuple_types) == 2:
        return hint.tuple_types[0], hint.tuple_types[1]
    return None


def _kind(hint: object) -> type | None:
    if isinstance(hint, typehints.ListConstraint) or typing.get_origin(hint) is list:
        inner = getattr(hint, "inner_type", None) or typing.get_args(hint)[0]
        return HeavyHitter if _kind(inner) is HeavyHitter else None
    named = getattr(hint, "user_type", hint)
    return next((k for k in (Estimate, HeavyHitter, ProfileResult, Sketch) if named is k), None)


def _plain(hint: object) -> type | None:
    """Return the one type, of those that every sink has, that a hint allows beside None."""
    hint = typehints.normalize(hint, none_as_type=True)
    if typehints.is_nullable(hint):
        hint = typehints.get_concrete_type_from_nullable(hint)
    return next((kind for kind in _PLAIN_TYPES if hint is kind), None)


def _only(found: set[type | None]) -> type | None:
    return next(iter(found)) if len(found) == 1 else None
