"""Every transform translates under DataflowRunner's dry run, which makes no connection."""

import sys

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.transforms.window import FixedWindows

import beam_fk as fk
from testbed import fetch
from testbed.jobs import Job
from tests.conformance import workload
from tests.conformance.checks import METHODS, options

_FLAGS = [
    *("--runner=DataflowRunner", "--dry_run=True", "--no_auth"),
    *("--project=example", "--region=us-central1", "--temp_location=gs://example/tmp"),
]
_NETWORK = ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname")


@pytest.fixture(scope="module")
def attempts():
    """Refuse every connection and name look-up, and list them in case the caller hides it."""
    seen = []

    def refuse(event, arguments):
        if event in _NETWORK:
            seen.append(arguments)
            raise ConnectionRefusedError(event)

    sys.addaudithook(refuse)
    return seen


@pytest.fixture(params=["batch", "streaming"])
def job(request, tmp_path, attempts):
    yield Job([*_FLAGS, *["--streaming"] * (request.param == "streaming")], tmp_path)
    assert attempts == []


def _translated(job) -> str:
    """Return the names of the steps that Dataflow would be sent."""
    steps = job.pipeline.run().job.proto_pipeline.components.transforms
    return "\n".join(step.unique_name for step in steps.values())


@pytest.mark.parametrize("method", METHODS)
def test_every_method_translates(job, method):
    pairs = job.apply(workload.natural(job), beam.WindowInto(FixedWindows(60)))
    job.apply(pairs, fk.Sketch.PerKey(**options(method)))
    job.apply(pairs, beam.Values(), fk.Sketch.Globally(emit_every=10, **options(method)))

    steps = _translated(job)
    assert "Sketch.PerKey" in steps
    assert "/Gather" in steps


def test_every_transform_translates(job, tmp_path):
    pairs = workload.bounded(job)
    for source, form in ((pairs, "PerKey"), (job.apply(pairs, beam.Values()), "Globally")):
        job.apply(source, getattr(fk.Moment, form)(p=3, batched=True))
        job.apply(source, getattr(fk.Moment, form)(shuffle=True, **options("random-order")))
        job.apply(source, getattr(fk.Entropy, form)(batched=True))
        job.apply(source, getattr(fk.HeavyHitters, form)(batched=True, exact_counts=True))
        job.apply(source, getattr(fk.Profile, form)(batched=True), beam.Reshuffle())
        built = job.apply(source, getattr(fk.Sketch, form)(batched=True))
        job.apply(built, getattr(fk.MergeSketches, form)(), fk.WriteSketches(tmp_path / form))
    job.apply(pairs, beam.CombinePerKey(fk.SketchCombineFn(batched=True)))
    job.apply(job.pipeline, fk.ReadSketches(fetch.ROOT / "store*"))
    tables = beam.Create([pa.table({"id": [1], "ts": [0]})])
    job.apply(job.pipeline, tables, fk.SplitTable("id", time="ts", window=60))
    rows = job.apply(job.pipeline, fk.ReadTables(fetch.ROOT / "data" / "flights.csv.gz"))
    job.apply(rows, fk.Distinct.PerColumn(by="origin"), fk.ToRows())
    job.apply(rows, fk.Profile.PerColumn("dest", time="time_hour", window=3600), fk.ToRows())
    job.apply((pairs, pairs), fk.JoinSize())
    job.apply((pairs, pairs), fk.SkewedJoin("outer"))

    steps = _translated(job)
    kinds = {name: getattr(fk, name) for name in fk.__all__}
    named = {name for name, kind in kinds.items() if isinstance(kind, type)}
    named -= {"ProfileResult", "SketchCombineFn"}
    assert {name for name in named if name not in steps} == set()
