"""The transforms for Beam YAML, where rows go in and rows come out.

A pipeline names these classes in a provider of `type: python`; docs/yaml.md has an example.
"""

# Beam finds no schema in the spelling `X | None`.
# ruff: noqa: UP045

import operator
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, Optional

import apache_beam as beam
from apache_beam.typehints.row_type import RowTypeConstraint
from apache_beam.typehints.schemas import named_fields_from_element_type

from beam_fk.sketches import from_bytes
from beam_fk.transforms import _queries as queries
from beam_fk.transforms import _storing as storing
from beam_fk.transforms._to_rows import ToRows

__all__ = [
    "Entropy",
    "HeavyHitters",
    "MergeSketches",
    "Moment",
    "PerColumn",
    "Profile",
    "ReadSketches",
    "Sketch",
    "WriteSketches",
]

_Fields = list[tuple[str, Any]]
_Names = str | Sequence[str]

_ESTIMATE: _Fields = [("value", float), ("lower", float), ("upper", float), ("exact", bool)]


def _fields(rows: beam.PCollection, names: _Names) -> _Fields:
    """Return the names and types of some of the rows' fields."""
    types = dict(named_fields_from_element_type(rows.element_type))
    names = [names] if isinstance(names, str) else list(names)
    if absent := [name for name in names if name not in types]:
        raise ValueError(f"no field {absent[0]!r}; the rows have {', '.join(types)}")
    return [(name, types[name]) for name in names]


def _getter(fields: _Fields) -> Callable[[Any], Any]:
    """Return a function from a row to None, one field's value, or a tuple of several."""
    return operator.attrgetter(*(name for name, _ in fields)) if fields else lambda row: None


def _named(fields: _Fields, value: Any) -> dict[str, Any]:
    """Undo `_getter`."""
    values = [value] if len(fields) == 1 else value or ()
    return dict(zip((name for name, _ in fields), values, strict=True))


def _row_type(fields: _Fields) -> Any:
    return RowTypeConstraint.from_fields(fields).user_type


def _hitters_type(item: _Fields) -> Any:
    item_type = item[0][1] if len(item) == 1 else _row_type(item)
    fields = [("item", Optional[item_type]), ("count", int), ("lower", int), ("upper", int)]
    return Sequence[_row_type(fields)]  # type: ignore[misc]


def _hitter_rows(hitters: Any, item: _Fields) -> list[beam.Row]:
    return [
        beam.Row(
            item=value if len(item) == 1 or value is None else beam.Row(**_named(item, value)),
            count=count,
            lower=lower,
            upper=upper,
        )
        for value, count, lower, upper in hitters
    ]


class _OverRows(beam.PTransform):
    """Runs a transform on a column, and yields the `by` fields followed by the answer's."""

    transform: ClassVar[Any]

    def __init__(
        self, column: _Names, by: _Names = (), weight: str | None = None, **arguments: Any
    ) -> None:
        super().__init__()
        self._column, self._by, self._weight = column, by, weight
        if weight is not None:
            arguments["weighted"] = True
        self._step = (self.transform.PerKey if by else self.transform.Globally)(**arguments)

    @staticmethod
    def _answer_fields(item: _Fields) -> _Fields:
        return _ESTIMATE

    @staticmethod
    def _answer_values(answer: Any, item: _Fields) -> dict[str, Any]:
        return answer._asdict()

    def _element(self, rows: beam.PCollection) -> Callable[[Any], Any]:
        item_of = _getter(_fields(rows, self._column))
        if self._weight is None:
            return item_of
        weight_of = _getter(_fields(rows, self._weight))
        return lambda row: (item_of(row), weight_of(row))

    def expand(self, rows: beam.PCollection) -> beam.PCollection:
        item, by = _fields(rows, self._column), _fields(rows, self._by)
        fields = by + self._answer_fields(item)
        if len(dict(fields)) < len(fields):
            names = ", ".join(name for name, _ in fields[len(by) :])
            raise ValueError(f"the answer has the fields {names}, so rename them in `by` first")
        key_of, element_of, values_of = _getter(by), self._element(rows), self._answer_values

        def to_row(result: Any) -> Any:
            key, answer = result if by else (None, result)
            return beam.Row(**_named(by, key), **values_of(answer, item))

        select = (lambda row: (key_of(row), element_of(row))) if by else lambda row: element_of(row)
        return (
            rows
            | "Select" >> beam.Map(select).with_output_types(Any)
            | self._step
            | "ToRows" >> beam.Map(to_row).with_output_types(RowTypeConstraint.from_fields(fields))
        )


