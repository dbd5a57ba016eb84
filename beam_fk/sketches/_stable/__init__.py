"""The `stable` method, and the p-stable draws and estimators that other methods share."""

from beam_fk.sketches._stable.draws import log2_quantiles
from beam_fk.sketches._stable.estimators import bracket, interval, projections_for
from beam_fk.sketches._stable.method import METHOD
from beam_fk.sketches._stable.projections import LEAST_P, Projections

__all__ = [
    "LEAST_P",
    "METHOD",
    "Projections",
    "bracket",
    "interval",
    "log2_quantiles",
    "projections_for",
]
