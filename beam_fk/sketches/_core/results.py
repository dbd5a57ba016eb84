"""What queries return."""

from typing import Any, NamedTuple

# Half the width of a normal variable's 95% interval, in standard deviations.
Z95 = 1.959963984540054


class Estimate(NamedTuple):
    """A value and its 95% interval. If `exact`, all three numbers are the true one."""

    value: float
    lower: float
    upper: float
    exact: bool


class HeavyHitter(NamedTuple):
    """An item, its frequency, and a 95% interval. `item` is None if its value was not kept."""

    item: Any
    count: int  # type: ignore[assignment]
    lower: int
    upper: int


def exactly(value: float) -> Estimate:
    return Estimate(float(value), float(value), float(value), True)


def between(value: float, lower: float, upper: float) -> Estimate:
    """Return an inexact estimate, its value moved into the interval."""
    lower, upper = float(lower), float(max(lower, upper))
    return Estimate(min(max(float(value), lower), upper), lower, upper, False)
