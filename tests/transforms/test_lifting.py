import collections

import apache_beam as beam
import pytest
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows

import beam_fk as fk
from beam_fk.transforms._combining import lifting
from tests.transforms.harness import pipeline, run, stream


@pytest.mark.parametrize("most_groups", [3, 10_000])
def test_bundles_are_combined_for_each_key_and_window(most_groups, monkeypatch):
    monkeypatch.setattr(lifting, "_MOST_GROUPS", most_groups)
    events = [(n % 20, ("ab"[n % 3 == 0], n % 211)) for n in range(600)]
    windows = beam.WindowInto(SlidingWindows(20, 10))
    outputs = run(stream(events[:500], events[500:]), windows, fk.Sketch.PerKey()).outputs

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
    pcoll = pipeline(streaming=True) | stream([(0, "a")]) | beam.WindowInto(window_fn, **options)
    assert lifting.needs_lifting(pcoll) == lifted
