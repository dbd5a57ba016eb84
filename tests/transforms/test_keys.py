"""Keys have the equality of items, on every way to an answer and whatever the bundles."""

import dataclasses
import datetime as dt
import enum
from decimal import Decimal
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from apache_beam import typehints
from apache_beam.transforms import window
from apache_beam.utils.timestamp import Duration, Timestamp

import beam_fk as fk
from beam_fk.transforms._common import KeyCodec, memory
from tests.transforms.harness import run, stream


class Colour(enum.Enum):
    RED = 1


class Place(NamedTuple):
    name: str


@dataclasses.dataclass(frozen=True)
class Opaque:
    number: int


ALIKE = [
    [1, 1.0, True, np.int64(1), Decimal("1.00")],
    [Decimal("1.1"), Decimal("1.10")],
    [0.0, -0.0],
    [[2, None], (2.0, None)],
    [None, float("nan")],
    [Timestamp(60), dt.datetime(1970, 1, 1, 2, 1, tzinfo=dt.timezone(dt.timedelta(hours=2)))],
]
# Each of these must come back as it is.
ALONE = ["1", b"1", 2**70, 7.0, (False, "a"), Colour.RED, Place("n"), Opaque(1), Duration(5)]
ALONE += [pd.Timestamp(1), pd.Timestamp(2), dt.date(2024, 1, 1), beam.Row(a=3, b=4)]
PAIRS = [(key, 0) for keys in [*ALIKE, ALONE] for key in keys]


@pytest.mark.parametrize("way", ["bulk", "stream", "sessions", "state", "exact counts"])
def test_equal_keys_are_one_and_keep_their_type(way, monkeypatch):
    monkeypatch.setattr(memory, "CAP_BYTES", 1)  # Every element is passed on by itself.
    source = stream([(0, n) for n in range(len(PAIRS))]) if way == "stream" else range(len(PAIRS))
    steps = [beam.Map(lambda n: PAIRS[n]).with_output_types(typehints.KV[Any, int])]
    if way in ("stream", "sessions"):
        steps += [
            beam.WindowInto(window.FixedWindows(9) if way == "stream" else window.Sessions(9))
        ]
    options = {"state": {"emit_every": 60}, "exact counts": {"exact_counts": True}}.get(way, {})
    found = run(source, *steps, fk.HeavyHitters.PerKey(**options)).values
    assert sorted(hitters[0].count for _, hitters in found) == sorted(
        [*map(len, ALIKE), *[1] * len(ALONE)]
    )
    assert {repr(key) for key, hitters in found if hitters[0].count == 1} == set(map(repr, ALONE))


@pytest.mark.parametrize("split", [False, True])
def test_keys_of_different_tables(split):
    columns = [
        pa.array([7, 7]),
        pa.array([7.0]),
        pa.array([Decimal("1.1")]),
        pa.array([Decimal("1.10")]),
        pa.array([[1, 2], [1, 2], [3]]),
        *(
            pa.array([1, 2], kind)
            for kind in (pa.timestamp("ns"), pa.time64("ns"), pa.duration("ns"))
        ),
    ]
    tables = [pa.table({"key": column, "item": [0] * len(column)}) for column in columns]
    tables.append({"key": [3], "item": 0} if not split else tables[4][2:])
    steps = [fk.Sketch.PerColumn("item", by="key"), beam.MapTuple(lambda key, each: (key[1], each))]
    if split:
        steps = [fk.SplitTable("item", by="key"), fk.Sketch.PerKey(batched=True)]
    found = {key: sketch.count for key, sketch in run(tables, *steps).values}
    assert [found.pop(key) for key in (7, Decimal("1.1"), (1, 2), (3,))] == [3, 2, 2, 2]
    assert list(found.values()) == [1] * 6


@pytest.mark.parametrize(
    ("hint", "key", "released"),
    [
        (Any, "a", b"\0\x04a"),
        (Any, 5, b"\0\x01\x05"),
        (Any, dt.date(2024, 1, 2), b'\1["date", "2024-01-02"]'),
        (str, "a", b"\0a"),
        (bool, True, b"\0\x01"),
        (float, 2.0, b"\0@" + bytes(7)),
        (typehints.Tuple[str, Any], ("a", None), b"\0\x01a\x00"),
    ],
)
def test_keys_in_state_have_the_bytes_that_they_had_in_version_1(hint, key, released):
    codec = KeyCodec(hint)
    assert codec.encode(key) == released
    assert repr(codec.decode(released, codec.form(key))) == repr(key)


def test_a_key_whose_bytes_have_changed_is_refused():
    codec, old = KeyCodec(Any), b"\0" + beam.coders.FastPrimitivesCoder().encode(True)
    for restore, key in ((codec.decode, old), (codec.stood_for, True)):
        with pytest.raises(ValueError, match="drain the old job"):
            restore(key)
