"""A revision replaces what it revises, or is refused, whatever lies between."""

import collections
import itertools
import pickle

import apache_beam as beam
import pytest
from apache_beam.transforms import trigger, window

import beam_fk as fk
from beam_fk import sketches
from tests.transforms.harness import run, stamped, stream

ACCUMULATING, DISCARDING = (
    trigger.AccumulationMode.ACCUMULATING,
    trigger.AccumulationMode.DISCARDING,
)
PANE = beam.DoFn.PaneInfoParam
TRUTH = {"a": 3, "b": 1, "c": 2}


def events():
    """Two keys and two windows, in three early panes."""
    first = [(1, ("x", "a")), (1, ("y", "b"))]
    return stream(
        first, 4, [(5, ("x", "a"))], 8, [(9, ("x", "a")), (9, ("y", "c"))], 12, [(13, ("x", "c"))]
    )


def panes(mode, lateness=0):
    when = trigger.AfterWatermark(early=trigger.AfterCount(1), late=trigger.AfterCount(1))
    return beam.WindowInto(window.FixedWindows(10), when, mode, allowed_lateness=lateness)


def ours():
    return panes(ACCUMULATING) | fk.Sketch.PerKey()


def own(mode=ACCUMULATING):
    return panes(mode) | beam.CombinePerKey(fk.SketchCombineFn())


def running():
    return beam.WindowInto(window.FixedWindows(10)) | fk.Sketch.PerKey(emit_every=4)


def longer(*trigger_and_mode):
    return beam.WindowInto(window.FixedWindows(100), *trigger_and_mode)


def on_time():
    return beam.Filter(lambda _, pane=PANE: pane.timing == 1)


def one_key():
    return beam.MapTuple(lambda key, sketch: ("all", sketch))


def by_bytes():
    return beam.MapTuple(lambda key, sketch: (key, sketches.from_bytes(sketch.to_bytes())))


def harmless():
    return [
        *(beam.LogElements(level=0), beam.Map(lambda pair, pane=PANE: pair), beam.Reshuffle()),
        *(beam.Map(pickle.dumps), beam.Map(pickle.loads), beam.BatchElements(), beam.FlatMap(list)),
    ]


class Differences(beam.DoFn):
    """Turns accumulated panes into what each of them added."""

    LAST = beam.DoFn.StateParam(
        beam.transforms.userstate.ReadModifyWriteStateSpec("last", beam.coders.PickleCoder())
    )

    def process(self, pair, last=LAST):
        before = last.read()
        last.write(pair[1])
        yield pair[0], pair[1] if before is None else pair[1] - before


EXACT = {
    "accumulated": lambda: [ours(), *harmless(), one_key()],
    "running": lambda: [running(), *harmless(), longer(), one_key()],
    "merged": lambda: [ours(), one_key(), fk.MergeSketches.PerKey()],
    "on time": lambda: [ours(), on_time(), one_key(), longer()],
    "differences": lambda: [ours(), beam.ParDo(Differences()), one_key(), longer()],
    "discarded": lambda: [panes(DISCARDING), fk.Sketch.PerKey(), one_key(), longer()],
    "by bytes": lambda: [running(), by_bytes()],
    "own": lambda: [own(), beam.LogElements(level=0)],
    "own on time": lambda: [own(), on_time(), one_key(), longer()],
    "own discarded": lambda: [own(DISCARDING), one_key(), longer()],
}


def added_up(found):
    return sum((collections.Counter(sketch.support()) for sketch in found), collections.Counter())


@pytest.mark.parametrize("name", EXACT)
def test_each_item_counts_once(tmp_path, name):
    @beam.ptransform_fn
    def write_and_merge(pairs):
        _ = pairs | fk.WriteSketches(tmp_path / "s")
        return pairs | fk.MergeSketches.PerKey()

    outputs = run(events(), *EXACT[name](), write_and_merge()).outputs
    assert added_up(record.sketch for record in sketches.read(tmp_path / "*")) == TRUTH
    assert added_up({(o.value[0], o.window): o.value[1] for o in outputs}.values()) == TRUTH


REFUSED = {
    "told apart": lambda: [own(), one_key()],
    "windows are changed": lambda: [own(), beam.LogElements(level=0), longer()],
    "no longer": lambda: [running(), longer(), by_bytes()],
    "may fall into": lambda: [running(), beam.WindowInto(window.FixedWindows(4))],
    "already been merged": lambda: [
        *(ours(), one_key(), longer(), beam.GroupByKey()),
        beam.MapTuple(lambda key, found: (key, sum(found, sketches.create()))),
    ],
}


@pytest.mark.parametrize(
    ("cause", "last"), [("told apart", "merge"), *zip(REFUSED, itertools.cycle(["write", "merge"]))]
)
def test_what_cannot_be_replaced_is_refused(tmp_path, cause, last):
    step = fk.MergeSketches.PerKey() if last == "merge" else fk.WriteSketches(tmp_path / "s")
    with pytest.raises(Exception, match=f"count items twice.*{cause}"):
        run(events(), *REFUSED[cause](), step)


