"""The stage carries on from restored state, or fails clearly. Flink itself: test_restarts.py."""

import json
from pathlib import Path

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.transforms.window import FixedWindows, GlobalWindow, IntervalWindow

import beam_fk as fk
from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import Recipe
from beam_fk.transforms._stateful.batching import Address
from beam_fk.transforms._stateful.gate import GateFn, to_gate
from beam_fk.transforms._stateful.gather import GatherFn
from beam_fk.transforms._stateful.reports import Report, to_shards
from beam_fk.transforms._stateful.settings import Settings
from beam_fk.transforms._stateful.shard import ShardFn
from tests.transforms.harness import Stepper, Value, pipeline, stream

SETTINGS = Settings("recursive", None, 0.3, 0, 2, 10_000, 0)
# Release 1.0 wrote these, with SETTINGS. Both have had range(1500). "running" has answered for
# that, has 303 more items in patches to its snapshots, and 7 that wait for the fourth period.
RELEASED = json.loads((Path(__file__).parent / "golden" / "stage-1.0.json").read_text())
WINDOW = GlobalWindow()


class Stage:
    def __init__(self, saved=None, **changes):
        self.settings = settings = SETTINGS._replace(**changes)
        recipe, saved = Recipe(*settings[:4]), saved or {}
        self.shard = Stepper(ShardFn(recipe, settings, False), WINDOW, saved.get("shard"))
        self.gather = Stepper(GatherFn(recipe, settings), WINDOW, saved.get("gather"))

    def save(self):
        return {"shard": self.shard.save(), "gather": self.gather.save()}

    def send(self, due, items):
        parts = to_shards(self.settings.shards, Address(b"\0", b"", WINDOW, due), Batch.of(items))
        self.shard.process([part.value for part in parts])

    def advance(self, seconds):
        answers = self.gather.process(self.shard.advance(seconds)) + self.gather.advance(seconds)
        return [fk.sketches.from_bytes(Report.from_bytes(data).sketch) for _, data in answers]


def running():
    stage = Stage()
    stage.send(9_999, np.arange(1500))
    stage.advance(10)
    stage.send(19_999, ["hot"] * 300 + [0, 1, 2])
    stage.send(39_999, ["ahead"] * 7)
    return stage.save()


@pytest.mark.parametrize("saved", [running, lambda: RELEASED["running"]])
def test_restored_state_carries_on_and_can_be_restored_again(saved):
    stage = Stage(saved())
    stage.send(19_999, ["hot"] * 200)
    assert [sketch.count for sketch in stage.advance(20)] == [2003]
    stage = Stage(stage.save())
    stage.send(29_999, ["hot"])
    answers = stage.advance(40)
    assert [sketch.count for sketch in answers] == [2004, 2011]
    (hot,) = answers[-1].heavy_hitters(1)
    assert hot.item == "hot"
    assert hot.lower <= 501 <= hot.upper


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shards": 4}, "shards=2, and this job has shards=4"),
        ({"shards": 1}, "shards=2, and this job has shards=1"),
        ({"epsilon": 0.1}, "epsilon=0.3, and this job has epsilon=0.1"),
        ({"seed": 1}, "seed=0, and"),
        ({"method": "stable", "p": 1.0}, "method='recursive', and"),
        ({"emit_every": 500}, "emit_every=10, and this job has emit_every=0.5"),
    ],
)
def test_a_changed_option_fails_at_the_first_element_or_timer(changes, message):
    saved = running()
    with pytest.raises(ValueError, match=message):
        Stage(saved, **changes).send(19_999, ["a"])
    with pytest.raises(ValueError, match=message):
        Stage(saved, **changes).advance(20)


@pytest.mark.parametrize("saved", RELEASED)
@pytest.mark.parametrize("changes", [{"shards": 4}, {"shards": 1}, {"epsilon": 0.1}, {"seed": 1}])
def test_released_state_that_names_no_options_still_notices_a_change(saved, changes):
    stage = Stage(RELEASED[saved], **changes)
    with pytest.raises(ValueError, match=f"built with .*{next(iter(changes))}"):
        stage.send(9_999, ["a"])
        stage.advance(20)


def test_lateness_may_change_only_while_no_window_is_open():
    """It decides where state is kept, so the shards would find none."""
    coder, clock = FixedWindows(10).get_window_coder(), Value()

    def send(start, lateness):
        to = Address(b"", b"", IntervalWindow(start, start + 10), 1000 * start + 9_999)
        (entry,) = to_gate(2, coder, to, Batch.of(["a"]))
        gate = GateFn(SETTINGS._replace(allowed_lateness=lateness), coder)
        return gate, list(
            gate.process(entry.value, clock, beam.transforms.userstate.RuntimeTimer())
        )

    gate, _ = send(0, 0)
    with pytest.raises(ValueError, match="allowed_lateness=0, and this job has allowed_lateness=5"):
        send(0, 5_000)
    gate.on_expiry(beam.utils.timestamp.Timestamp(10), clock)
    assert len(send(10, 5_000)[1]) == 2


def steps(windows):
    root = pipeline(streaming=True)
    _ = root | stream([(1, "a")]) | windows | "Q" >> fk.Moment.Globally(2, emit_every=10)
    components = root.to_runner_api().components
    return {
        name.removeprefix("ref_AppliedPTransform_"): [
            components.pcollections[each].unique_name for each in step.inputs.values()
        ]
        for name, step in components.transforms.items()
    }


def test_flink_finds_released_state_in_the_global_window_and_no_step_for_it_in_others():
    """It goes by a step's input and by its id. These are those of release 1.0."""
    found = steps(beam.WindowInto(beam.window.GlobalWindows()))
    assert found["Q-Shard_7"] == ["7Q/Split.None"]
    assert found["Q-Gather_8"] == ["7Q/Shard.None"]
    # A second reader of either input could be given the state, and would ignore it.
    inputs = [name for names in found.values() for name in names]
    assert inputs.count("7Q/Split.None") == inputs.count("7Q/Shard.None") == 1
    assert ["7Q/Split.None"] not in steps(beam.WindowInto(FixedWindows(60))).values()
