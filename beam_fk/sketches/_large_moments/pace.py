"""The rule C < λq, which both papers drop samples by, and the λ that makes the samples fit.

A sample with counter C and scale δ that has lasted q rows keeps pace if C·δ ≥ λq. One that falls
behind stays with the chance C·δ/(λq), and its scale grows by the inverse of that chance.
"""

from typing import NamedTuple

import numpy as np

from beam_fk.sketches._toolkit import Floats, kernel


class Paces(NamedTuple):
    """C·δ/q for some samples, and how many samples have each of those paces."""

    values: Floats
    samples: Floats

    def chances(self, rate: float) -> Floats:
        return np.minimum(self.values / rate, 1) if rate else np.ones(len(self.values))


def paces_of(strengths: Floats, ages: Floats) -> Floats:
    """Return the highest λ at which each sample keeps pace, given its C·δ and its q."""
    return strengths / ages


@kernel
def rate_for(paces: Paces, wanted: float) -> float:
    """Return the λ at which `wanted` samples stay on average, or 0 if they all may."""
    if paces.samples.sum() <= wanted:
        return 0.0
    # λ falls towards the answer, and is there when no further sample keeps pace.
    rate, before = np.inf, -1.0
    while True:
        ahead = behind = 0.0
        for i in range(len(paces.values)):
            keeps_pace = paces.values[i] > rate
            ahead += paces.samples[i] * keeps_pace
            behind += paces.samples[i] * paces.values[i] * (not keeps_pace)
        if ahead <= before or ahead >= wanted:
            return rate
        rate, before = behind / (wanted - ahead), ahead
