"""The questions: each gets one sketch for a key and window, and asks it."""

from beam_fk.transforms._queries.merge import MergeSketches
from beam_fk.transforms._queries.queries import (
    Distinct,
    Entropy,
    HeavyHitters,
    Moment,
    Profile,
    Sketch,
)

__all__ = ["Distinct", "Entropy", "HeavyHitters", "MergeSketches", "Moment", "Profile", "Sketch"]
