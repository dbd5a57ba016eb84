"""Showing booleans as booleans.

True and 1 are one item, which a sketch gives back as 1. So the pipeline notes where the input held
booleans and no numbers, and a saved file keeps that in its header.
"""

import json
from collections.abc import Iterator, Sequence, Set
from typing import Any

import pyarrow as pa
from apache_beam.metrics import Metrics, MetricsFilter

from beam_fk.sketches import HeavyHitter

_NAMESPACE = "beam_fk.types"

Place = tuple[int, ...]
"""A part of a compound item, by its index at each depth. The whole item is ()."""
Booleans = dict[str | None, Set[Place]]
"""The places that hold booleans, by column."""


def watch(table: pa.Table, columns: Sequence[str]) -> None:
    """Count the types in a table, for `watched`."""
    for index, column in enumerate(columns):
        for chunk in table[column].chunks:
            for kind, place in _kinds(chunk, ()):
                Metrics.counter(_NAMESPACE, "_".join(map(str, (kind, index, *place)))).inc()


def _kinds(array: pa.Array, place: Place) -> Iterator[tuple[str, Place]]:
    kind = array.type.value_type if pa.types.is_dictionary(array.type) else array.type
    if pa.types.is_struct(kind):
        for index in range(kind.num_fields):
            yield from _kinds(array.field(index), (*place, index))
    elif pa.types.is_union(kind):
        for index in range(kind.num_fields):
            yield from _kinds(array.field(index), place)
    elif array.null_count < len(array):
        if pa.types.is_boolean(kind):
            yield "boolean", place
        elif pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            yield "number", place


def watched(result: Any, columns: Sequence[str]) -> Booleans:
    try:
        found = result.metrics().query(MetricsFilter().with_namespace(_NAMESPACE))["counters"]
    except NotImplementedError:
        return {}
    names = {tuple(counter.key.metric.name.split("_")) for counter in found}
    booleans: Booleans = {}
    for kind, index, *place in names:
        if kind == "boolean" and ("number", index, *place) not in names:
            column = columns[int(index)]
            booleans[column] = {*booleans.get(column, ()), tuple(map(int, place))}
    return booleans


def restored(hitters: Sequence[HeavyHitter] | None, places: Set[Place]) -> Any:
    """The heavy hitters, with True and False in those places."""
    if not hitters or not places:
        return hitters
    return [hitter._replace(item=_restored(hitter.item, (), places)) for hitter in hitters]


def _restored(item: Any, place: Place, places: Set[Place]) -> Any:
    if isinstance(item, tuple):
        return tuple(_restored(part, (*place, index), places) for index, part in enumerate(item))
    return bool(item) if place in places and item in (0, 1) else item


def to_text(booleans: Booleans) -> str | None:
    listed = {column: sorted(places) for column, places in booleans.items() if places}
    return json.dumps(listed) if listed else None


def from_text(text: str | None) -> Booleans:
    try:
        return {name: set(map(tuple, places)) for name, places in json.loads(text or "{}").items()}
    except (ValueError, TypeError, AttributeError):
        raise ValueError("its header is damaged") from None
