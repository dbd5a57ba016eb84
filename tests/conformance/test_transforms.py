"""The rest of the interface, wherever it leans on the runner: coders, side inputs, timers."""

import collections

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows

import beam_fk as fk
from testbed.jobs import counters_of
from tests.conformance import workload
from tests.conformance.checks import EPSILON, assert_near, assert_right, options

# Exact answers, for items of every kind that crosses a shuffle inside a result.
_ITEMS = ["to"] * 5 + [7] * 4 + [("or", 2.5)] * 3 + [b"be"] * 2 + [None]
_TOP = [("to", 5), (7, 4), (("or", 2.5), 3), (b"be", 2)]


def _counts(hitters):
    return [(hitter.item, hitter.count) for hitter in hitters]


def test_results_of_single_elements_survive_a_shuffle(job):
    items = job.apply(job.pipeline, beam.Create(_ITEMS))
    weighted = job.apply(job.pipeline, beam.Create([("k", pair) for pair in _TOP]))
    moment = job.collect(items, fk.Moment.Globally(p=2), beam.Reshuffle())
    hitters = job.collect(items, fk.HeavyHitters.Globally(method="game"), beam.Reshuffle())
    profile = job.collect(items, fk.Profile.Globally(), beam.Reshuffle())
    entropy = job.collect(weighted, fk.Entropy.PerKey(weighted=True), beam.GroupByKey(), _listed())
    own = job.collect(weighted, beam.CombinePerKey(fk.SketchCombineFn(weighted=True)))
    job.run()

    assert moment.only == (54, 54, 54, True)
    assert _counts(hitters.only) == _counts(profile.only.heavy_hitters) == _TOP
    assert (profile.only.count, profile.only.missing) == (14, 1)
    assert profile.only.moments[2] == moment.only
    assert entropy.only == ("k", [profile.only.entropy])
    assert own.only[1].support() == dict(_TOP)


def _listed():
    return beam.MapTuple(lambda key, values: (key, list(values)))


def test_empty_input_has_the_empty_answer(job):
    nothing = job.apply(job.pipeline, beam.Create([1]), beam.Filter(lambda _: False))
    combined = job.collect(nothing, fk.Moment.Globally(p=3))
    stateful = job.collect(nothing, fk.Moment.Globally(p=3, method="pick-and-drop"))
    per_key = job.collect(nothing, beam.WithKeys("k"), fk.Moment.PerKey(p=3))
    job.run()

    assert combined.only == stateful.only == (0, 0, 0, True)
    assert per_key.values == []


def test_sliding_windows(job):
    pairs = workload.natural(job)
    sliding = job.apply(pairs, beam.WindowInto(SlidingWindows(120, 60)))
    sinks = {
        method: job.collect(sliding, fk.Sketch.PerKey(**options(method)))
        for method in ("recursive", "pick-and-drop")
    }
    job.run()

    for method, sink in sinks.items():
        found = sink.by_place(keyed=True)
        assert found.keys() == {(key, start) for key in workload.KEYS for start in (-60, 0, 60)}
        for (key, start), sketch in found.items():
            assert_right(sketch, method, workload.truth(key, start, 120))


# In a stream, Prism does not merge a session with a later one, for any transform.
@pytest.mark.only_on("local", "flink", "prism-batch")
def test_sessions(job):
    pairs = job.apply(workload.natural(job), beam.WindowInto(Sessions(15)))
    sessions = job.collect(pairs, fk.Sketch.PerKey(**options("recursive")))
    job.run()

    assert sorted(key for key, _ in sessions.values) == list(workload.KEYS)
    for key, sketch in sessions.values:
        assert_right(sketch, "recursive", workload.truth(key))


@pytest.mark.parametrize("method", ["recursive", "pick-and-drop"])
def test_running_answers_cover_everything_so_far(job, method):
    running = fk.Sketch.Globally(emit_every=40, shards=2, **options(method))
    sink = job.collect(workload.natural(job), beam.Values(), running)
    job.run()

    assert [output.time for output in sink.outputs] == [39.999, 79.999, 119.999]
    for seconds, sketch in zip((40, 80, 120), sink.values, strict=True):
        assert_right(sketch, method, workload.truth(length=seconds))


def test_second_passes_over_bounded_input(job):
    minutes = job.apply(workload.bounded(job), beam.WindowInto(FixedWindows(60)))
    counted = job.collect(minutes, fk.HeavyHitters.PerKey(k=3, exact_counts=True, batched=True))
    shuffled = job.collect(
        minutes,
        beam.MapTuple(lambda key, items: (key, np.sort(items))),
        fk.Moment.PerKey(shuffle=True, **options("random-order")),
    )
    job.run()

    hitters, moments = counted.by_place(keyed=True), shuffled.by_place(keyed=True)
    for place in [(key, start) for key in workload.KEYS for start in (0, 60)]:
        truth = workload.truth(*place, 60)
        assert _counts(hitters[place]) == collections.Counter(truth.items.tolist()).most_common(3)
        assert_near(moments[place], truth.moment(2))


def _table(number):
    key, items = workload.chunk(number)
    size = len(items)
    return pa.table(
        {"id": items, "k": [key] * size, "ts": [number * workload.SECONDS_APART] * size}
    )


def test_tables_are_sketched_stored_read_and_merged(new_job, tmp_path):
    first = new_job()
    paths = first.collect(
        first.pipeline,
        beam.Create(range(workload.CHUNKS)),
        beam.Map(_table),
        fk.SplitTable(column="id", by="k", time="ts", window=60),
        fk.Sketch.PerKey(**options("recursive")),
        fk.WriteSketches(tmp_path / "store" / "id"),
    )
    first.run()
    assert sorted(paths.values) == sorted(map(str, tmp_path.glob("store/*")))
    assert len(paths.values) == 2

    second = new_job()
    stored = second.apply(second.pipeline, fk.ReadSketches(tmp_path / "store" / "id*"))
    per_key = second.collect(stored, fk.MergeSketches.PerKey())
    overall = second.collect(stored, beam.Values(), fk.MergeSketches.Globally(epsilon=EPSILON))
    second.run()
    assert_right(overall.only, "recursive", workload.truth())
    for key in workload.KEYS:
        assert_right(per_key.by_place(keyed=True)[key, None], "recursive", workload.truth(key))


@pytest.mark.only_on("streaming")
def test_a_stream_stores_each_window_once(job, tmp_path):
    paths = job.collect(
        workload.unbounded(job),
        beam.WindowInto(FixedWindows(60)),
        fk.Sketch.PerKey(**options("recursive")),
        fk.WriteSketches(tmp_path / "store" / "id"),
    )
    job.run()

    records = [record for path in paths.values for record in fk.sketches.read(path)]
    assert len(records) == 4
    for record in records:
        truth = workload.truth(record.key, int(record.window_start.timestamp()), 60)
        assert_right(record.sketch, "recursive", truth)


def test_metrics_reach_the_runner(job):
    # With one shard, bounded keys are sketched without any state.
    arguments = options("pick-and-drop") | {"shards": 2}
    job.collect(workload.bounded(job), fk.Moment.PerKey(**arguments))
    totals = counters_of(job.run())

    assert totals["updates"] == len(workload.truth().items)
    assert totals["answers"] == len(workload.KEYS)
    assert totals["state_bytes"] > 0
