import apache_beam as beam
import pytest
from apache_beam.transforms import trigger, window

import beam_fk as fk
from beam_fk import sketches
from tests.transforms.harness import run, stamped, stream

ACCUMULATING = trigger.AccumulationMode.ACCUMULATING
DISCARDING = trigger.AccumulationMode.DISCARDING
EVENTS = [(1, "a"), (2, "a"), (7, "b"), (12, "a"), (30, "c")]


def sketch_of(items, **options):
    sketch = sketches.create(**options)
    sketch.update(items)
    return sketch


def accumulate(fn, items):
    return fn.add_inputs(fn.create_accumulator(), items)


def test_merging_no_accumulators_gives_an_empty_sketch():
    fn = fk.SketchCombineFn()
    assert fn.extract_output(fn.merge_accumulators(iter([]))).count == 0


@pytest.mark.parametrize("size", [3, 1000])
def test_only_the_first_accumulator_changes_and_outputs_are_not_shared(size):
    fn = fk.SketchCombineFn()
    other = fn.compact(accumulate(fn, range(size)))
    merged = fn.merge_accumulators([fn.create_accumulator(), other])
    early = fn.extract_output(merged)
    merged = fn.compact(fn.add_inputs(merged, range(100)))
    assert early.count == fn.extract_output(other).count == size
    coder = fn.get_accumulator_coder()
    assert fn.extract_output(coder.decode(coder.encode(merged))).count == size + 100


def test_it_composes_with_other_combines():
    rows = [beam.Row(shop="x", buyer=buyer) for buyer in "aab"]
    totals = beam.GroupBy("shop").aggregate_field("buyer", fk.SketchCombineFn(), "buyers")
    assert run(rows, totals).only.buyers.support() == {"a": 2, "b": 1}


@pytest.mark.parametrize(
    ("window_fn", "expected"),
    [
        (window.FixedWindows(10), {(0, 10): 5, (10, 20): 1, (30, 40): 1}),
        (
            window.SlidingWindows(20, 10),
            {(-10, 10): 5, (0, 20): 10, (10, 30): 1, (20, 40): 1, (30, 50): 1},
        ),
        (window.Sessions(6), {(1, 18): 10, (30, 36): 1}),
    ],
)
def test_globally_needs_no_ritual_in_windows(window_fn, expected):
    result = run(EVENTS, stamped(), beam.WindowInto(window_fn), fk.Moment.Globally(2))
    assert sorted((o.window, o.value.value) for o in result.outputs) == sorted(expected.items())


def test_sessions_stay_apart_for_each_key():
    events = [(1, ("x", "a")), (5, ("y", "a")), (9, ("x", "a")), (10, ("x", "a"))]
    result = run(events, stamped(), beam.WindowInto(window.Sessions(5)), fk.Moment.PerKey(2))
    found = {(o.value[0], o.window): o.value[1].value for o in result.outputs}
    assert found == {("x", (1, 6)): 1, ("y", (5, 10)): 1, ("x", (9, 15)): 4}


def early_and_late(mode):
    when = trigger.AfterWatermark(early=trigger.AfterCount(2), late=trigger.AfterCount(1))
    return beam.WindowInto(window.FixedWindows(10), when, mode, allowed_lateness=20)


@pytest.mark.parametrize(
    ("mode", "expected"), [(ACCUMULATING, [4, 9, 16]), (DISCARDING, [4, 1, 1])]
)
def test_early_and_late_panes(mode, expected):
    events = stream([(1, "a"), (2, "a")], 5, [(6, "a")], 15, [(3, "a")], 40, [(4, "a")])
    result = run(events, early_and_late(mode), fk.Moment.Globally(2))
    assert [estimate.value for estimate in result.values] == expected


@pytest.mark.parametrize(("items", "expected"), [([], 0), (list("aabab"), 5)])
def test_a_trigger_in_the_global_window(items, expected):
    when = trigger.Repeatedly(trigger.AfterCount(1))
    windows = beam.WindowInto(window.GlobalWindows(), when, ACCUMULATING)
    counts = [sketch.count for sketch in run(items, windows, fk.Sketch.Globally()).values]
    assert min(counts) >= bool(items)
    assert max(counts) == expected


def test_merge_sketches():
    parts = [("x", sketch_of(["a", "b"])), ("x", sketch_of(["a"])), ("y", sketch_of(["c"]))]
    merged = dict(run(parts, fk.MergeSketches.PerKey()).values)
    assert (merged["x"].support(), merged["y"].support()) == ({"a": 2, "b": 1}, {"c": 1})
    assert run(parts, beam.Values(), fk.MergeSketches.Globally()).only.count == 4
    assert parts[0][1].count == 2


def test_merging_no_sketches_gives_the_one_described():
    empty = run([], fk.MergeSketches.Globally(seed=7)).only
    assert (empty + sketch_of([1], seed=7)).count == 1


def test_merge_names_the_parameter_that_differs():
    with pytest.raises(Exception, match="seed"):
        run([sketch_of([1]), sketch_of([1], seed=1)], fk.MergeSketches.Globally())
