"""The files hold version 1's sketch of ITEMS, for p = 4 and epsilon 0.5.

Most of F4 is in items that its finders counted late, or only in a deeper substream.
"""

from pathlib import Path

import numpy as np
import pytest

from beam_fk import sketches
from tests.sketches.building import holds

ITEMS = np.insert(np.arange(12_000), np.arange(0, 12_000, 10), -1 - np.arange(1200) % 200)
MOMENT = 12_000 + 200 * 6**4


@pytest.mark.parametrize("method", ["pick-and-drop", "game"])
def test_an_old_sketch_keeps_its_answer_and_goes_on_counting(method):
    sketch = sketches.from_bytes((Path(__file__).parent / f"version1/{method}.bfk").read_bytes())
    assert all(item < 0 and lower <= 6 <= upper for item, _, lower, upper in sketch.heavy_hitters())
    for times in 1, 2, 3:
        estimate, stored = sketch.moment(), sketch.to_bytes()
        assert holds(estimate, MOMENT * times**4)
        assert estimate.value == pytest.approx(MOMENT * times**4, rel=0.15)
        sketch = sketches.from_bytes(stored)
        assert (stored[3], sketch.moment()) == (2, estimate)
        sketch.update(ITEMS)
