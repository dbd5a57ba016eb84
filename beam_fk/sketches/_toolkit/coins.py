"""Random choices that are hashes of a seed and a number, so that there is no random state."""

import numpy as np

from beam_fk.sketches._toolkit.hashing import GOLDEN, mix
from beam_fk.sketches._toolkit.jit import inline, kernel


@inline
def toss(salt: np.uint64, number: int) -> np.uint64:
    return mix(salt + np.uint64(number) * GOLDEN)


@inline
def uniform(bits: np.uint64) -> float:
    """Map 64 random bits into (0, 1)."""
    return float((np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52)


@inline
def draw(salt: np.uint64, number: int, bound: int) -> int:
    """Return a choice that is uniform on [0, bound)."""
    bits = toss(salt, number)
    return min(int(np.int64(bits >> np.uint64(11)) * 2.0**-53 * bound), bound - 1)


@kernel
def toss_each(salts: np.ndarray, position: int) -> np.ndarray:
    coins = np.empty(len(salts))
    for i in range(len(salts)):
        coins[i] = uniform(toss(salts[i], position))
    return coins
