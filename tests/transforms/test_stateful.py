import apache_beam as beam
import grpc
import numpy as np
import pytest
from apache_beam.runners.direct.direct_userstate import DirectUserStateContext
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.transforms import trigger, window

import beam_fk as fk
from beam_fk.transforms._stateful import batching, groups, shuffle
from tests.transforms.harness import moment, pipeline, run, stamped, stream

METHOD = {"method": "pick-and-drop"}
FIXED = window.FixedWindows(10)
each_runner = pytest.mark.parametrize("runner", ["FnApiRunner", "BundleBasedDirectRunner"])
each_sharding = pytest.mark.parametrize("shards", [1, 3])


def panes(result):
    return [(o.window, o.timing, o.index, o.value.value) for o in result.outputs]


@each_runner
@each_sharding
def test_one_answer_over_all_shards(shards, runner):
    items = [i % 50 for i in range(500)] + [7] * 30
    query = fk.Profile.Globally(top=1, shards=shards, **METHOD)
    profile = run([*items, None], query, runner=runner).only
    assert (profile.count, profile.missing) == (530, 1)
    assert profile.moments[3] == (*[moment(items, 3)] * 3, True)
    assert list(profile.heavy_hitters) == [(7, 40, 40, 40)]


@each_sharding
def test_keys_and_sliding_windows(shards):
    events = [(12, ("x", ("a", 1))), (1, ("x", ("a", 2))), (2, (None, ("b", 1)))]
    windows = beam.WindowInto(window.SlidingWindows(20, 10))
    result = run(
        events, stamped(), windows, fk.Moment.PerKey(3, weighted=True, shards=shards, **METHOD)
    )
    assert len(result.outputs) == 5
    assert {(o.value[0], o.window[0]): o.value[1].value for o in result.outputs} == {
        ("x", -10): 8,
        ("x", 0): 27,
        ("x", 10): 1,
        (None, -10): 1,
        (None, 0): 1,
    }


def test_a_large_stream_on_several_worker_processes(tmp_path, monkeypatch):
    server = type(grpc.server(None))
    listen = server.add_insecure_port
    # Beam would listen on every interface.
    monkeypatch.setattr(server, "add_insecure_port", lambda self, _: listen(self, "127.0.0.1:0"))
    items = np.random.default_rng(0).zipf(1.15, 200_000)
    truth = moment(items.tolist(), 3)
    with pipeline(direct_num_workers=2, direct_running_mode="multi_processing") as root:
        _ = (
            root
            | beam.Create(np.split(items, 8))
            | fk.Sketch.Globally(epsilon=0.1, batched=True, shards=3, **METHOD)
            | fk.WriteSketches(tmp_path / "s")
        )
    (record,) = fk.sketches.read(str(*tmp_path.iterdir()))
    estimate = record.sketch.moment(3)
    assert record.sketch.count == len(items)
    assert not estimate.exact
    assert estimate.lower <= truth <= estimate.upper
    assert estimate.value == pytest.approx(truth, rel=0.1)


@each_sharding
def test_late_data_updates_the_answer_until_the_window_expires(shards):
    events = stream([(1, "a"), (2, "b"), (11, "c")], 15, [(3, "a")], 22, [(4, "a")], 35, [(5, "a")])
    windows = beam.WindowInto(window.FixedWindows(10), allowed_lateness=20)
    result = run(events, windows, fk.Moment.Globally(3, shards=shards, **METHOD))
    assert panes(result) == [
        ((0, 10), "ON_TIME", 0, 2),
        ((0, 10), "LATE", 1, 9),
        ((10, 20), "ON_TIME", 0, 1),
        ((0, 10), "LATE", 2, 28),
    ]


@each_sharding
@pytest.mark.parametrize("method", ["pick-and-drop", "recursive"])
def test_running_answers_cover_their_periods_and_no_more(method, shards):
    events = stream(
        [(25, "a"), (1, "a"), (12, "b")], 10, [(13, "a")], 20, [(2, "c")], 60, [(71, "b")], 80
    )
    result = run(events, fk.Moment.Globally(3, method=method, emit_every=10, shards=shards))
    found = [(round(o.timestamp), o.value.value) for o in result.outputs]
    assert found == [(10, 1), (20, 9), (30, 29), (80, 36)]


@each_runner
@each_sharding
def test_running_answers_on_bounded_input_in_any_order(shards, runner):
    events = [(time, "a") for time in (35, 1, 15, 2, 16, 22, 8)]
    windows = beam.WindowInto(window.FixedWindows(25))
    query = fk.Moment.Globally(1, emit_every=10, shards=shards)
    result = run(events, stamped(), windows, query, runner=runner)
    assert sorted(panes(result)) == [
        ((0, 25), "EARLY", 0, 3),
        ((0, 25), "EARLY", 1, 5),
        ((0, 25), "ON_TIME", 2, 6),
        ((25, 50), "EARLY", 0, 1),
        ((25, 50), "ON_TIME", 1, 1),
    ]


