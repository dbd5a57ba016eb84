import datetime
import decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from apache_beam.utils.timestamp import Timestamp

from beam_fk._times import event_times

MOMENT = datetime.datetime(2026, 1, 2, 3, 4, 5, tzinfo=datetime.UTC)
SECONDS = int(MOMENT.timestamp())
OBJECTS = [
    MOMENT,
    MOMENT.replace(tzinfo=None),
    MOMENT.astimezone(datetime.timezone(datetime.timedelta(hours=5))),
    pd.Timestamp(SECONDS * 10**9 + 7),
    np.datetime64(SECONDS * 10**9 + 7, "ns"),
    Timestamp(SECONDS),
    SECONDS,
    float(SECONDS),
    np.int64(SECONDS),
    decimal.Decimal(SECONDS),
    SECONDS * 1000,
    "2026-01-02T03:04:05.000000999Z",
    "2026-01-02 03:04:05 UTC",
    "2026-01-02T04:04:05+01:00",
    "Jan 2, 2026 3:04:05 AM",
]


def test_python_values_alone_and_mixed():
    for value in OBJECTS:
        assert event_times([value, value], "t").tolist() == [SECONDS * 10**6] * 2, value
    assert set(event_times(OBJECTS, "t").tolist()) == {SECONDS * 10**6}


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.string_view()], ids=str)
def test_text_in_several_spellings(kind):
    texts = pa.array([value for value in OBJECTS if isinstance(value, str)], kind)
    assert set(event_times(pa.chunked_array([texts, texts]), "t").tolist()) == {SECONDS * 10**6}


@pytest.mark.parametrize("kind", [pa.int32(), pa.uint64(), pa.float32(), pa.float64()], ids=str)
def test_a_number_that_can_be_seconds_is(kind):
    seconds = [0, 5, 41299, 2013012]
    assert event_times(pa.array(seconds, kind), "t").tolist() == [s * 10**6 for s in seconds]
    assert event_times(pa.array([5], kind), "t", "ms").tolist() == [5000]


def test_edges():
    assert event_times(pa.array([-1.5, 20130125]), "t").tolist() == [-1_500_000, 20130125 * 10**6]
    assert event_times([datetime.date(1970, 1, 2)], "t").tolist() == [86_400 * 10**6]
    assert event_times([], "t").tolist() == event_times(pa.nulls(0), "t").tolist() == []


@pytest.mark.parametrize(
    ("values", "error", "message"),
    [
        ([MOMENT, None], ValueError, "column 't' has rows with no time"),
        ([pd.NaT], ValueError, "no time"),
        ([1.0, float("nan")], ValueError, "missing"),
        (["01/02/2026"], ValueError, "`time_format='dmy' or 'mdy'`"),
        ([5, SECONDS * 1000], ValueError, "no clear unit"),
        ([10**40], ValueError, "in column 't'"),
        ([True], TypeError, "holds bool"),
        ([object()], TypeError, "holds object"),
    ],
)
def test_refusals(values, error, message):
    with pytest.raises(error, match=message):
        event_times(values, "t")
