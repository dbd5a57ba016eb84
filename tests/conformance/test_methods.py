"""Every method, Globally and PerKey, with and without windows."""

import apache_beam as beam
import pytest
from apache_beam.transforms.window import FixedWindows

import beam_fk as fk
from beam_fk.sketches._core import methods
from tests.conformance import workload
from tests.conformance.checks import METHODS, assert_right, options


def test_no_method_is_left_out():
    assert METHODS.keys() == methods.METHODS.keys()


@pytest.mark.parametrize("method", METHODS)
def test_globally_and_per_key_with_and_without_windows(job, method):
    whole = workload.bounded(job)
    minutes = job.apply(workload.natural(job), beam.WindowInto(FixedWindows(60)))
    cases = []
    for pairs, starts, length in ((whole, [None], workload.END), (minutes, [0, 60], 60)):
        per_key = job.collect(pairs, fk.Sketch.PerKey(**options(method)))
        globally = job.collect(pairs, beam.Values(), fk.Sketch.Globally(**options(method)))
        cases += [(per_key, workload.KEYS, starts, length), (globally, [None], starts, length)]
    job.run()

    for sink, keys, starts, length in cases:
        found = sink.by_place(keyed=keys != [None])
        assert found.keys() == {(key, start) for key in keys for start in starts}
        for (key, start), sketch in found.items():
            assert_right(sketch, method, workload.truth(key, start, length))