def test_a_backlog_of_periods_comes_out_in_order():
    times = [15, 1, 700, 7, 30, 9, 7]
    events = [(time, "a") for time in times]
    query = fk.Moment.Globally(1, emit_every=1, shards=2)
    result = run(stream(events[:2], 0, events[2:]), query)
    found = [(round(o.timestamp), o.value.value) for o in result.outputs]
    assert found == [(end + 1, sum(time <= end for time in times)) for end in sorted(set(times))]


def test_a_later_grouping_gets_every_answer():
    events = stream([(1, "a")], 15, [(21, "a"), (22, "a")])
    largest = beam.CombineGlobally(max).without_defaults()
    result = run(events, beam.WindowInto(FIXED), fk.Moment.Globally(3, **METHOD), largest)
    assert [estimate.value for estimate in result.values] == [1, 8]


def test_expired_rows_are_counted_with_a_warning(caplog):
    events = stream([(1, "a")], 50, *[[(50, "b")]] * 3, [(2, "a"), (3, None)])
    result = run(events, beam.WindowInto(FIXED), fk.Moment.Globally(3, **METHOD))
    assert [estimate.value for estimate in result.values] == [1, 27]
    assert "dropped 2 rows" in caplog.text
    assert "allowed_lateness" in caplog.text


@pytest.mark.parametrize("bounded", [True, False])
def test_every_runner_gets_the_same_graph_and_it_survives_its_proto(bounded):
    def steps(runner):
        root = pipeline(not bounded, runner)
        items = root | (beam.Create([1]) if bounded else stream([(1, 1)])) | beam.WindowInto(FIXED)
        _ = items | fk.Moment.Globally(2, emit_every=1), items | fk.Moment.Globally(2)
        again = beam.Pipeline.from_runner_api(root.to_runner_api(), root.runner, root.options)
        return sorted(again.applied_labels)

    names = [
        "BundleBasedDirectRunner",
        "DirectRunner",
        "FlinkRunner",
        "PortableRunner",
        "PrismRunner",
    ]
    assert len({tuple(steps(name)) for name in ["FnApiRunner", *names]}) == 1


@pytest.mark.parametrize("late_step", ["TestStream", "GroupIntoBatches"])
def test_a_later_step_may_change_what_direct_runner_means(late_step):
    """Either step rules Prism out. If it did not, the location would stop its download."""
    with pipeline(runner="DirectRunner", prism_location="no-prism") as root:
        pairs = root | beam.Create([("k", "a")] * 3)
        answers = pairs | beam.Values() | fk.Moment.Globally(3, **METHOD)
        assert_that(answers, equal_to([(27, 27, 27, True)]))
        if late_step == "TestStream":
            _ = root | stream([(1, 1)])
        else:
            _ = pairs | beam.GroupIntoBatches(3, max_buffering_duration_secs=0.01)


def test_timers_upstream_fire_before_the_answer():
    pairs = [("k", item) for item in "aabab"]
    result = run(pairs, beam.GroupIntoBatches(2), fk.Moment.PerKey(3, batched=True, **METHOD))
    assert result.only == ("k", (35, 35, 35, True))


@pytest.mark.parametrize("options", [{"shards": 2}, {"shuffle": True}])
def test_equal_keys_are_one_and_come_back_as_they_came(options):
    pairs = [(True, "a"), (1.0, "a"), ([2, 3], "a"), ((2, 3), "b")]
    source = beam.Create([0]) | beam.FlatMap(lambda _: pairs)
    result = run(source, fk.Moment.PerKey(3, **options, **METHOD))
    assert {repr(key): each.value for key, each in result.values} == {"True": 8, "(2, 3)": 2}


@each_runner
def test_small_keys_skip_state_and_a_key_of_both_sizes_has_one_answer(runner, monkeypatch):
    monkeypatch.setattr(groups, "_LARGE_BYTES", 200)
    events = [(1, ("both", ["a"] * 50)), (4, ("both", ["b"])), (4, ("small", ["a", None]))]
    query = fk.Sketch.PerKey(batched=True, emit_every=3)
    result = run(events, stamped(), beam.WindowInto(FIXED), query, runner=runner)
    assert sorted((o.value[0], o.index, o.timing, o.value[1].count) for o in result.outputs) == [
        ("both", 0, "EARLY", 50),
        ("both", 1, "EARLY", 51),
        ("both", 2, "ON_TIME", 51),
        ("small", 0, "EARLY", 1),
        ("small", 1, "ON_TIME", 1),
    ]


def test_two_stateful_questions_of_one_collection_on_several_workers():
    @beam.ptransform_fn
    def both(items):
        return [items | fk.Moment.Globally(p, shards=2, **METHOD) for p in (3, 4)] | beam.Flatten()

    result = run(["a", "b"] * 10, both(), direct_num_workers=3)
    assert sorted(estimate.value for estimate in result.values) == [2_000, 20_000]


def test_retried_bundles_change_nothing():
    def final_bytes(**options):
        batches = np.random.default_rng(0).zipf(1.1, (4, 10_000))
        query = fk.Sketch.Globally(epsilon=0.2, batched=True, shards=2, **METHOD)
        sketch = run(list(batches), query, **options).values[-1]
        assert not sketch.moment().exact
        return sketch.to_bytes()

    assert final_bytes(direct_runner_bundle_repeat=1) == final_bytes()


