"""The `pick-and-drop` method."""

from beam_fk.sketches._core import Method
from beam_fk.sketches._large_moments import Design
from beam_fk.sketches._pick_and_drop import samplers, version1

_DESIGN = Design(
    judge=samplers.drop,
    signature_bits=samplers.whole_ids,
    signature_bytes=7,
    read_old_finder=version1.read_finder,
)
METHOD = Method(
    "pick-and-drop",
    capacity=_DESIGN.capacity,
    start=_DESIGN.start,
    read=_DESIGN.read,
    queries=lambda p: {"moment", "heavy_hitters"},
    accepts=lambda p: p >= 3,
    p_range="p ≥ 3",
    default_p=3.0,
)
