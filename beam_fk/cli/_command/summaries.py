"""What the command asks of a sketch."""

import dataclasses
import datetime
import math
from collections.abc import Mapping, Sequence
from typing import Any

from beam_fk.cli._command.booleans import Booleans, restored
from beam_fk.sketches import Estimate, HeavyHitter, Sketch
from beam_fk.sketches._core import profile_of
from beam_fk.transforms._storing import Record

_DEFAULT_POWERS = (0.0, 2.0, 3.0)


@dataclasses.dataclass(frozen=True, slots=True)
class Summary:
    """The answers for one column, key and window. One that the sketch cannot give is None."""

    column: str | None
    key: Any
    window_start: datetime.datetime | None
    window_end: datetime.datetime | None
    method: str
    count: int
    missing: int
    moments: Mapping[float, Estimate]
    entropy: Estimate | None
    heavy_hitters: Sequence[HeavyHitter] | None
    distinct: Estimate | None
    skew: Estimate | None
    signed: bool
    """Whether some frequency is known to be negative."""
    mass: float
    """The sum of the absolute frequencies, of which a hot key has a share."""

    @property
    def exact(self) -> bool:
        return _all_exact([*self.moments.values(), self.entropy, self.skew], self.heavy_hitters)


@dataclasses.dataclass(frozen=True, slots=True)
class Comparison:
    """How one column and key differ between two files."""

    column: str | None
    other_column: str | None
    key: Any
    join_size: Estimate | None
    l1_distance: Estimate | None
    l2_distance: Estimate | None
    changes: Sequence[HeavyHitter] | None

    @property
    def exact(self) -> bool:
        return _all_exact([self.join_size, self.l1_distance, self.l2_distance], self.changes)


def _all_exact(estimates: list[Estimate | None], hitters: Sequence[HeavyHitter] | None) -> bool:
    return all(estimate.exact for estimate in estimates if estimate) and all(
        hitter.lower == hitter.upper for hitter in hitters or ()
    )


def any_p(sketch: Sketch) -> bool:
    return sketch.internal.parameters.method.default_p is None


def powers_for(sketch: Sketch, asked: Sequence[float] | None) -> Sequence[float]:
    """The moments to show: those asked for, or else the ones that suit the sketch."""
    if asked:
        return list(dict.fromkeys(asked))
    return _DEFAULT_POWERS if any_p(sketch) else [sketch.internal.parameters.own_p]


def summarise(
    record: Record, powers: Sequence[float] | None, top: int, booleans: Booleans
) -> Summary:
    sketch = record.sketch
    profile = profile_of(sketch, powers_for(sketch, powers), top)
    hitters = restored(profile.heavy_hitters, booleans.get(record.column, set()))
    signed = profile.entropy is None and sketch.internal.can("entropy")
    mass = Estimate(sketch.count, sketch.count, sketch.count, True)
    distinct, skew = profile.moments.get(0), None
    if any_p(sketch):
        distinct, self_join = (profile.moments.get(p) or sketch.moment(p) for p in (0, 2))
        mass = sketch.moment(1) if signed else mass
        skew = _skew(distinct, self_join, mass)
    return Summary(
        *record[:4],
        method=sketch.method,
        **profile._replace(heavy_hitters=hitters)._asdict(),
        distinct=distinct,
        skew=skew,
        signed=signed,
        mass=mass.value,
    )


def _skew(distinct: Estimate, self_join: Estimate, mass: Estimate) -> Estimate | None:
    """F2 over the F1²/F0 that it would be if all items were equally frequent: 1 or more."""
    if mass.value <= 0:
        return None

    def ratio(f0: float, f2: float, f1: float) -> float:
        return max(f0 * f2 / f1**2, 1.0) if f1 > 0 else math.inf

    return Estimate(
        ratio(distinct.value, self_join.value, mass.value),
        ratio(distinct.lower, self_join.lower, mass.upper),
        ratio(distinct.upper, self_join.upper, mass.lower),
        distinct.exact and self_join.exact and mass.exact,
    )
