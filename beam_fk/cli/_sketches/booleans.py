"""Showing booleans as booleans.

True and 1 are one item, which a sketch gives back as 1. So the pipeline notes where the input held
booleans and no numbers, and a saved file keeps that in its header.
"""

from collections.abc import Iterable, Iterator, Set
from typing import Any, NamedTuple

import pyarrow as pa

from beam_fk.sketches._store import Booleans

Place = tuple[int, ...]
"""A part of a compound item, by its index at each depth. The whole item is ()."""


class Sighting(NamedTuple):
    """A boolean, or else a number, was seen in this place."""

    column: str
    place: Place
    boolean: bool


def sightings(table: pa.Table) -> Iterator[Sighting]:
    for name, column in zip(table.column_names, table.columns, strict=True):
        for chunk in column.chunks:
            yield from _sightings(name, (), chunk)


def _sightings(name: str, place: Place, array: pa.Array) -> Iterator[Sighting]:
    array = array.values if pa.types.is_run_end_encoded(array.type) else array
    kind = array.type.value_type if pa.types.is_dictionary(array.type) else array.type
    if pa.types.is_struct(kind):
        for index in range(kind.num_fields):
            yield from _sightings(name, (*place, index), array.field(index))
    elif pa.types.is_union(kind):
        for index in range(kind.num_fields):
            yield from _sightings(name, place, array.field(index))
    elif array.null_count < len(array):
        if pa.types.is_boolean(kind):
            yield Sighting(name, place, True)
        elif pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            yield Sighting(name, place, False)


def booleans_in(seen: Set[Sighting], columns: Iterable[str]) -> Booleans:
    found: dict[str | None, set[Place]] = {column: set() for column in columns}
    for column, place, boolean in seen:
        if boolean and column in found and Sighting(column, place, False) not in seen:
            found[column].add(place)
    return found


def restored(item: Any, places: Set[Place], place: Place = ()) -> Any:
    """Return the item with True and False in those places."""
    if places and isinstance(item, tuple):
        return tuple(restored(part, places, (*place, index)) for index, part in enumerate(item))
    return bool(item) if place in places and item in (0, 1) else item
