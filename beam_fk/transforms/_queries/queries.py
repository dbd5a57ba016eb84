"""The six questions, each in three forms: of items, of keyed items, and of rows."""

import dataclasses
import functools
import operator
from collections.abc import Iterable
from typing import ClassVar

import apache_beam as beam

from beam_fk.sketches import Estimate, HeavyHitter, ProfileResult
from beam_fk.sketches._core import check_count, check_p, profile_of
from beam_fk.sketches._groups import moments_asked
from beam_fk.transforms._combining import LocalShuffle
from beam_fk.transforms._common import check_flags
from beam_fk.transforms._queries.base import Forms, itself
from beam_fk.transforms._queries.forms import Asking, ColumnQuery, ItemQuery, Query
from beam_fk.transforms._queries.manual import documented
from beam_fk.transforms._queries.tables import Question

_call = operator.methodcaller


class _Moment(Query):
    result_type = Estimate
    p: float | None

    def _asking(self) -> Asking:
        if (p := self._own_p if self.p is None else self.p) is None:
            raise TypeError("Moment needs p: 0 counts distinct items, 2 is the self-join size")
        question = Question(_call("moment", p), _call("moment_estimates", check_p(p)))
        return Asking(question, p, {"p": p})


@dataclasses.dataclass(eq=False, repr=False)
class _MomentItems(_Moment, ItemQuery):
    p: float | None = None


@documented
class Moment(Forms):
    """The frequency moment F_p, the sum of the frequencies to the power p, as an `Estimate`."""

    meanings: ClassVar = {
        "p": "0 counts distinct items, 2 is the size of a self-join, 3 and up expose hot keys."
    }

    class Globally(_MomentItems):
        """From items to one `Estimate` for each window."""

        keyed = False

    class PerKey(_MomentItems):
        """From `(key, item)` to one `(key, Estimate)` for each key and window."""

        keyed = True

    @dataclasses.dataclass(eq=False, repr=False, kw_only=True)
    class PerColumn(_Moment, ColumnQuery):
        """From rows or tables to `((column, key), Estimate)` for each column, key and window."""

        p: float | None = None


class _Distinct(Query):
    result_type = Estimate

    def _asking(self) -> Asking:
        return Asking(Question(_call("distinct"), _call("moment_estimates", 0.0)), None, {})


@dataclasses.dataclass(eq=False, repr=False)
class _DistinctItems(_Distinct, ItemQuery):
    pass


@documented
class Distinct(Forms):
    """The number of distinct items, as an `Estimate`."""

    class Globally(_DistinctItems):
        """From items to one `Estimate` for each window."""

        keyed = False

    class PerKey(_DistinctItems):
        """From `(key, item)` to one `(key, Estimate)` for each key and window."""

        keyed = True

    @dataclasses.dataclass(eq=False, repr=False, kw_only=True)
    class PerColumn(_Distinct, ColumnQuery):
        """From rows or tables to `((column, key), Estimate)` for each column, key and window."""


class _Entropy(Query):
    result_type = Estimate
    p: float | None

    def _asking(self) -> Asking:
        return Asking(Question(_call("entropy"), _call("entropy_estimates")), self.p, {"p": self.p})


@dataclasses.dataclass(eq=False, repr=False)
class _EntropyItems(_Entropy, ItemQuery):
    _: dataclasses.KW_ONLY
    p: float | None = None


@documented
class Entropy(Forms):
    """The Shannon entropy of the items in bits, as an `Estimate`."""

    class Globally(_EntropyItems):
        """From items to one `Estimate` for each window."""

        keyed = False

    class PerKey(_EntropyItems):
        """From `(key, item)` to one `(key, Estimate)` for each key and window."""

        keyed = True

    @dataclasses.dataclass(eq=False, repr=False, kw_only=True)
    class PerColumn(_Entropy, ColumnQuery):
        """From rows or tables to `((column, key), Estimate)` for each column, key and window."""

        p: float | None = None


