"""ToRows: answers as flat rows with a schema."""

import reprlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Literal, Optional

import apache_beam as beam
from apache_beam.transforms.window import BoundedWindow, IntervalWindow
from apache_beam.typehints.row_type import RowTypeConstraint

from beam_fk import _rows as rows
from beam_fk.sketches import Estimate, HeavyHitter, ProfileResult, Sketch
from beam_fk.sketches._core import DEFAULT_MOMENTS, check_count, check_p, profile_of
from beam_fk.transforms._to_rows.upstream import Expected, answers_in

_KINDS = {"profile": ProfileResult, "heavy_hitters": HeavyHitter, "estimate": Estimate}
# Answers that hold one thing, and so make one kind of row.
_BARE = (Estimate, HeavyHitter)
_SKETCH_TOP = 10

_Cells = Callable[[Any], Iterable[Sequence[Any]]]


class ToRows(beam.PTransform):
    """Turns answers into flat Beam Rows, with a schema that any sink can take.

    Each row starts with `column`, `key`, `window_start` and `window_end`, which are None where
    there is none. The window's bounds are RFC 3339 text in UTC, since Beam writes no timestamps to
    Parquet or Avro. A key or an item of mixed or unknown type is given as text.

    Args:
        kind: the rows to make; by default, those that suit the answers.
            "profile": `count`, `missing`, `distinct`, `self_join_size`, `skew`, `entropy`, other
            moments as `f3` or `f0_5`, and `exact`. Each estimate is followed by its `_lower` and
            `_upper`. "heavy_hitters": a row for each hot key, with `rank`, `item`, `count`,
            `lower`, `upper` and `share`; the lists of `HeavyHitters` hold no total, so their share
            is None. Both can be made of profiles and of sketches. "estimate": `value`, `lower`,
            `upper` and `exact`.
        p: the moments to give fields. By default they are those that the `Profile` upstream was
            asked for, and for sketches 0, 2 and 3.
        top: the most hot keys to list for each answer. By default all, or 10 for a sketch.
    """

    def __init__(
        self,
        kind: Literal["profile", "heavy_hitters", "estimate"] | None = None,
        *,
        p: float | Iterable[float] | None = None,
        top: int | None = None,
    ) -> None:
        if kind is not None and kind not in _KINDS:
            raise ValueError(f"kind must be one of {', '.join(map(repr, _KINDS))}, not {kind!r}")
        self._kind = kind
        self._ps = None if p is None else list(map(check_p, p if isinstance(p, Iterable) else [p]))
        self._top = None if top is None else check_count("top", top, 0)
        super().__init__()

    def default_label(self) -> str:
        return f"ToRows({self._kind})" if self._kind else "ToRows"

    def expand(self, answers: beam.PCollection) -> beam.PCollection:
        known = answers_in(answers)
        kind = _KINDS[self._kind] if self._kind else known.kind
        if kind is None:
            raise TypeError(
                "ToRows cannot tell which answers this collection holds; name the rows, as in "
                f"ToRows({' or '.join(map(repr, _KINDS))})"
            )
        if known.kind not in (None, kind) and (kind is Estimate or known.kind in _BARE):
            raise TypeError(
                f"{known.kind.__name__} answers make no {self._kind!r} rows; use ToRows()"
            )
        cells: _Cells
        if kind is Estimate:
            fields, cells = rows.ESTIMATE_FIELDS, _estimate_cells
        elif kind is HeavyHitter:
            fields = rows.hitter_fields(known.item_type or str)
            cells = _HitterCells(self._top, known.item_type)
        else:
            asked = known.moments or (DEFAULT_MOMENTS if known.kind is not ProfileResult else ())
            cells = _ProfileCells(asked if self._ps is None else self._ps, self._ps is None)
            fields = rows.profile_fields(cells.others)
        fields = [*rows.place_fields(known.key_type or str, str), *fields]
        fn = _MakeRows([field.name for field in fields], known, cells)
        return answers | "Rows" >> beam.ParDo(fn).with_output_types(_schema_of(fields))


