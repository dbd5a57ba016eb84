"""What is combined before the shuffle, and how large and how many the shuffled elements are."""

import collections
import functools
import threading

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows

import beam_fk as fk
from beam_fk.sketches._groups import packed
from beam_fk.transforms._combining import bulk, combine, sees_no_elements
from beam_fk.transforms._common import Allowance, memory
from tests.transforms.harness import run, stamped, stream


@pytest.fixture
def shuffled(monkeypatch):
    """The sizes of the elements that cross a shuffle."""
    sizes = []

    def noting(encode, value):
        sizes.append(len(data := encode(value)))
        return data

    for module, name in ((bulk, "dumps"), (combine, "encoded")):
        monkeypatch.setattr(module, name, functools.partial(noting, getattr(module, name)))
    return sizes


@pytest.mark.parametrize("cap", [3000, memory.CAP_BYTES])
@pytest.mark.parametrize("bounded", [False, True])
def test_bundles_are_combined_for_each_key_and_window(cap, bounded, monkeypatch):
    monkeypatch.setattr(memory, "CAP_BYTES", cap)
    events = [(n % 20, ("ab"[n % 3 == 0], n % 211)) for n in range(300)]
    source = [events, stamped()] if bounded else [stream(events[:250], events[250:])]
    outputs = run(*source, beam.WindowInto(SlidingWindows(20, 10)), fk.Sketch.PerKey()).outputs

    expected = collections.defaultdict(collections.Counter)
    for time, (key, item) in events:
        for start in (time // 10 * 10, time // 10 * 10 - 10):
            expected[key, start][item] += 1
    assert len(outputs) == len(expected)
    assert {(o.value[0], o.window[0]): o.value[1].support() for o in outputs} == expected


def _early(count):
    when = trigger.AfterWatermark(early=trigger.AfterAny(trigger.AfterCount(count)))
    return {"trigger": when, "accumulation_mode": trigger.AccumulationMode.DISCARDING}


@pytest.mark.parametrize(
    ("window_fn", "options", "lifted"),
    [
        (FixedWindows(10), {}, True),
        (FixedWindows(10), _early(1), True),
        (FixedWindows(10), _early(2), False),
        (FixedWindows(10), {"timestamp_combiner": "OUTPUT_AT_EARLIEST"}, False),
        (Sessions(10), {}, False),
    ],
)
def test_only_where_nothing_could_tell(window_fn, options, lifted):
    assert sees_no_elements(beam.WindowInto(window_fn, **options).windowing) == lifted


def test_sliding_windows_are_shuffled_as_slices(shuffled):
    table = pa.table(
        {"item": range(4000), "key": np.arange(4000) % 20, "time": np.arange(4000) * 3}
    )
    query = fk.Distinct.PerColumn("item", "key", time="time", window=SlidingWindows(3600, 60))
    assert sum(answer.value for _, answer in run([table], query).values) == 4000 * 60
    assert len(shuffled) <= 4
    assert sum(shuffled) < 100 * 4000


def test_no_element_grows_with_the_number_of_keys(shuffled, monkeypatch):
    monkeypatch.setattr(bulk, "_PACKET_BYTES", 20_000)
    monkeypatch.setattr(bulk, "_SMALL_BUCKET_BYTES", 100_000)
    tables = pa.table({"item": range(20_000), "key": np.arange(20_000) % 5000}).to_batches(1000)
    found = run(tables, fk.Distinct.PerColumn(by="key"), direct_num_workers=2).values
    assert sorted((key, answer.value) for (_, key), answer in found) == [
        (n, 4) for n in range(5000)
    ]
    assert max(shuffled) < 40_000


@pytest.mark.parametrize("sessions", [False, True])
def test_long_items_stay_exact_in_elements_under_8_mib(sessions, shuffled):
    def items(_):
        yield from (f"{n:050000}" for n in [*range(250), 7, 7])
        yield "x" * (9 << 20)

    into = beam.WindowInto(Sessions(5) if sessions else FixedWindows(5))
    result = run([(0, 0)], stamped(), beam.FlatMap(items), into, fk.Profile.Globally(top=1))
    assert (result.only.moments[0], result.only.moments[2].value) == ((251, 251, 251, True), 259)
    assert result.only.heavy_hitters[0][:2] == (f"{7:050000}", 3)
    assert 0 < max(shuffled) < 8 << 20


def test_a_sketch_keeps_all_its_long_values():
    items = beam.FlatMap(lambda _: (f"{n:050000}" for n in range(120)))
    assert len(run([0], items, fk.Sketch.Globally()).only.support()) == 120


def test_threads_share_one_cap():
    holders, barrier, shares = [Allowance() for _ in range(8)], threading.Barrier(8), []

    def hold(allowance):
        assert allowance.share
        barrier.wait()
        shares.append(allowance.share)

    threads = [threading.Thread(target=hold, args=[each]) for each in holders]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert len(shares) == 8
    assert sum(shares) <= memory.CAP_BYTES
    for each in holders[1:]:
        each.leave()
    assert holders[0].share > max(shares)


def test_a_crowd_of_threads_gets_the_same_answers_from_a_few(monkeypatch):
    rng, workers = np.random.default_rng(0), set()
    table = pa.table({"item": rng.zipf(1.1, 60_000), "key": rng.zipf(1.5, 60_000) % 50})
    query = functools.partial(fk.Moment.PerColumn, "item", "key", p=2, epsilon=0.2)
    alone = run(table.to_batches(2000), query())

    def noting(*arguments):
        workers.add(threading.current_thread().name.partition("_")[0])
        return packed(*arguments)

    monkeypatch.setattr(bulk, "packed", noting)
    monkeypatch.setattr(memory, "_CROWD", 0)
    monkeypatch.setattr(memory, "CAP_BYTES", 1 << 20)
    crowded = run(table.to_batches(2000), query(), direct_num_workers=6)
    assert workers == {"beam-fk"}
    assert dict(crowded.values) == dict(alone.values)
    assert not all(answer.exact for _, answer in alone.values)
