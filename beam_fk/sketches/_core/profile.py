"""A sketch's whole profile, as one result."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Optional

from beam_fk.sketches._core.results import Estimate, HeavyHitter
from beam_fk.sketches._core.sketch import Sketch

# What a profile gives unless it is asked for others, or its method is built for one p.
DEFAULT_MOMENTS = (0, 2, 3)


class ProfileResult(NamedTuple):
    """What `Profile` yields. A field is None if the method, or the data, has no such answer."""

    count: int  # type: ignore[assignment]
    missing: int
    moments: Mapping[float, Estimate]
    # Beam finds no schema in the spelling `X | None`.
    entropy: Optional[Estimate]  # noqa: UP045
    heavy_hitters: Optional[Sequence[HeavyHitter]]  # noqa: UP045


def profile_of(sketch: Sketch, ps: Sequence[float], top: int) -> ProfileResult:
    moments = {p: sketch.moment(p) for p in ps}
    entropy = None
    if sketch.internal.can("entropy"):
        with contextlib.suppress(ValueError):  # Some frequency is negative.
            entropy = sketch.entropy()
    hitters = sketch.heavy_hitters(top) if sketch.internal.can("heavy_hitters") else None
    return ProfileResult(sketch.count, sketch.missing, moments, entropy, hitters)