def _schema_of(fields: Sequence[rows.Field]) -> RowTypeConstraint:
    # Beam finds no schema in the spelling `X | None`.
    hints = [(name, Optional[kind] if null else kind) for name, kind, null in fields]  # noqa: UP045
    return RowTypeConstraint.from_fields(hints)


class _MakeRows(beam.DoFn):
    def __init__(self, names: list[str], known: Expected, cells: _Cells) -> None:
        self._names, self._known, self._cells = names, known, cells

    def process(self, element: Any, window: BoundedWindow = beam.DoFn.WindowParam) -> Iterator[Any]:
        column = key = start = end = None
        if type(element) is tuple and len(element) == 2:
            key, element = element
            if self._known.by_column and _is_labelled(key):
                column, key = key
        if isinstance(window, IntervalWindow):
            start, end = window.start.to_rfc3339(), window.end.to_rfc3339()
        place = rows.as_text(column), _typed(key, self._known.key_type), start, end
        for cells in self._cells(element):
            yield beam.Row(**dict(zip(self._names, (*place, *cells), strict=True)))


def _is_labelled(key: Any) -> bool:
    return type(key) is tuple and len(key) == 2 and isinstance(key[0], str)


def _typed(value: Any, kind: type | None) -> Any:
    """Give a value its field's type. A sketch hands True and 1.0 back as 1."""
    if value is None or kind in (None, str):
        return rows.as_text(value)
    if not isinstance(value, str | bytes | tuple) and (typed := kind(value)) == value:
        return typed
    raise TypeError(
        f"ToRows expected {kind.__name__} from the type hints upstream, and got "
        f"{reprlib.repr(value)}; correct the hint, or make it typing.Any to get text"
    )


def _refusal(answer: object, kind: str, makers: str) -> TypeError:
    return TypeError(
        f"rows of the kind {kind!r} are made of what {makers} yield, with or without a key, "
        f"not of {reprlib.repr(answer)}"
    )


def _estimate_cells(answer: object) -> list[Estimate]:
    if not isinstance(answer, Estimate):
        raise _refusal(answer, "estimate", "Moment, Distinct, Entropy and JoinSize")
    return [answer]


class _ProfileCells:
    def __init__(self, ps: Iterable[float], complete: bool) -> None:
        self.others = rows.other_moments(ps)
        self._with_fields, self._complete = {0, 2, *self.others}, complete

    def __call__(self, answer: object) -> list[list[Any]]:
        if isinstance(answer, Sketch):
            built_for = answer.internal.parameters.method.default_p and answer.p
            answer = profile_of(answer, [built_for] if built_for else list(self._with_fields), 0)
        if not isinstance(answer, ProfileResult):
            raise _refusal(answer, "profile", "Profile, Sketch and MergeSketches")
        if self._complete and not self._with_fields.issuperset(answer.moments):
            ps = ", ".join(f"{p:g}" for p in answer.moments)
            raise ValueError(f"the rows lack a field for some moment; use ToRows(p=[{ps}])")
        return [rows.profile_cells(answer, self.others)]


class _HitterCells:
    def __init__(self, top: int | None, item_type: type | None) -> None:
        self._top, self._item_type = top, item_type

    def __call__(self, answer: object) -> Iterator[list[Any]]:
        hitters: Sequence[HeavyHitter]
        if isinstance(answer, Sketch):
            top = _SKETCH_TOP if self._top is None else self._top
            hitters = answer.heavy_hitters(top)
            total = None if answer.internal.totals.signed else answer.count
        elif isinstance(answer, ProfileResult):
            hitters = answer.heavy_hitters or ()
            total = None if rows.shows_deletions(answer) else answer.count
        elif isinstance(answer, list) and all(isinstance(each, HeavyHitter) for each in answer):
            hitters, total = answer, None
        else:
            raise _refusal(answer, "heavy_hitters", "HeavyHitters, Profile and Sketch")
        for rank, item, *rest in rows.hitter_cells(hitters[: self._top], total):
            yield [rank, _typed(item, self._item_type), *rest]
