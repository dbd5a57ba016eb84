"""The questions: each gets one sketch for a key and window, and asks it."""

from beam_fk.transforms._queries import merge, queries
from beam_fk.transforms._queries.merge import MergeSketches
from beam_fk.transforms._queries.queries import Entropy, HeavyHitters, Moment, Profile, Sketch

__all__ = [
    "Entropy",
    "HeavyHitters",
    "MergeSketches",
    "Moment",
    "Profile",
    "Sketch",
    "merge",
    "queries",
]
