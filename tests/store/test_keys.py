import datetime as dt
import enum
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from beam_fk.sketches._keys import canonical, from_identity, identity, keys_of, parse, plain, spell


class Color(enum.Enum):
    RED = 1


NOON = dt.datetime(2024, 1, 1, 12, tzinfo=dt.UTC)
# The keys in one list are one key, and differ from those of every other list.
CLASSES = [
    [None, float("nan"), pd.NaT, Decimal("NaN"), np.float32("nan"), pa.scalar(None, pa.int8())],
    [1, 1.0, True, Decimal("1.00"), np.int8(1), np.True_, pa.scalar(1)],
    [0, -0.0, False],
    [1.5, Decimal("1.50"), np.float32(1.5)],
    [Decimal("1.1"), Decimal("1.10")],
    [1.1],
    [2**70, 2.0**70],
    ["1", np.str_("1")],
    [b"1"],
    [Color.RED],
    [(1, "a"), [1.0, "a"], pa.scalar({"x": True, "y": "a"})],
    [(1, 2), np.array([1, 2]), pa.scalar([1, 2])],
    [NOON, NOON.astimezone(dt.timezone(dt.timedelta(hours=2))), pd.Timestamp(NOON)],
    [NOON.replace(tzinfo=None), np.datetime64("2024-01-01T12", "ns")],
    [pd.Timestamp(NOON) + pd.Timedelta(1), pd.Timestamp(NOON).tz_convert("CET") + pd.Timedelta(1)],
    [np.datetime64("2024-01-01T12:00:00.000000001"), pd.Timestamp("2024-01-01T12:00:00.000000001")],
    [NOON.date(), np.datetime64("2024-01-01")],
    [dt.timedelta(0), pd.Timedelta(0)],
    [pd.Timedelta(-1), np.timedelta64(-1, "ns")],
    [pd.Timedelta(1001)],
    [dt.time(0, 0, 0, 1), pa.scalar(1000, pa.time64("ns"))],
    [pa.scalar(1001, pa.time64("ns"))],
]


@pytest.mark.parametrize("form", [plain, canonical, identity])
def test_keys_are_equal_when_items_are(form):
    classes = [{form(key) for key in keys} for keys in CLASSES]
    assert [len(each) for each in classes] == [1] * len(CLASSES)
    assert len(set().union(*classes)) == len(CLASSES)


def test_a_key_comes_back_from_its_spelling_and_its_identity():
    for key in (key for keys in CLASSES for key in keys):
        back = parse(*spell(key))
        assert (back, type(back)) == (plain(key), type(plain(key)))
        assert from_identity(identity(key)) == plain(key)


@pytest.mark.parametrize(
    "kind", [pa.timestamp("ns"), pa.timestamp("ns", "CET"), pa.time64("ns"), pa.duration("ns")]
)
def test_arrow_keys_keep_their_nanoseconds(kind):
    array = pa.array([1, None, 2, 1000, 1], kind)
    nested = pa.StructArray.from_arrays([array], ["t"]), pa.ListArray.from_arrays(range(6), array)
    for form in (array, array.dictionary_encode(), *nested):
        keys = keys_of(form)
        assert (len(keys), len(set(keys)), keys[0]) == (5, 4, keys[4])


def test_what_is_no_item_is_no_key():
    with pytest.raises(TypeError, match="a frozenset cannot be a key"):
        plain((1, frozenset()))
