"""The options of every question, and the way from its input to its answers.

bounded input whose windows fire once   tables of many groups (`_combining.bulk`)
streams, triggers and sessions          one combine for each key (`_combining.each_key`)
order-dependent methods, `emit_every`   Beam state (`_stateful`)
"""

import dataclasses
import datetime as dt
from typing import Any, ClassVar, Self

import apache_beam as beam
from apache_beam import typehints

from beam_fk._frames import Columns, Names, Selection
from beam_fk.sketches._core import MOST_SHARDS, check_count, check_p, method_named
from beam_fk.transforms._columns import (
    ColumnIntake,
    Window,
    item_type_of,
    key_type_of,
    split_columns,
    windowing_of,
)
from beam_fk.transforms._combining import (
    ItemIntake,
    LocalShuffle,
    count_in_bulk,
    grid_of,
    sketch_each_key,
    suits_bulk,
)
from beam_fk.transforms._common import KeyCodec, Recipe, check_flags, lean_map, pair_types
from beam_fk.transforms._queries.base import SketchTransform
from beam_fk.transforms._queries.exact_counts import count_exactly
from beam_fk.transforms._queries.tables import Question, ask_tables, to_tables
from beam_fk.transforms._stateful import sketch_in_state
from beam_fk.transforms._windows import micros_of, require_bounded

# Without keys, the shards are all the parallelism there is; but each costs a whole sketch.
_GLOBAL_SHARDS = 4


@dataclasses.dataclass
class Asking:
    """What a transform makes of its own arguments."""

    question: Question
    p: float | None  # For a method that is built for one.
    shown: dict[str, object]
    recount: int | None = None  # How many heavy hitters a second pass counts exactly.


@dataclasses.dataclass(eq=False, repr=False, kw_only=True)
class Query(SketchTransform):
    """The options that every form has."""

    method: str = "recursive"
    epsilon: float = 0.05
    seed: int | str = 0
    shards: int | None = None
    emit_every: float | dt.timedelta | None = None
    shuffle: bool = False

    # Whether only answers leave the transform, so that a sketch need not keep every value.
    sheds: ClassVar[bool] = True

    def __new__(cls, *arguments: object, **options: object) -> Self:
        """Note the options as they were given. The label shows them, and savepoints go by it."""
        query = super().__new__(cls)
        query.__dict__["_given"] = options
        return query

    def _asking(self) -> Asking:
        raise NotImplementedError

    @property
    def _own_p(self) -> float | None:
        """The method's default p, or None if one sketch answers every p."""
        return method_named(self.method).default_p

    def _prepare(self, weighted: bool, batched: bool, **shown: object) -> None:
        check_flags(shuffle=self.shuffle)
        if self.shards is not None and check_count("shards", self.shards, 1) > MOST_SHARDS:
            raise ValueError(f"shards must be at most {MOST_SHARDS}, not {self.shards}")
        self._period = None
        if self.emit_every is not None:
            self._period = round(micros_of("emit_every", self.emit_every) / 1000)
            if self.shuffle:
                raise ValueError("shuffle=True mixes all times, so it cannot go with emit_every")
        self._ask = asking = self._asking()
        p = None if asking.p is None else check_p(asking.p)
        p = None if self._own_p is None else p
        recipe = Recipe(self.method, p, self.epsilon, self.seed, weighted, batched, self.sheds)
        asking.question.of_sketch(recipe.create())  # One that the method cannot answer fails here.
        shown |= asking.shown
        given = {
            name: value for name, value in self.__dict__.pop("_given").items() if name not in shown
        }
        super().__init__(recipe, asking.question.of_sketch, **shown, **given)

    @property
    def _merges(self) -> bool:
        return self._period is None and self._recipe.kind.linear

    def _sketches(self, pcoll: beam.PCollection) -> beam.PCollection:
        if self._merges:
            return sketch_each_key(pcoll, self._recipe, self.keyed)
        shards = self.shards or (1 if self.keyed else _GLOBAL_SHARDS)
        return sketch_in_state(
            pcoll,
            self._recipe,
            self.keyed,
            shards=shards,
            period=self._period,
            shuffle=self.shuffle,
        )

    def _answers(self, pcoll: beam.PCollection) -> beam.PCollection:
        if self._ask.recount is None:
            return super()._answers(pcoll)
        require_bounded(pcoll, "exact_counts=True")
        sketches = self._sketches(pcoll)
        return count_exactly(pcoll, sketches, self._recipe, self.keyed, self._ask.recount)


