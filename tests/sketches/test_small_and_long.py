"""Short updates, dictionary arrays, long values, and the types that Beam rows hold."""

import collections
import copy
import datetime
import enum
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from apache_beam.utils.timestamp import Duration, Timestamp
from hypothesis import given
from hypothesis import strategies as st

from beam_fk import sketches
from beam_fk.sketches._core import METHODS
from beam_fk.sketches._items import Batch
from beam_fk.sketches._toolkit import Writer
from tests.sketches.building import any_item, seeded, sketch_of


class Color(enum.Enum):
    RED = 1
    BLUE = 2


class Size(enum.Enum):
    RED = 1


class Mode(enum.Flag):
    READ = 1
    WRITE = 2


@pytest.mark.parametrize("method", METHODS)
def test_short_updates_give_what_one_long_one_does(method):
    items = np.random.default_rng(0).zipf(1.3, 20_000)
    whole, pieces = (sketches.create(method, epsilon=0.3) for _ in range(2))
    whole.update(items)
    for turn, piece in enumerate(np.split(items, 2000)):
        # Arrow arrays never wait, so they must not overtake the lists that do.
        pieces.update(pa.array(piece) if turn % 500 == 7 else piece.tolist())
    assert pieces.count == whole.count
    p = whole.p or 2
    assert pieces.moment(p).value == pytest.approx(whole.moment(p).value, rel=0.02)


def test_a_short_update_is_seen_at_once_and_is_not_shared():
    items, sketch = ["a", None, float("nan"), 2**70], sketches.create()
    sketch.update(items)
    items.clear()
    twin = copy.copy(sketch)
    sketch.update(["a"])
    with pytest.raises(TypeError, match="dict"):
        sketch.update(["a", {}])
    assert (sketch.support(), sketch.missing) == ({"a": 2, 2**70: 1}, 2)
    assert twin.support() == {"a": 1, 2**70: 1}


def test_a_short_update_cannot_overflow_later():
    sketch = sketch_of(["a"], [2**63 - 2])
    with pytest.raises(OverflowError):
        sketch.update(["a", "b"])
    assert sketch.count == 2**63 - 2


WORDS = ["x", None, "y", "x", "x", "z", None, "y"] * 5


@pytest.mark.parametrize(
    "items",
    [
        pa.array(WORDS).dictionary_encode(),
        pa.array(WORDS).dictionary_encode(null_encoding="encode"),
        pa.array(["unused", *WORDS]).dictionary_encode()[1:],
        pa.chunked_array(
            [pa.array(p, pa.string()).dictionary_encode() for p in (WORDS[:9], [], WORDS[9:])]
        ),
        pd.Series(WORDS, dtype="category"),
    ],
)
def test_a_dictionary_array_is_counted_by_its_indices(items):
    assert len(Batch.of(items, any_order=True)) <= 6
    assert Batch.of(items).items() == [word for word in WORDS if word]
    sketch = sketch_of(items)
    assert (sketch.support(), sketch.missing) == ({"x": 15, "y": 10, "z": 5}, 10)


def test_polars_series_are_items():
    for dtype in (pl.String, pl.Categorical, pl.Object):
        assert sketch_of(pl.Series(WORDS, dtype=dtype)).support() == {"x": 15, "y": 10, "z": 5}


def test_shedding_keeps_every_count_and_the_hottest_values():
    texts = [f"{number:05}" * 200 for number in range(500)]
    sketch = sketch_of([*texts, "short"], [*range(2, 502), 1])
    before = sketch.moment(2), sketch.entropy(), sketch.heavy_hitters(10)
    sketch.internal.shed(20_000)
    sketch = sketches.from_bytes(sketch.to_bytes())
    assert sys.getsizeof(sketch) < 50_000
    assert (sketch.moment(2), sketch.entropy(), sketch.heavy_hitters(10)) == before
    assert [hitter.item for hitter in sketch.heavy_hitters(501)[-2:]] == [None, "short"]
    again = sketch_of(texts[:1], [1000])
    for merged in (sketch + again, again + sketch):
        assert merged.heavy_hitters(1)[0][:2] == (texts[0], 1002)


def test_enums_are_items_as_a_counter_has_them():
    items = [Color.RED, Color.RED, Size.RED, 1, "Color.RED", (Color.BLUE, 1), Mode(0), Mode(3)]
    assert sketch_of(items).support() == collections.Counter(items)


def test_an_enum_keeps_its_identity_where_its_class_is_absent():
    program = (
        "import sys; from beam_fk import sketches;"
        "s = sketches.from_bytes(sys.stdin.buffer.read());"
        "(item,) = s.support(); print(item, s.frequency(item).value)"
    )
    data = sketch_of([Color.BLUE] * 3).to_bytes()
    done = subprocess.run([sys.executable, "-c", program], input=data, capture_output=True)
    assert done.stdout.split() == [b"Color.BLUE", b"3.0"]


def test_beams_times_are_instants_and_durations():
    noon = datetime.datetime(2020, 1, 1, 12, tzinfo=datetime.UTC)
    items = [Timestamp.from_utc_datetime(noon), noon, Duration(1.5), Timestamp(-0.25)]
    assert sketch_of(items).support() == {
        noon: 2,
        datetime.timedelta(seconds=1.5): 1,
        datetime.datetime(1969, 12, 31, 23, 59, 59, 750_000, datetime.UTC): 1,
    }


def test_times_of_day_keep_their_nanoseconds():
    sketch = sketch_of(pa.array([1000, 1001, 1002, 1002], pa.time64("ns")))
    support = pickle.loads(pickle.dumps(sketch.support()))
    assert {str(time): count for time, count in support.items()} == {
        "00:00:00.000001": 1,
        "00:00:00.000001001": 1,
        "00:00:00.000001002": 2,
    }
    assert all(sketch.frequency(time).value == count for time, count in support.items())


@seeded
@given(st.dictionaries(any_item, st.integers(-(2**40), 2**40).filter(bool), max_size=20), st.data())
def test_short_lists_are_packed_as_the_fields_would_be_written(counts, data):
    batch = Batch.of(list(counts), list(counts.values())).tally()
    shed = np.array([data.draw(st.booleans()) for _ in range(len(batch))], bool)
    batch, writer = Batch(batch.column.without(shed), batch.weights), Writer(compress=False)
    batch.sorted().write(writer)
    assert batch.packed(10**6) == writer.data
    back = Batch.unpacked(bytes(writer.data))
    assert (back.total, back.mass) == (batch.total, batch.mass)
    assert back.to_bytes() == batch.sorted().to_bytes()
    assert Batch.unpacked(bytes(writer.data[:-1])) is None
