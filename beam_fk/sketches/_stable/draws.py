"""Symmetric p-stable numbers, with characteristic function exp(−|t|^p).

A draw is sin(pθ) / cos(θ)^(1/p) · (cos((1 − p)θ) / ln(1/r))^((1 − p)/p) for uniform θ and r
("Streaming Algorithms with Few State Changes", §3.1). It is worked out as a logarithm, because for
small p its size does not fit in a float.
"""

import functools

import numpy as np

from beam_fk.sketches._stable.portable import LN2, log2, sine
from beam_fk.sketches._toolkit import Floats, inline, kernel

# Consecutive Fibonacci numbers give the most even lattice on the square of (θ, r).
_LATTICE_POINTS = 196_418
_LATTICE_STEP = 121_393


@inline
def _log2_magnitude(p: float, u: float, r: float) -> float:
    """log2 |X| for the draw at |θ| = (1 − u)·π/2 and r, where u and r lie strictly in (0, 1)."""
    angle = 1.0 - u
    ratio = sine(1.0 - abs(1.0 - p) * angle) / (-LN2 * log2(r))
    return log2(sine(p * angle)) + ((1.0 - p) * log2(ratio) - log2(sine(u))) / p


@kernel
def _on_lattice(p: float, out: Floats) -> None:
    for i in range(_LATTICE_POINTS):
        u = (i + 0.5) / _LATTICE_POINTS
        r = (i * _LATTICE_STEP % _LATTICE_POINTS + 0.5) / _LATTICE_POINTS
        out[i] = _log2_magnitude(p, u, r)


@functools.lru_cache(maxsize=2)
def log2_quantiles(p: float) -> Floats:
    """About 200,000 evenly spaced quantiles of log2 |X|, in rising order."""
    quantiles = np.empty(_LATTICE_POINTS)
    _on_lattice(float(p), quantiles)
    quantiles.sort()
    quantiles.flags.writeable = False
    return quantiles