def test_an_expired_window_leaves_no_sketch_in_state(monkeypatch):
    sizes = {}
    commit = DirectUserStateContext.commit

    def measure(context):
        for (key, _, spec), state in context.cached_states.items():
            value = state.read()
            sizes[key, spec.name] = list(value) if hasattr(state, "add") else value
        commit(context)

    monkeypatch.setattr(DirectUserStateContext, "commit", measure)
    windows = beam.WindowInto(window.FixedWindows(10), allowed_lateness=5)
    query = fk.Moment.Globally(3, shards=2, emit_every=4, **METHOD)
    run(stream([(1, "a"), (9, "b")], 12, 20), windows, query)
    assert {"log", "near", "kept"} <= {name for _, name in sizes}
    assert {name for (_, name), value in sizes.items() if value} == {"progress", "clock"}


def test_shuffle_cures_sorted_input(monkeypatch):
    monkeypatch.setattr(shuffle, "BUCKET_ROWS", 50_000)
    items = np.repeat(np.arange(40_000), 10)
    batches = [*np.split(items, 8), [None]]
    options = {"method": "random-order", "epsilon": 0.1, "batched": True, "shards": 2}
    with pytest.raises(Exception, match="shuffle=True"):
        run(batches, fk.Moment.Globally(2, **options))
    profile = run(batches, fk.Profile.Globally(2, shuffle=True, **options)).only
    assert (profile.count, profile.missing) == (400_000, 1)
    assert profile.moments[2].value == pytest.approx(4_000_000, rel=0.1)


def test_shuffle_keeps_keys_and_sliding_windows_apart():
    events = [(1, ("x", "a")), (12, ("x", "a")), (12, ("y", "a"))]
    windows = beam.WindowInto(window.SlidingWindows(20, 10))
    query = fk.Moment.PerKey(2, method="random-order", shuffle=True)
    result = run(events, stamped(), windows, query)
    found = sorted((o.value[0], o.window[0], o.value[1].value) for o in result.outputs)
    assert found == [("x", -10, 1), ("x", 0, 4), ("x", 10, 1), ("y", 0, 1), ("y", 10, 1)]


def test_a_huge_element_is_cut_up(monkeypatch):
    monkeypatch.setattr(batching, "MOST_VALUE_BYTES", 30 * 9)
    result = run([[None, *range(100)]], fk.Sketch.Globally(batched=True, shards=1, **METHOD))
    assert (result.only.count, result.only.missing) == (100, 1)
    assert result.metrics["state_writes"] == 4


def test_negative_weights_are_refused_with_the_cure():
    with pytest.raises(Exception, match="recursive"):
        run([("a", -1)], fk.Moment.Globally(3, weighted=True, **METHOD))


def test_running_answers_of_a_linear_method_take_deletions():
    events = stream([(1, ("a", 3))], 10, [(11, ("a", -1))], 20)
    result = run(events, fk.Moment.Globally(2, weighted=True, emit_every=10))
    assert [estimate.value for estimate in result.values] == [9, 4]


EARLY = beam.WindowInto(
    FIXED, trigger.AfterWatermark(trigger.AfterCount(1)), trigger.AccumulationMode.ACCUMULATING
)


def test_an_early_trigger_is_ignored_with_a_warning(caplog):
    result = run(stream([(1, "a")], 2, [(3, "a")]), EARLY, fk.Moment.Globally(3, **METHOD))
    assert panes(result) == [((0, 10), "ON_TIME", 0, 8)]
    assert "whatever the trigger" in caplog.text


def test_other_options_give_another_label_and_so_another_place_in_a_savepoint():
    options = [{}, {"seed": 1}, {"epsilon": 0.1}, {"shards": 2}, {"emit_every": 1}, METHOD]
    assert len({fk.Moment.Globally(3, **each).label for each in options}) == len(options)


@pytest.mark.parametrize(
    ("bounded", "windows", "options", "message"),
    [
        (True, beam.WindowInto(window.Sessions(5)), METHOD, "method='recursive'"),
        (False, beam.WindowInto(window.GlobalWindows()), METHOD, "emit_every"),
        (False, beam.WindowInto(window.GlobalWindows()), {}, "emit_every"),
        (False, beam.WindowInto(FIXED), {"shuffle": True, **METHOD}, "bounded"),
        (False, beam.WindowInto(FIXED), {"exact_counts": True}, "bounded"),
        (True, beam.WindowInto(window.Sessions(5)), {"exact_counts": True}, "do not merge"),
        (True, EARLY, {"exact_counts": True}, "default trigger"),
    ],
)
def test_refusals(bounded, windows, options, message):
    items = pipeline(not bounded) | (beam.Create([1]) if bounded else stream([(1, 1)])) | windows
    with pytest.raises(ValueError, match=message):
        _ = items | fk.HeavyHitters.Globally(**options)
