"""Which columns to count, and by what; and a frame divided accordingly."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence

import pyarrow as pa

from beam_fk._frames.frame import Frame
from beam_fk._frames.survey import Held, Survey
from beam_fk._times import check_format, event_times
from beam_fk.sketches._groups import GroupedRows, Labels, Runs, Values, WindowGrid, grouping_of
from beam_fk.sketches._items import Column, column_of, counts_of, weights_of
from beam_fk.sketches._toolkit import Ints

# One column, or several that make a compound value.
Names = str | Sequence[str]
Columns = str | Sequence[Names] | Mapping[str, Names]

# A column with more than this share of nulls is counted without them.
_SPARSE = 0.9


def check_names(argument: str, names: object) -> None:
    if not isinstance(names, str) and not (
        isinstance(names, Sequence) and names and all(isinstance(name, str) for name in names)
    ):
        raise TypeError(f"{argument} must be a column's name or a list of names, not {names!r}")


@dataclasses.dataclass(frozen=True)
class Selection:
    """The arguments that name columns. `of` checks them."""

    columns: Mapping[str, Names] | None  # By label. None means all that can be counted.
    by: Names | None
    weight: str | None
    time: str | None
    time_format: str | None

    @classmethod
    def of(
        cls,
        columns: Columns | None,
        by: Names | None = None,
        weight: str | None = None,
        time: str | None = None,
        time_format: str | None = None,
    ) -> "Selection":
        if by is not None:
            check_names("by", by)
        for argument, name in (("weight", weight), ("time", time)):
            if not isinstance(name, str | None):
                raise TypeError(f"{argument} must be a column's name, not {name!r}")
        if time_format is not None:
            if time is None:
                raise ValueError("time_format= says how to read time=, which is not given")
            check_format(time_format)
        return cls(None if columns is None else _labelled(columns), by, weight, time, time_format)

    @property
    def named(self) -> list[str]:
        """Every column that some argument names."""
        counted = [name for names in (self.columns or {}).values() for name in _listed(names)]
        return list(dict.fromkeys([*counted, *self.auxiliary]))

    @property
    def auxiliary(self) -> list[str]:
        return [name for names in (self.by, self.weight, self.time) for name in _listed(names)]

    @property
    def each_alone(self) -> bool:
        """Whether no column's rows need be matched with another's."""
        plain = all(isinstance(names, str) for names in (self.columns or {}).values())
        return plain and not self.auxiliary

    def counted(self, survey: Survey) -> list[str]:
        """Return the labels of the columns that get answers, given the survey of all rows."""
        if absent := survey.absent(self.named):
            raise ValueError(survey.complaint(absent))
        if self.columns is not None:
            return list(self.columns)
        auxiliary = self.auxiliary
        return [name for name in survey.countable() if name not in auxiliary]


class Selected:
    """The chosen columns of one frame. What it finds there, it notes in a survey."""

    def __init__(self, selection: Selection, frame: Frame, survey: Survey) -> None:
        self._selection, self._frame, self._survey = selection, frame, survey
        self._surveyed = False
        survey.any_frame = True
        self.rows = frame.rows

    def values(self, names: Names) -> Values:
        """Return a column, or a tuple of them. One that is absent is missing in every row."""
        if not isinstance(names, str):
            return tuple(map(self.values, names))
        if (found := self._frame.find(names)) is None:
            self._note_all()
            return pa.nulls(self.rows)
        self._survey.note(names)
        return found

    def required(self, name: str) -> Values:
        values = self.values(name)
        if name in self._survey.held:
            return values
        if self.rows:
            raise ValueError(self._survey.complaint([name]))
        return pa.array([], pa.int64())

    def times(self) -> Ints | None:
        """Return the rows' event times, in microseconds."""
        if (name := self._selection.time) is None:
            return None
        return event_times(self.required(name), name, self._selection.time_format)

    def labels(self, runs: Runs | None) -> tuple[Labels, Ints | None]:
        """Return the distinct keys and windows, and each row's place among them if several."""
        by = self._selection.by
        try:
            return Labels.of_rows(self.rows, None if by is None else self.values(by), runs)
        except TypeError as error:
            raise TypeError(f"by={by!r} cannot be a key: {error}") from None

    def on_grid(
        self, grid: WindowGrid | None, runs: Runs | None, any_order: bool
    ) -> Iterator[GroupedRows]:
        """As `grouped`, in the windows of the rows' times, or if they have none in `runs`."""
        if (times := self.times()) is not None and grid is not None:
            runs = grid.runs(times)
        return self.grouped(*self.labels(runs), any_order)

    def grouped(
        self, labels: Labels, owners: Ints | None, any_order: bool
    ) -> Iterator[GroupedRows]:
        """Yield each column's rows in turn. With `any_order`, equal ones may be counted already.

        Without named columns, the last is a roll call: no items, under the set of the columns that
        were found. A column that other rows have is missing in these, and it says how often.
        """
        if not len(labels.names):
            self._note_all()
            return
        grouping, weights = grouping_of(owners, labels), self._weights()
        countable = any_order and owners is None and weights is None

        def rows_of(label: str | frozenset[str], values: Values) -> GroupedRows:
            if countable and isinstance(values, pa.Array | pa.ChunkedArray):
                if (absent := values.null_count) > self.rows * _SPARSE:
                    return GroupedRows.of_one(
                        labels.of_column(label), _present(values), None, absent
                    )
                if counts := counts_of(values):
                    return GroupedRows(labels.of_column(label), None, *counts, counted=True)
            return GroupedRows(
                labels.of_column(label), grouping, _column(values, self.rows), weights
            )

        if (columns := self._selection.columns) is None:
            yield from self._every_column(rows_of)
            return
        for label, names in columns.items():
            try:
                rows = rows_of(label, self.values(names))
            except (TypeError, ValueError) as error:
                raise _naming(label, error) from None
            yield rows

    def _weights(self) -> Ints | None:
        if (name := self._selection.weight) is None:
            return None
        try:
            return weights_of(self.required(name), self.rows)
        except (TypeError, ValueError) as error:
            raise _naming(name, error) from None

    def _every_column(
        self, rows_of: Callable[[str | frozenset[str], Values], GroupedRows]
    ) -> Iterator[GroupedRows]:
        found, auxiliary = [], self._selection.auxiliary
        for name, values in self._frame.leaves():
            if values is None or name in auxiliary:
                self._survey.note(name, Held.FIELDS if values is None else Held.NOTHING)
                continue
            try:
                rows = rows_of(name, values)
            except TypeError:
                self._survey.note(name, Held.OTHER)
                continue
            self._survey.note(name, Held.ITEMS if rows.updates else _held_by_nulls(values))
            found.append(name)
            yield rows
        yield rows_of(frozenset(found), pa.nulls(self.rows))

    def _note_all(self) -> None:
        """So that the error about an absent column can list the others."""
        for name, values in () if self._surveyed else self._frame.leaves():
            self._survey.note(name, Held.FIELDS if values is None else Held.NOTHING)
        self._surveyed = True


