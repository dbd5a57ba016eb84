"""What makes a sketch from a runner right."""

import pytest

from beam_fk import sketches
from testbed.streams import Stream

EPSILON = 0.1
# Every method, with a p that it takes. `recursive` takes any.
METHODS = {
    "recursive": None,
    "stable": 1.5,
    "pick-and-drop": 3,
    "game": 4,
    "random-order": 2,
    "few-writes": 2,
}
# The runner chooses the order of the input, so an order-dependent estimate differs from run to
# run. Three times its 95% interval is six standard deviations.
_WIDTHS = 3


def options(method: str) -> dict:
    return {"method": method, "p": METHODS[method], "epsilon": EPSILON, "batched": True}


def local_sketch(method: str, truth: Stream):
    sketch = sketches.create(method, METHODS[method], EPSILON)
    sketch.update(truth.items, truth.weights)
    return sketch


def assert_near(estimate, true_value: float) -> None:
    value, lower, upper, _ = estimate
    assert value - _WIDTHS * (value - lower) <= true_value <= value + _WIDTHS * (upper - value)
    assert value == pytest.approx(true_value, rel=2 * _WIDTHS * EPSILON)


def assert_right(sketch, method: str, truth: Stream) -> None:
    """The count is exact, the estimate holds, and a linear sketch equals a local one."""
    assert sketch.count == len(truth.items)
    p = METHODS[method] or 3
    assert not sketch.moment(p).exact, "the test's input is too small to exercise the method"
    assert_near(sketch.moment(p), truth.moment(p))
    if sketch.linear:
        local = local_sketch(method, truth)
        for p in [METHODS[method]] if METHODS[method] else [0, 0.5, 1, 2]:
            assert sketch.moment(p).value == local.moment(p).value
