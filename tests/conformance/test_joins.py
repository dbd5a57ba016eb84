"""The joins on each runner, against a join by CoGroupByKey in the same job."""

import collections

import apache_beam as beam
import pytest
from apache_beam.transforms.window import GlobalWindows, SlidingWindows, TimestampedValue

import beam_fk as fk
from testbed.joins import KINDS, PlainJoin, awkward_sides


def tallied(job, sides, join):
    """Each window's joined rows as one list, since the sink writes a file for each element."""
    return job.collect(
        sides,
        join,
        beam.Map(lambda row: (0, repr(row))),
        beam.GroupByKey(),
        beam.MapTuple(lambda _, rows: sorted(rows)),
    )


@pytest.mark.only_on("batch")
@pytest.mark.parametrize(
    "windows", [GlobalWindows(), SlidingWindows(4, 2)], ids=["global", "sliding"]
)
def test_a_skewed_join_equals_the_plain_one_and_has_the_size_foretold(job, windows):
    stamp = beam.MapTuple(lambda time, pair: TimestampedValue(pair, time))
    sides = tuple(
        job.apply(job.pipeline, beam.Create(rows), stamp, beam.WindowInto(windows))
        for rows in awkward_sides(seed=2, seconds=6)
    )
    sinks = {
        how: [tallied(job, sides, j(how)) for j in (fk.SkewedJoin, PlainJoin)] for how in KINDS
    }
    sizes = job.collect(sides, fk.JoinSize())
    job.run()
    for ours, plain in sinks.values():
        assert ours.by_place(False) == plain.by_place(False) != {}
    inner = collections.defaultdict(list, sinks["inner"][1].by_place(False))
    foretold = sizes.by_place(False)
    assert foretold.keys() >= inner.keys()
    assert all(size.exact and size.value == len(inner[place]) for place, size in foretold.items())
