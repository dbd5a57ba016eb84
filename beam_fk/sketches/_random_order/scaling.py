"""The p-inverse scaling, and the estimate of F_p that it gives (Lemma 4).

Item i has k scalings X = u^(−1/p) with uniform u. Among all the scaled frequencies X·f, about
k·F_p/t have a p-th power above t, so the (k/2)-th largest of those powers is about 2·F_p.

An item is known by a 48-bit *rank*, a uniform hash that stands for the least of its k values of u:
the lower the rank, the larger the scaling. The others are drawn from it, in order, when needed.
"""

import numpy as np

from beam_fk.sketches._toolkit import Floats, Ints, kernel, mix

RANK_BITS = 48


def rarity(ranks: Ints) -> Floats:
    """About k times the least u. An item is among the k/2 largest if f^p > rarity · 2·F_p/k."""
    return -np.log1p(-(ranks + 0.5) / 2.0**RANK_BITS)


@kernel
def _scale(ranks: Ints, rarities: Floats, powers: Floats, k: int, least: float) -> list[float]:
    scaled = []
    for i in range(len(ranks)):
        # Sorted exponentials have independent gaps, and 1 − exp(−e) makes them sorted uniforms.
        exponential = rarities[i] / k
        for r in range(1, k + 1):
            value = powers[i] / -np.expm1(-exponential)
            if value < least:
                break
            scaled.append(value)
            word = mix(mix(np.uint64(ranks[i])) + np.uint64(r))
            exponential -= np.log((np.int64(word >> np.uint64(12)) + 0.5) / 2.0**52) / max(k - r, 1)
    return scaled


def moment_from_scalings(ranks: Ints, powers: Floats, k: int) -> float:
    """F_p, from the f^p of a set of items that includes those with the largest scaled values."""
    # These items alone are expected to put k values above their own F_p: twice what is needed.
    least = float(powers.sum())
    scaled = sorted(_scale(ranks, rarity(ranks), powers, k, least), reverse=True)
    return (scaled[k // 2 - 1] if len(scaled) >= k // 2 else least) / 2
