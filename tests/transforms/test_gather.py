"""The stateful DoFns' bookkeeping, in orders that no local runner can be made to produce."""

import itertools
import random

import pytest
from apache_beam.transforms.window import IntervalWindow

from beam_fk import sketches
from beam_fk.transforms._common import Recipe
from beam_fk.transforms._stateful.gather import GatherFn
from beam_fk.transforms._stateful.reports import ALL_EVENTS, Report
from beam_fk.transforms._stateful.settings import Settings
from beam_fk.transforms._stateful.waiting import Waiting
from tests.transforms.harness import Bag, Value


def report(shard, version, due, events, count):
    sketch = sketches.create()
    sketch.update([shard] * count)
    return Report(shard, version, due, events, sketch.to_bytes() if count else b"")


def gather(reports):
    """Deliver the reports with the watermark already past them all; return (due, count) pairs."""
    fn = GatherFn(Recipe(), Settings("recursive", None, 0.05, 0, 2, 10, 0))
    state, timer, bags = Value(), Value(), [Bag() for _ in range(4)]
    answers = []
    for each in reports:
        answers += fn.process((b"", each.to_bytes()), IntervalWindow(0, 1), state, *bags, timer)
        while (time := timer.read()) is not None:
            timer.clear()
            answers += fn.on_due(b"", IntervalWindow(0, 1), time, state, *bags, timer)
    assert not any([state.read(), *bags])
    wholes = [Report.from_bytes(answer.value[1]) for answer in answers]
    return [(whole.due, sketches.from_bytes(whole.sketch).count) for whole in wholes]


def test_reports_in_any_order_give_the_same_answers():
    reports = [
        *(report(0, 0, 9, 1, 1), report(0, 1, 19, 2, 0), report(0, 2, 999, ALL_EVENTS, 3)),
        *(report(1, 0, 9, 1, 10), report(1, 1, 19, 2, 20), report(1, 2, 999, ALL_EVENTS, 20)),
    ]
    for order in random.Random(0).sample(list(itertools.permutations(reports)), 40):
        assert gather(order) == [(9, 11), (19, 21), (999, 23)]


@pytest.mark.parametrize("seed", range(10))
def test_late_data_that_missed_one_shards_timer_is_not_lost(seed):
    reports = [report(0, 0, 9, 2, 2), report(1, 0, 9, 1, 10), report(1, 1, 19, 2, 20)]
    random.Random(seed).shuffle(reports)
    closing = [report(0, 1, 999, ALL_EVENTS, 0), report(1, 2, 999, ALL_EVENTS, 0)]
    assert gather(reports + closing) == [(9, 12), (19, 22)]


def test_a_backlog_is_not_rewritten_for_each_period():
    class CountingBag(Bag):
        writes = 0

        def add(self, entry):
            CountingBag.writes += 1
            self.append(entry)

    waiting = Waiting([CountingBag() for _ in range(3)], [None] * 3, period=10)
    dues = list(range(9, 10_000, 10))
    for due in random.Random(0).sample(dues, len(dues)):
        waiting.add(due, b"%d" % due, None)
    for due in dues:
        assert waiting.first_due == due
        assert waiting.take(due) == [b"%d" % due]
    assert waiting.first_due is None
    assert CountingBag.writes < 20 * len(dues)
