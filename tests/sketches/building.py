"""Helpers for the tests of the shared core and of the default method."""

import datetime

import hypothesis
from hypothesis import strategies as st

from beam_fk import sketches

seeded = hypothesis.settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(hypothesis.HealthCheck),
)

_zones = st.sampled_from([None, datetime.UTC, datetime.timezone(datetime.timedelta(hours=-5))])
_scalars = st.one_of(
    st.integers(-3, 3),
    st.integers(),
    st.booleans(),
    st.floats(allow_nan=False),
    st.decimals(-3, 3, places=2),
    st.text(max_size=20),
    st.binary(max_size=20),
    st.dates(),
    st.datetimes(datetime.datetime(2, 1, 1), datetime.datetime(9998, 1, 1), timezones=_zones),
    st.uuids(),
)
any_item = st.recursive(
    _scalars, lambda parts: st.lists(parts, max_size=3).map(tuple), max_leaves=4
)


def sketch_of(items, weights=None, **arguments):
    sketch = sketches.create(**arguments)
    sketch.update(items, weights)
    return sketch


def holds(estimate, truth):
    rounding = 1e-14 * abs(truth)
    return estimate.lower - rounding <= truth <= estimate.upper + rounding
