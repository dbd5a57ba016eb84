"""A sample of the search in benchmarks/coverage.py."""

import numpy as np
import pytest

from testbed.shapes import Case, covered


@pytest.mark.parametrize("number", [2, 4, 13, 19, 21, 35])
def test_intervals_hold_on_generated_shapes(number):
    case = Case.numbered(number, (0.2,))
    shares = covered(case, range(5))
    assert np.mean(list(shares.values())) >= 0.9
    if suspects := [name for name, share in shares.items() if share < 0.8]:
        assert min(covered(case, range(100, 140), suspects).values()) >= 0.9
