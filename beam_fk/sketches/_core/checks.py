"""Checks on the numbers that users pass."""

import math
import numbers
from collections.abc import Callable

import numpy as np

from beam_fk.sketches._toolkit import INT64_MAX, Floats

SMALLEST_EPSILON = 0.001


def check_p(p: object) -> float:
    if not math.isfinite(p := _real("p", p)) or p < 0:
        raise ValueError(f"p must be a finite number, 0 or more, not {p:g}")
    return p + 0.0  # Makes -0.0 plain.


def check_epsilon(epsilon: object) -> float:
    if not SMALLEST_EPSILON <= (epsilon := _real("epsilon", epsilon)) < 1:
        raise ValueError(
            f"epsilon must be at least {SMALLEST_EPSILON} and below 1 (0.05 means ±5%), "
            f"not {epsilon:g}"
        )
    return epsilon


def check_seed(seed: object) -> int:
    if not -INT64_MAX - 1 <= (seed := _integer("seed", seed)) < 2**64:
        raise ValueError(f"seed must fit in 64 bits, which {seed} does not")
    return seed


def check_count(name: str, value: object, least: int) -> int:
    if (value := _integer(name, value)) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return value


def check_function(g: object) -> Callable[[Floats], Floats]:
    """Wrap the argument of `sum_of`, so that it returns one float for each frequency or raises."""
    advice = "sum_of takes a function from an array of frequencies to an array, such as np.log1p"
    if not callable(g):
        raise TypeError(f"{advice}, not {type(g).__name__}")

    def checked(frequencies: Floats) -> Floats:
        try:
            values = np.asarray(g(frequencies.copy()), np.float64)
            values = np.broadcast_to(values, frequencies.shape) if values.ndim == 0 else values
        except (TypeError, ValueError) as error:
            raise TypeError(f"{advice} or one wrapped in np.vectorize; it said: {error}") from error
        if values.shape != frequencies.shape:
            raise ValueError(f"{advice}; it turned shape {frequencies.shape} into {values.shape}")
        if len(bad := frequencies[np.isnan(values)]):
            raise ValueError(f"the function gave NaN at {bad[0]:g}; define it for every f ≥ 1")
        return values

    return checked


def _real(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def _integer(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    return int(value)
