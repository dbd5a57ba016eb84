"""Every figure of many groups, small and large, as arrays."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._core import (
    DEFAULT_MOMENTS,
    Estimate,
    HeavyHitter,
    Parameters,
    Sketch,
    check_p,
    method_named,
    profile_of,
    skew_of,
)
from beam_fk.sketches._groups.answers import Hitters, SmallAnswers
from beam_fk.sketches._groups.grouping import offsets_of
from beam_fk.sketches._groups.groups import Groups
from beam_fk.sketches._toolkit import Bools, Floats, Ints

_NO_ANSWER = Estimate(math.nan, math.nan, math.nan, True)


class Estimates(NamedTuple):
    """One estimate for each group. NaN, which counts as exact, means that there is no answer."""

    value: Floats
    lower: Floats
    upper: Floats
    exact: Bools

    @classmethod
    def exactly(cls, values: Floats) -> "Estimates":
        return cls(values.copy(), values.copy(), values.copy(), np.ones(len(values), bool))

    @classmethod
    def of(cls, rows: Sequence[Estimate | None]) -> "Estimates":
        value, lower, upper, exact = np.reshape([row or _NO_ANSWER for row in rows], (-1, 4)).T
        return cls(value, lower, upper, exact.astype(bool))

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.value)

    def at(self, group: int) -> Estimate | None:
        estimate = Estimate(*(field[group].item() for field in self))
        return None if math.isnan(estimate.value) else estimate

    def take(self, groups: Ints | slice) -> "Estimates":
        return Estimates(
            self.value[groups], self.lower[groups], self.upper[groups], self.exact[groups]
        )

    def put(self, group: int, estimate: Estimate | None) -> None:
        for array, field in zip(self, estimate or _NO_ANSWER, strict=True):
            array[group] = field


class Figures(NamedTuple):
    count: Ints  # type: ignore[assignment]
    missing: Ints
    signed: Bools  # Whether some frequency is known to be negative.
    size: Floats  # The sum of |f|, of which a hot key has a share.
    moments: dict[float, Estimates]
    entropy: Estimates
    distinct: Estimates
    skew: Estimates
    duplicates: Estimates
    hitters: Hitters
    ranked: Bools  # Whether the method lists heavy hitters.


def moments_asked(
    p: float | Iterable[float] | None, method: str
) -> tuple[list[float], list[float]]:
    """Return the moments of a profile as they were given, and checked."""
    fixed = method_named(method).default_p
    if p is None:
        p = DEFAULT_MOMENTS if fixed is None else fixed
    given = list(p) if isinstance(p, Iterable) and not isinstance(p, str) else [p]
    ps = [check_p(each) for each in given]
    if fixed is not None and len(set(ps)) > 1:
        raise ValueError(
            f"method {method!r} is built for one p, not {given}; "
            "give one, or use method='recursive'"
        )
    return given, ps


def figures_of(groups: Groups, ps: Sequence[float], top: int) -> Figures:
    """Ask every group. A figure that its method cannot give is NaN."""
    small = SmallAnswers(groups)
    given, nothing = _moments_within(groups.parameters, ps), np.full(len(groups), np.nan)
    size, distinct = small.size.astype(np.float64), small.moment(0)

    def where_able(query: str, values: Floats) -> Estimates:
        return Estimates.exactly(values if small.can(query) else nothing)

    with np.errstate(invalid="ignore"):
        skew = np.maximum(distinct * small.moment(2) / size**2, 1.0)
    figures = Figures(
        small.count.copy(),
        groups.missing.copy(),
        small.signed,
        size,
        {p: Estimates.exactly(small.moment(p) if p in given else nothing) for p in ps},
        where_able("entropy", small.entropy()),
        where_able("distinct", distinct),
        where_able("skew", skew),
        where_able("duplicates", (small.size - groups.sizes).astype(np.float64)),
        small.hitters(top if small.can("heavy_hitters") else 0),
        np.full(len(groups), small.can("heavy_hitters")),
    )
    lists = {
        group: _put(figures, group, groups.sketch(group), top) for group in sorted(groups.large)
    }
    return figures._replace(hitters=_with_lists(figures.hitters, lists))


def _moments_within(parameters: Parameters, ps: Sequence[float]) -> list[float]:
    return [p for p in ps if parameters.method.default_p is None or p == parameters.p]


def _put(figures: Figures, group: int, sketch: Sketch, top: int) -> Sequence[HeavyHitter]:
    """Fill in a large group's figures, and return its heavy hitters."""
    ps = _moments_within(sketch.internal.parameters, list(figures.moments))
    profile, can = profile_of(sketch, ps, top), sketch.internal.can
    figures.count[group], figures.missing[group] = profile.count, profile.missing
    figures.signed[group] = signed = profile.entropy is None and can("entropy")
    figures.ranked[group] = profile.heavy_hitters is not None
    for p, estimates in figures.moments.items():
        estimates.put(group, profile.moments.get(p))
    figures.entropy.put(group, profile.entropy)
    figures.duplicates.put(group, sketch.duplicates() if can("duplicates") else None)
    size = sketch.moment(1) if signed and can("skew") else profile.count
    figures.size[group] = float(size)
    distinct = skew = None
    if can("skew"):
        distinct, self_join = (profile.moments.get(p) or sketch.moment(p) for p in (0, 2))
        skew = skew_of(size, distinct, self_join)
    figures.distinct.put(group, distinct)
    figures.skew.put(group, skew)
    return profile.heavy_hitters or ()


def _with_lists(hitters: Hitters, lists: dict[int, Sequence[HeavyHitter]]) -> Hitters:
    """Give their lists to some groups that have none, in rising order."""
    if not (added := [hitter for each in lists.values() for hitter in each]):
        return hitters
    sizes, lengths = np.diff(hitters.offsets), list(map(len, lists.values()))
    sizes[list(lists)] = lengths
    places = np.repeat(hitters.offsets[list(lists)], lengths)
    items, *numbers = zip(*added, strict=True)
    codes = len(hitters.values) + np.arange(len(items))
    olds = hitters.codes, hitters.count, hitters.lower, hitters.upper
    codes, *arrays = map(np.insert, olds, [places] * len(olds), (codes, *numbers))
    return Hitters(offsets_of(sizes), codes, [*hitters.values, *items], *arrays)