def _column(values: Values, rows: int) -> Column:
    if isinstance(values, tuple):
        return Column.of_parts([_column(part, rows) for part in values], rows)
    return column_of(values)


def _present(values: pa.Array | pa.ChunkedArray) -> Values:
    """Return the few values that are not null, as one plain array."""
    if values.null_count == len(values):
        return []
    if pa.types.is_dictionary((values := values.drop_null()).type):
        values = values.cast(values.type.value_type)
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def _held_by_nulls(values: Values) -> Held:
    kind = getattr(values, "type", None)
    nested = kind is not None and pa.types.is_nested(kind) and not pa.types.is_union(kind)
    return Held.OTHER if nested else Held.NOTHING


def _naming(column: str, error: Exception) -> Exception:
    if type(error) not in (TypeError, ValueError) or str(error).startswith("no column"):
        return error
    return type(error)(f"column {column!r}: {error}")


def _listed(names: Names | None) -> Sequence[str]:
    return [names] if isinstance(names, str) else names or []


def _labelled(columns: Columns) -> dict[str, Names]:
    if isinstance(columns, str):
        return {columns: columns}
    if not isinstance(columns, Sequence | Mapping) or not columns:
        raise TypeError(f"columns must be a name, a list of names or None, not {columns!r}")
    for names in columns.values() if isinstance(columns, Mapping) else columns:
        check_names("each of columns", names)
    if not isinstance(columns, Mapping):
        return {",".join(_listed(names)): names for names in columns}
    if not all(isinstance(label, str) for label in columns):
        raise TypeError(f"the labels of columns must be text, not {list(columns)!r}")
    return dict(columns)
