"""What every method shares: the sketch, its exact counts, its shards and its envelope."""

from beam_fk.sketches._core.body import Body
from beam_fk.sketches._core.checks import check_count, check_p
from beam_fk.sketches._core.exact import (
    NEGATIVE_ENTROPY,
    NO_SHARES,
    Exact,
    capacity_of,
    exact_hitters,
    ranked,
)
from beam_fk.sketches._core.methods import METHODS, method_named, parameters_of
from beam_fk.sketches._core.names import NameBook
from beam_fk.sketches._core.profile import DEFAULT_MOMENTS, ProfileResult, profile_of
from beam_fk.sketches._core.results import (
    Z95,
    Estimate,
    HeavyHitter,
    Overlap,
    between,
    exactly,
    none_stands_out,
    skew_of,
)
from beam_fk.sketches._core.shards import MOST_SHARDS, partition, split, weighted_sum
from beam_fk.sketches._core.sketch import Sketch, create, from_bytes, joined_shards, snapshot
from beam_fk.sketches._core.state import Function, Method, Parameters, State, Totals

__all__ = [
    "DEFAULT_MOMENTS",
    "METHODS",
    "MOST_SHARDS",
    "NEGATIVE_ENTROPY",
    "NO_SHARES",
    "Z95",
    "Body",
    "Estimate",
    "Exact",
    "Function",
    "HeavyHitter",
    "Method",
    "NameBook",
    "Overlap",
    "Parameters",
    "ProfileResult",
    "Sketch",
    "State",
    "Totals",
    "between",
    "capacity_of",
    "check_count",
    "check_p",
    "create",
    "exact_hitters",
    "exactly",
    "from_bytes",
    "joined_shards",
    "method_named",
    "none_stands_out",
    "parameters_of",
    "partition",
    "profile_of",
    "ranked",
    "skew_of",
    "snapshot",
    "split",
    "weighted_sum",
]