class _HeavyHitters(Query):
    result_type = list[HeavyHitter]
    k: int
    p: float | None
    exact_counts: bool

    def _asking(self) -> Asking:
        check_flags(exact_counts=self.exact_counts)
        if self.exact_counts and self.emit_every is not None:
            raise ValueError("exact_counts=True counts whole windows; leave out emit_every")
        k = check_count("k", self.k, 1)
        question = Question(_call("heavy_hitters", k), _call("hitter_lists", k))
        shown: dict[str, object] = {"k": k, "p": self.p, "exact_counts": self.exact_counts or None}
        return Asking(question, self.p, shown, recount=k if self.exact_counts else None)


@dataclasses.dataclass(eq=False, repr=False)
class _HeavyHittersItems(_HeavyHitters, ItemQuery):
    k: int = 10
    _: dataclasses.KW_ONLY
    p: float | None = None
    exact_counts: bool = False


@documented
class HeavyHitters(Forms):
    """The most frequent items, as a list of `HeavyHitter` with the largest first."""

    class Globally(_HeavyHittersItems):
        """From items to one list for each window."""

        keyed = False

    class PerKey(_HeavyHittersItems):
        """From `(key, item)` to one `(key, list)` for each key and window."""

        keyed = True

    @dataclasses.dataclass(eq=False, repr=False, kw_only=True)
    class PerColumn(_HeavyHitters, ColumnQuery):
        """From rows or tables to `((column, key), list)` for each column, key and window."""

        k: int = 10
        p: float | None = None
        exact_counts: bool = False


class _Profile(Query):
    result_type = ProfileResult
    p: float | Iterable[float] | None
    top: int

    def _asking(self) -> Asking:
        given, ps = moments_asked(self.p, self.method)
        self.moments, top = tuple(ps), check_count("top", self.top, 0)
        question = Question(
            functools.partial(profile_of, ps=ps, top=top), _call("profiles", ps, top)
        )
        return Asking(question, ps[0] if ps else None, {"p": given, "top": top})


@dataclasses.dataclass(eq=False, repr=False)
class _ProfileItems(_Profile, ItemQuery):
    p: float | Iterable[float] | None = None
    top: int = 10


@documented
class Profile(Forms):
    """Count, missing values, moments, entropy and heavy hitters, as a `ProfileResult`.

    `entropy` and `heavy_hitters` are None if the method has no such answer, and `entropy` is also
    None if a frequency is negative.
    """

    meanings: ClassVar = {"p": "the moments to give, by default 0, 2 and 3, or the method's own p."}

    class Globally(_ProfileItems):
        """From items to one profile for each window."""

        keyed = False

    class PerKey(_ProfileItems):
        """From `(key, item)` to one `(key, profile)` for each key and window."""

        keyed = True

    @dataclasses.dataclass(eq=False, repr=False, kw_only=True)
    class PerColumn(_Profile, ColumnQuery):
        """From rows or tables to `((column, key), profile)` for each column, key and window."""

        p: float | Iterable[float] | None = None
        top: int = 10


class _Sketch(Query):
    sheds = False
    p: float | None

    def _asking(self) -> Asking:
        return Asking(Question(itself), self.p, {"p": self.p})


@dataclasses.dataclass(eq=False, repr=False)
class _SketchItems(_Sketch, ItemQuery):
    _: dataclasses.KW_ONLY
    p: float | None = None


@documented
class Sketch(Forms):
    """The sketch itself, to store, merge or ask later."""

    class Globally(_SketchItems):
        """From items to one sketch for each window."""

        keyed = False

    class PerKey(_SketchItems):
        """From `(key, item)` to one `(key, sketch)` for each key and window."""

        keyed = True

    @dataclasses.dataclass(eq=False, repr=False, kw_only=True)
    class PerColumn(_Sketch, ColumnQuery):
        """From rows or tables to `((column, key), sketch)` for each column, key and window."""

        p: float | None = None

        def in_bulk(self, local: LocalShuffle | None) -> beam.PTransform:
            """For beam-fk's own command: the sketches as `GroupTable`s in the global window."""
            return self.label >> beam.ptransform_fn(lambda rows: self._all_tables(rows, local))()