@dataclasses.dataclass(eq=False, repr=False, kw_only=True)
class ItemQuery(Query):
    """`Globally` and `PerKey`."""

    weighted: bool = False
    batched: bool = False

    def __post_init__(self) -> None:
        self._prepare(self.weighted, self.batched)

    def _answers(self, pcoll: beam.PCollection) -> beam.PCollection:
        key_type, value_type = pair_types(pcoll) if self.keyed else (type(None), pcoll.element_type)
        if not (self.batched or self.weighted):
            self.item_type = value_type or Any
        if not self._merges or self._ask.recount or not suits_bulk(pcoll, pcoll.windowing):
            return super()._answers(pcoll)
        intake = ItemIntake(self._recipe, KeyCodec(key_type) if self.keyed else None)
        grid = grid_of(pcoll.windowing.windowfn)
        tables = count_in_bulk(pcoll, intake, self._recipe, grid, single=not self.batched)
        hint = typehints.KV[key_type, self.result_type]
        return ask_tables(tables, self._ask.question, pcoll.windowing, hint)


@dataclasses.dataclass(eq=False, repr=False)
class ColumnQuery(Query):
    """`PerColumn`."""

    columns: Columns | None = None
    by: Names | None = None
    weight: str | None = None
    time: str | None = None
    window: Window | None = None
    _: dataclasses.KW_ONLY
    time_format: str | None = None

    keyed = by_column = True

    def __post_init__(self) -> None:
        self._selection = Selection.of(
            self.columns, self.by, self.weight, self.time, self.time_format
        )
        if self.time is not None and self.window is None and self.emit_every is None:
            raise ValueError("time= needs window=, or emit_every= for running answers")
        self._into = None if self.window is None else windowing_of(self.window)
        columns = self._selection.columns
        self._prepare(
            weighted=self.weight is not None,
            batched=True,
            columns=columns and _brief(list(columns)),
            by=self.by,
            weight=self.weight,
            time=self.time,
            window=self._into and _brief_window(self._into.windowfn),
        )

    def _answers(self, rows: beam.PCollection) -> beam.PCollection:
        self.item_type = item_type_of(rows, self._selection.columns)
        key_type = typehints.Tuple[str, key_type_of(rows, self.by)]
        hint = typehints.KV[key_type, self.result_type]
        if (tables := self._tables(rows)) is not None:
            return ask_tables(tables, self._ask.question, self._into or rows.windowing, hint)
        answers = super()._answers(self._pairs(rows))
        return answers | "NameColumns" >> lean_map(_named, hint)

    def _tables(
        self, rows: beam.PCollection, local: LocalShuffle | None = None
    ) -> beam.PCollection | None:
        """Return `GroupTable`s, if this input may be counted in bulk."""
        windowing = self._into or rows.windowing
        if not self._merges or self._ask.recount or not suits_bulk(rows, windowing):
            return None
        if self._into is not None and self.time is None:
            rows |= "Window" >> beam.WindowInto(windowing.windowfn)
        grid = grid_of(windowing.windowfn)
        intake = ColumnIntake(self._selection, grid)
        return count_in_bulk(
            rows, intake, self._recipe, grid, timed=self.time is not None, local=local
        )

    def _pairs(self, rows: beam.PCollection) -> beam.PCollection:
        any_order = self._recipe.kind.linear
        return split_columns(rows, self._selection, self._into, self._period, any_order)

    def _all_tables(self, rows: beam.PCollection, local: LocalShuffle | None) -> beam.PCollection:
        tables = self._tables(rows, local)
        return to_tables(self._sketches(self._pairs(rows))) if tables is None else tables


def _named(pair: Any) -> Any:
    """Only gives the pairs their type hint."""
    return pair


def _brief(names: list[str]) -> str:
    """Name a few columns. A label must stay short, since it is part of every step's name."""
    return ",".join(names) if len(names) <= 8 else f"{names[0]},...,{names[-1]} ({len(names)})"


def _brief_window(window_fn: beam.transforms.window.WindowFn) -> str:
    """A `WindowFn` has no text that stays the same from one launch to the next."""
    lengths = [getattr(window_fn, name, 0) for name in ("size", "period", "gap_size", "offset")]
    given = [f"{float(length):g}" for length in lengths if getattr(length, "micros", 0)]
    return f"{type(window_fn).__name__}({','.join(given)})"
