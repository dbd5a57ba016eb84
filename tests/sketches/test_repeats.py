import collections

import numpy as np
import pyarrow as pa
import pytest

from beam_fk import sketches
from beam_fk.sketches._items import counts_of

ROWS = 40_000


@pytest.mark.parametrize(
    "values",
    [
        pa.array([0, -1, 7, None, 2**63 - 1]),
        pa.array([0, 2**64 - 1], pa.uint64()),
        pa.array([-128, 5], pa.int8()),
        pa.array([0.0, -0.0, 1.0, 0.5, float("nan"), None]),
        pa.array([0, 1, None], pa.date32()),
        pa.array([0, 1, 1000], pa.timestamp("ns", "UTC")),
    ],
    ids=lambda values: str(values.type),
)
def test_a_repetitive_array_is_counted_as_its_items_are(values):
    rows = values.take(np.random.default_rng(0).integers(len(values), size=ROWS))
    items = pa.chunked_array([rows[3:20_000], rows[:0], rows[20_000:]])
    assert counts_of(items)[0].rows < 20
    counted, plain = sketches.create(), sketches.create()
    counted.update(items)
    plain.update(items, np.ones(len(items), int))
    assert counted.to_bytes() == plain.to_bytes()


def test_an_array_that_stops_repeating_is_hashed_whole():
    items = np.append(np.zeros(ROWS, int), np.arange(5000))
    assert counts_of(pa.array(items)) is None
    sketch = sketches.create()
    sketch.update(pa.array(items))
    assert sketch.support() == collections.Counter(items.tolist())
