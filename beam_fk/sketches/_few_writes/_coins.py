"""Coins that are hashes of the stream position, so that tossing one writes nothing."""

import numpy as np

from beam_fk.sketches._hashing import mix
from beam_fk.sketches._jit import inline, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline
def toss(salt: np.uint64, position: int) -> np.uint64:
    return mix(salt + np.uint64(position) * _GOLDEN)


@inline
def uniform(bits: np.uint64) -> float:
    """Map 64 random bits into (0, 1)."""
    return float((np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52)


@kernel
def toss_each(salts: np.ndarray, position: int) -> np.ndarray:
    coins = np.empty(len(salts))
    for i in range(len(salts)):
        coins[i] = uniform(toss(salts[i], position))
    return coins
