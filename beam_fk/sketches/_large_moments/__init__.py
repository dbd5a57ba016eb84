"""What pick-and-drop and the game share: their samples, and F_p from those samples."""

from beam_fk.sketches._large_moments.lone import FULL_BITS, SLOT_BITS, Lone
from beam_fk.sketches._large_moments.method import Budget, Design
from beam_fk.sketches._large_moments.pace import Paces, rate_for
from beam_fk.sketches._large_moments.samples import Samples
from beam_fk.sketches._large_moments.version1 import MOST_OLD_SAMPLES, OldFinder, OldRows

__all__ = [
    "FULL_BITS",
    "MOST_OLD_SAMPLES",
    "SLOT_BITS",
    "Budget",
    "Design",
    "Lone",
    "OldFinder",
    "OldRows",
    "Paces",
    "Samples",
    "rate_for",
]
