"""Symmetric p-stable numbers, with characteristic function exp(−|t|^p).

A draw is sin(pθ) / cos(θ)^(1/p) · (cos((1 − p)θ) / ln(1/r))^((1 − p)/p) for uniform θ and r
("Streaming Algorithms with Few State Changes", §3.1). It is worked out as a logarithm, because for
small p its size does not fit in a float.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._hashing import mix
from beam_fk.sketches._jit import inline, kernel
from beam_fk.sketches._stable._portable import LN2, exp2, log2, sine

# Consecutive Fibonacci numbers give the most even lattice on the square of (θ, r).
_LATTICE_POINTS = 196_418
_LATTICE_STEP = 121_393


@inline
def log2_magnitude(p: float, u: float, r: float) -> float:
    """log2 |X| for the draw at |θ| = (1 − u)·π/2 and r, where u and r lie strictly in (0, 1)."""
    angle = 1.0 - u
    ratio = sine(1.0 - abs(1.0 - p) * angle) / (-LN2 * log2(r))
    return log2(sine(p * angle)) + ((1.0 - p) * log2(ratio) - log2(sine(u))) / p


@inline
def log2_draw(p: float, word: np.uint64) -> float:
    """log2 |X| for the draw that a random word stands for. X is negative if the word is odd.

    One word gives the same θ and r at every p, so its draws at nearby p are close.
    """
    u = (np.int64(word >> np.uint64(12)) + 0.5) * 2.0**-52
    r = (np.int64(mix(word) >> np.uint64(12)) + 0.5) * 2.0**-52
    return log2_magnitude(p, u, r)


@inline
def draw(p: float, word: np.uint64) -> float:
    """The draw that a random word stands for. Below p = 0.06 it may be cut off at 2^±1000."""
    size = exp2(log2_draw(p, word))
    return -size if word & np.uint64(1) else size


@kernel
def _on_lattice(p: float, out: NDArray[np.float64]) -> None:
    for i in range(_LATTICE_POINTS):
        u = (i + 0.5) / _LATTICE_POINTS
        r = (i * _LATTICE_STEP % _LATTICE_POINTS + 0.5) / _LATTICE_POINTS
        out[i] = log2_magnitude(p, u, r)


@functools.lru_cache(maxsize=2)
def log2_quantiles(p: float) -> NDArray[np.float64]:
    """About 200,000 evenly spaced quantiles of log2 |X|, in rising order."""
    quantiles = np.empty(_LATTICE_POINTS)
    _on_lattice(float(p), quantiles)
    quantiles.sort()
    return quantiles
