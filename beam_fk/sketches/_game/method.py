"""The `game` method."""

from beam_fk.sketches._core import Method
from beam_fk.sketches._game import rounds, version1
from beam_fk.sketches._large_moments import Design

_DESIGN = Design(
    judge=rounds.play,
    signature_bits=rounds.signature_bits,
    signature_bytes=3,
    read_old_finder=version1.read_finder,
)
METHOD = Method(
    "game",
    capacity=_DESIGN.capacity,
    start=_DESIGN.start,
    read=_DESIGN.read,
    queries=lambda p: {"moment", "heavy_hitters"},
    accepts=lambda p: p > 3,
    p_range="p > 3",
    default_p=4.0,
)
