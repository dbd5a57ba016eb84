"""Moment, Entropy, HeavyHitters, Profile and Sketch: one way to build, five questions."""

import datetime as dt
import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any, TypedDict, Unpack

import apache_beam as beam

from beam_fk.sketches import Estimate, HeavyHitter, ProfileResult
from beam_fk.sketches._core import MOST_SHARDS, check_count, check_p, method_named, profile_of
from beam_fk.transforms._combining import linear
from beam_fk.transforms._common import Recipe, check_flags
from beam_fk.transforms._queries.base import SketchTransform, TwoForms, itself
from beam_fk.transforms._queries.exact_counts import count_exactly
from beam_fk.transforms._stateful import sketch_in_state
from beam_fk.transforms._windows import micros_of, require_bounded

# Without keys, the shards are all the parallelism there is; but each costs a whole sketch.
_GLOBAL_SHARDS = 4
_PROFILE_PS = (0, 2, 3)


class Options(TypedDict, total=False):
    """What every query takes; docs/transforms.md describes each."""

    method: str
    epsilon: float
    seed: int | str
    weighted: bool
    batched: bool
    shards: int | None
    emit_every: float | dt.timedelta | None
    shuffle: bool


def _fixed_p(options: Options) -> float | None:
    """Return the method's default p, or None if one sketch answers every p."""
    return method_named(options.get("method", Recipe.method)).default_p


class _Query(SketchTransform):
    def __init__(
        self, question: Callable[[Any], Any], p: float | None, options: Options, shown: dict
    ) -> None:
        if unknown := sorted(options.keys() - Options.__annotations__.keys()):
            raise TypeError(
                f"{type(self).__qualname__} has no argument {unknown[0]!r}; "
                f"its options are {', '.join(Options.__annotations__)}"
            )
        rest: dict[str, Any] = dict(options)
        shards, emit_every = rest.pop("shards", None), rest.pop("emit_every", None)
        self._shuffle = rest.pop("shuffle", False)
        check_flags(shuffle=self._shuffle)
        if shards is None:
            shards = 1 if self.keyed else _GLOBAL_SHARDS
        self._shards = check_count("shards", shards, 1)
        if self._shards > MOST_SHARDS:
            raise ValueError(f"shards must be at most {MOST_SHARDS}, not {shards}")
        self._period = None
        if emit_every is not None:
            self._period = round(micros_of("emit_every", emit_every) / 1000)
            if self._shuffle:
                raise ValueError("shuffle=True mixes all times, so it cannot go with emit_every")
        p = None if p is None else check_p(p)
        recipe = Recipe(p=None if _fixed_p(options) is None else p, **rest)
        question(recipe.create())  # A question that the method cannot answer fails here.
        super().__init__(recipe, question, **shown, **options)

    def _sketches(self, pcoll: beam.PCollection) -> beam.PCollection:
        if self._period is None and self._recipe.kind.linear:
            return linear.combine(pcoll, self._recipe, self.keyed)
        return sketch_in_state(
            pcoll,
            self._recipe,
            self.keyed,
            shards=self._shards,
            period=self._period,
            shuffle=self._shuffle,
        )


class _Moment(_Query):
    result_type = Estimate

    def __init__(self, p: float | None = None, **options: Unpack[Options]) -> None:
        p = _fixed_p(options) if p is None else p
        if p is None:
            raise TypeError("Moment needs p: 0 counts distinct items, 2 is the self-join size")
        super().__init__(operator.methodcaller("moment", p), p, options, {"p": p})


class Moment(TwoForms):
    """The frequency moment F_p, as an `Estimate`.

    Args:
        p: 0 counts distinct items, 2 is the size of a self-join, 3 and up expose hot keys.
        **options: method, epsilon, seed, weighted, batched, shards, emit_every, shuffle.
    """

    class Globally(_Moment):
        """From items to one `Estimate` for each window."""

        keyed = False

    class PerKey(_Moment):
        """From `(key, item)` to one `(key, Estimate)` for each key and window."""

        keyed = True


class _Entropy(_Query):
    result_type = Estimate

    def __init__(self, *, p: float | None = None, **options: Unpack[Options]) -> None:
        super().__init__(operator.methodcaller("entropy"), p, options, {"p": p})