def test_a_merge_that_discards_its_panes_refuses_a_revision(caplog):
    at_once = trigger.Repeatedly(trigger.AfterCount(1)), DISCARDING
    with pytest.raises(Exception, match=r"count items twice.*cannot take one back"):
        run(events(), ours(), longer(*at_once), fk.MergeSketches.PerKey())
    assert "discards its panes" in caplog.text
    merged = run(events(), ours(), on_time(), longer(*at_once), fk.MergeSketches.PerKey())
    assert added_up(sketch for _, sketch in merged.values) == TRUTH


@pytest.mark.parametrize(
    ("mode", "method"),
    [(ACCUMULATING, "recursive"), (DISCARDING, "recursive"), (DISCARDING, "game")],
)
def test_late_panes_are_stored_once(tmp_path, mode, method):
    source = stream([(1, ("x", 1)), (2, ("y", 1))], 15, [(3, ("x", 1))], 18, [(4, ("x", 1))])
    run(source, panes(mode, 20), fk.Sketch.PerKey(method=method), fk.WriteSketches(tmp_path / "s"))
    found = list(sketches.read(tmp_path / "*"))
    assert [sum(r.sketch.count for r in found if r.key == key) for key in "xy"] == [3, 1]


def test_running_answers_of_a_batch_job_count_once(tmp_path):
    items = [(time, time % 7) for time in range(100)]
    steps = stamped(), fk.Sketch.Globally(emit_every=10), beam.Map(lambda x, pane=PANE: x)
    assert run(items, *steps, fk.MergeSketches.Globally()).only.count == 100
    run(items, *steps, fk.WriteSketches(tmp_path / "s"))
    assert [record.sketch.count for record in sketches.read(tmp_path / "*")] == [100]


def test_pickled_answers_of_two_batch_jobs_add_up():
    steps = stamped, lambda: fk.Sketch.Globally(emit_every=10), lambda: beam.Map(pickle.dumps)
    pickled = [run([(1, "a"), (11, night)], *(make() for make in steps)).values for night in "xy"]
    merged = run([*pickled[0], *pickled[1]], beam.Map(pickle.loads), fk.MergeSketches.Globally())
    assert merged.only.support() == {"a": 2, "x": 1, "y": 1}


def test_stored_sketches_join_running_answers(tmp_path):
    run([(key, "old") for key in "xy"], fk.Sketch.PerKey(), fk.WriteSketches(tmp_path / "s"))

    @beam.ptransform_fn
    def with_stored(new):
        return (
            new,
            new.pipeline | fk.ReadSketches(tmp_path / "*") | beam.Values(),
        ) | beam.Flatten()

    steps = stamped(), fk.Sketch.Globally(emit_every=10), with_stored(), fk.MergeSketches.Globally()
    assert run([(1, "a"), (11, "a")], *steps).only.support() == {"a": 2, "old": 2}


ITEMS = [(time, (time % 2, time)) for time in range(12)]


def sliding(combine=fk.Sketch.PerKey):
    return stamped() | beam.WindowInto(window.SlidingWindows(6, 2)) | combine()


def to_global():
    return beam.WindowInto(window.GlobalWindows())


def test_sliding_windows_are_never_added_up(tmp_path):
    run(ITEMS, sliding(), fk.WriteSketches(tmp_path / "s"))
    apart = beam.WindowInto(window.FixedWindows(2))
    merge, write = fk.MergeSketches.PerKey, fk.WriteSketches(tmp_path / "no" / "s")
    for steps in (
        [fk.ReadSketches(tmp_path / "s*"), merge()],
        [fk.ReadSketches(tmp_path / "s*"), beam.Values(), fk.MergeSketches.Globally()],
        [fk.ReadSketches(tmp_path / "s*"), write],
        [ITEMS, sliding(), to_global(), merge()],
        [ITEMS, sliding(), one_key(), merge(), to_global(), merge()],
        [ITEMS, sliding(), apart, merge(), to_global(), merge()],
        [ITEMS, sliding(), apart, write],
        [ITEMS, sliding(lambda: beam.CombinePerKey(fk.SketchCombineFn())), to_global(), merge()],
    ):
        with pytest.raises(
            Exception, match=r"count items twice.* overlap|overlap.* count items twice"
        ):
            run(*steps)
    assert not (tmp_path / "no").exists()


def test_windows_that_share_no_rows_are_added_up(tmp_path):
    def total(*steps):
        return run(*steps, to_global(), beam.Values(), fk.MergeSketches.Globally()).only.count

    aligned = beam.Filter(lambda _, window=beam.DoFn.WindowParam: int(window.start) % 6 == 0)
    assert total(ITEMS, sliding(), aligned) == len(ITEMS)
    sessions = beam.WindowInto(window.Sessions(3))  # Those of the two keys overlap.
    run(ITEMS, stamped(), sessions, fk.Sketch.PerKey(), fk.WriteSketches(tmp_path / "s"))
    assert total(fk.ReadSketches(tmp_path / "s*")) == len(ITEMS)