class PerColumn(beam.PTransform):
    """Profiles every column, and yields the flat rows of `ToRows`.

    Args:
        columns: the fields to profile; by default, all that can be counted.
        by: the field, or fields, whose values each get their own profiles.
        weight: the field of weights.
        time: the field of event times.
        window: the length of fixed windows, in seconds. It goes together with `time`.
        rows: "profile" for a row of figures, or "heavy_hitters" for a row for each hot key.
        **arguments: the other arguments of `Profile.PerColumn`.
    """

    def __init__(
        self,
        columns: Optional[_Names] = None,
        by: Optional[_Names] = None,
        weight: Optional[str] = None,
        time: Optional[str] = None,
        window: Optional[float] = None,
        rows: Literal["profile", "heavy_hitters"] = "profile",
        **arguments: Any,
    ) -> None:
        super().__init__()
        self._profile = queries.Profile.PerColumn(columns, by, weight, time, window, **arguments)
        self._to_rows = ToRows(rows)

    def expand(self, rows: beam.PCollection) -> beam.PCollection:
        return rows | self._profile | self._to_rows


class Moment(_OverRows):
    """The frequency moment F_p of a column: value, lower, upper and exact."""

    transform = queries.Moment


class Entropy(_OverRows):
    """The entropy of a column in bits: value, lower, upper and exact."""

    transform = queries.Entropy


class HeavyHitters(_OverRows):
    """The most frequent values of a column, as the list heavy_hitters."""

    transform = queries.HeavyHitters

    @staticmethod
    def _answer_fields(item: _Fields) -> _Fields:
        return [("heavy_hitters", _hitters_type(item))]

    @staticmethod
    def _answer_values(answer: Any, item: _Fields) -> dict[str, Any]:
        return {"heavy_hitters": _hitter_rows(answer, item)}


class Profile(_OverRows):
    """The count, missing, moments, entropy and heavy_hitters of a column."""

    transform = queries.Profile

    @staticmethod
    def _answer_fields(item: _Fields) -> _Fields:
        moment: Any = _row_type([("p", float), *_ESTIMATE])
        return [
            ("count", int),
            ("missing", int),
            ("moments", Sequence[moment]),
            ("entropy", Optional[_row_type(_ESTIMATE)]),
            ("heavy_hitters", Optional[_hitters_type(item)]),
        ]

    @staticmethod
    def _answer_values(answer: Any, item: _Fields) -> dict[str, Any]:
        count, missing, moments, entropy, hitters = answer
        return {
            "count": count,
            "missing": missing,
            "moments": [beam.Row(p=p, **moment._asdict()) for p, moment in moments.items()],
            "entropy": None if entropy is None else beam.Row(**entropy._asdict()),
            "heavy_hitters": None if hitters is None else _hitter_rows(hitters, item),
        }


class Sketch(_OverRows):
    """The sketch of a column, as the bytes field sketch."""

    transform: ClassVar[Any] = queries.Sketch

    @staticmethod
    def _answer_fields(item: _Fields) -> _Fields:
        return [("sketch", bytes)]

    @staticmethod
    def _answer_values(answer: Any, item: _Fields) -> dict[str, Any]:
        return {"sketch": answer.to_bytes()}


class MergeSketches(Sketch):
    """Merges the field sketch over all rows, or over those that agree in `by`."""

    transform = queries.MergeSketches

    def __init__(self, by: _Names = (), **arguments: Any) -> None:
        super().__init__("sketch", by, **arguments)

    def _element(self, rows: beam.PCollection) -> Callable[[Any], Any]:
        return lambda row: from_bytes(row.sketch)


class WriteSketches(beam.PTransform):
    """Stores the field sketch in Avro files, with all other fields as its key."""

    def __init__(self, prefix: str, column: str | None = None, shards: int = 1) -> None:
        super().__init__()
        self._write = storing.WriteSketches(prefix, column=column, shards=shards)

    def expand(self, rows: beam.PCollection) -> beam.PCollection:
        _fields(rows, "sketch")
        fields = named_fields_from_element_type(rows.element_type)
        key_of = _getter([field for field in fields if field[0] != "sketch"])
        return (
            rows
            | "Select" >> beam.Map(lambda row: (key_of(row), from_bytes(row.sketch)))
            | self._write
            | "ToRows" >> beam.Map(lambda path: beam.Row(path=str(path)))
        )


class ReadSketches(beam.PTransform):
    """Reads stored sketches, as rows of key and sketch."""

    _yaml_requires_inputs = False

    def __init__(self, pattern: str, column: str | None = None) -> None:
        super().__init__()
        self._read = storing.ReadSketches(pattern, column=column)

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        row_type = RowTypeConstraint.from_fields([("key", Any), ("sketch", bytes)])
        to_row = beam.MapTuple(lambda key, sketch: beam.Row(key=key, sketch=sketch.to_bytes()))
        return begin | self._read | "ToRows" >> to_row.with_output_types(row_type)