class Entropy(TwoForms):
    """The Shannon entropy of the items in bits, as an `Estimate`.

    Args:
        p: for a method that is built for one p.
        **options: as for `Moment`.
    """

    class Globally(_Entropy):
        """From items to one `Estimate` for each window."""

        keyed = False

    class PerKey(_Entropy):
        """From `(key, item)` to one `(key, Estimate)` for each key and window."""

        keyed = True


class _HeavyHitters(_Query):
    result_type = list[HeavyHitter]

    def __init__(
        self,
        k: int = 10,
        *,
        p: float | None = None,
        exact_counts: bool = False,
        **options: Unpack[Options],
    ) -> None:
        check_flags(exact_counts=exact_counts)
        if exact_counts and options.get("emit_every") is not None:
            raise ValueError("exact_counts=True counts whole windows; leave out emit_every")
        self._k, self._exact_counts = check_count("k", k, 1), exact_counts
        shown = {"k": k, "p": p, "exact_counts": exact_counts or None}
        super().__init__(operator.methodcaller("heavy_hitters", self._k), p, options, shown)

    def _sketches(self, pcoll: beam.PCollection) -> beam.PCollection:
        if self._exact_counts:
            require_bounded(pcoll, "exact_counts=True")
        return super()._sketches(pcoll)

    def _answers(self, pcoll: beam.PCollection, sketches: beam.PCollection) -> beam.PCollection:
        if not self._exact_counts:
            return super()._answers(pcoll, sketches)
        return count_exactly(pcoll, sketches, self._recipe, self.keyed, self._k)


class HeavyHitters(TwoForms):
    """The most frequent items, as a list of `HeavyHitter` with the largest first.

    Args:
        k: the most items to list.
        p: for a method that is built for one p.
        exact_counts: read bounded input a second time, to count the candidates exactly.
        **options: as for `Moment`.
    """

    class Globally(_HeavyHitters):
        """From items to one list for each window."""

        keyed = False

    class PerKey(_HeavyHitters):
        """From `(key, item)` to one `(key, list)` for each key and window."""

        keyed = True


class _Profile(_Query):
    result_type = ProfileResult

    def __init__(
        self, p: float | Iterable[float] | None = None, top: int = 10, **options: Unpack[Options]
    ) -> None:
        fixed = _fixed_p(options)
        if p is None:
            p = _PROFILE_PS if fixed is None else fixed
        given = list(p) if isinstance(p, Iterable) and not isinstance(p, str) else [p]
        ps = [check_p(each) for each in given]
        if fixed is not None and len(set(ps)) > 1:
            raise ValueError(
                f"method {options['method']!r} is built for one p, not {given}; "
                "give one, or use method='recursive'"
            )
        question = functools.partial(profile_of, ps=ps, top=check_count("top", top, 0))
        super().__init__(question, ps[0] if ps else None, options, {"p": given, "top": top})


class Profile(TwoForms):
    """Count, missing values, moments, entropy and heavy hitters, from one sketch.

    `entropy` and `heavy_hitters` are None if the method has no such answer, and `entropy` is also
    None if a frequency is negative.

    Args:
        p: the moments to give, by default 0, 2 and 3, or the method's own p.
        top: the most heavy hitters to list.
        **options: as for `Moment`.
    """

    class Globally(_Profile):
        """From items to one profile for each window."""

        keyed = False

    class PerKey(_Profile):
        """From `(key, item)` to one `(key, profile)` for each key and window."""

        keyed = True


class _Sketch(_Query):
    def __init__(self, *, p: float | None = None, **options: Unpack[Options]) -> None:
        super().__init__(itself, p, options, {"p": p})


class Sketch(TwoForms):
    """The sketch itself, to store, merge or ask later.

    Args:
        p: for a method that is built for one p.
        **options: as for `Moment`.
    """

    class Globally(_Sketch):
        """From items to one sketch for each window."""

        keyed = False

    class PerKey(_Sketch):
        """From `(key, item)` to one `(key, sketch)` for each key and window."""

        keyed = True
