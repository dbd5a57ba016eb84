"""What a collection's schema says about the types of its keys and items."""

from collections.abc import Mapping
from typing import Any

import apache_beam as beam
from apache_beam import typehints
from apache_beam.typehints import native_type_compatibility, schemas

from beam_fk._frames import Names

# Values of other types may come back as an equal value of a different one.
_PLAIN = {"str": str, "bytes": bytes, "bool": bool, "float": float, "float64": float, "int": int}
_PLAIN |= {f"int{bits}": int for bits in (8, 16, 32, 64)} | {"float32": float}


def key_type_of(rows: beam.PCollection, by: Names | None) -> object:
    if by is None:
        return type(None)
    if not isinstance(by, str):
        return typehints.Tuple[tuple(key_type_of(rows, name) for name in by)]
    plain = _plain_type(rows.element_type, by)
    return typehints.Any if plain is None else typehints.Optional[plain]


def item_type_of(rows: beam.PCollection, columns: Mapping[str, Names] | None) -> object:
    """Return the type of all the columns' items, if they have one."""
    if columns is None or not all(isinstance(name, str) for name in columns.values()):
        return Any
    kind, *others = {_plain_type(rows.element_type, str(name)) for name in columns.values()}
    return Any if others or kind is None else kind


def _plain_type(row_type: object, path: str) -> type | None:
    try:
        fields = dict(schemas.named_fields_from_element_type(row_type))
    except (TypeError, ValueError, AttributeError):  # It has no schema.
        return None
    head, _, rest = (path, "", "") if path in fields else path.partition(".")
    hint = native_type_compatibility.convert_to_beam_type(fields.get(head, Any))
    if typehints.typehints.is_nullable(hint):
        hint = typehints.typehints.get_concrete_type_from_nullable(hint)
    return _plain_type(hint, rest) if rest else _PLAIN.get(getattr(hint, "__name__", ""))
