"""A stream that stores sketches is stopped, killed, launched again and upgraded, on Flink."""

import collections
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import apache_beam as beam
import pytest

import beam_fk as fk
from beam_fk import sketches
from testbed import fetch, released, servers
from testbed.jobs import JOB_SECONDS, Job
from tests.conformance.restart_job import BRANCHES, CHUNK_ITEMS

pytestmark = [pytest.mark.only_on("flink-streaming"), pytest.mark.usefixtures("mode")]

_SCRIPT = Path(__file__).with_name("restart_job.py")
# The tests take the checkpoints themselves, so that they know what came after one.
_CHECKPOINTS = "--checkpointing_interval=1000000000", "--finish_bundle_before_checkpointing"
_PANES = [name for name in BRANCHES if name != "windows"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("restarts")
    with servers.flink(fetch.flink_jar(), folder) as (flags, _):
        yield [*flags, "--streaming", "--max_bundle_time_millis=300"], servers.FlinkControl(folder)


def _once(chunks, branches):
    return {name: {1: chunks * CHUNK_ITEMS} for name in branches}


class Rig:
    """Launches the job, feeds it, and looks at its store."""

    def __init__(self, flags, control, folder):
        self._flags, self.flink, self.folder, self._process = flags, control, folder, None

    def launch(self, *arguments, savepoint=None, code=fetch.ROOT):
        self.flink.start_from(savepoint)
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        with (self.folder / "job.log").open("w") as log:
            self._process = subprocess.Popen(
                [sys.executable, _SCRIPT, self.folder, *self._flags, *arguments],
                env=os.environ | {"PYTHONPATH": str(code), "PATH": path},
                cwd=self.folder,
                stdout=log,
                stderr=log,
            )

    def ended(self):
        """Wait for the launcher, and return all that it said."""
        self._process.wait(JOB_SECONDS)
        return (self.folder / "job.log").read_text()

    def close(self):
        self.flink.cancel()
        try:
            self._process.wait(30)
        finally:
            self._process.kill()

    def feed(self, chunks, *, ends=False, at_once=1, first_item=0):
        plan = {"chunks": chunks, "ends": ends, "at_once": at_once, "first_item": first_item}
        (self.folder / "plan.new").write_text(json.dumps(plan))
        (self.folder / "plan.new").replace(self.folder / "plan.json")

    def reads(self):
        """Return the chunk and the worker's process of each read so far."""
        log = self.folder / "read.log"
        return [tuple(map(int, line.split())) for line in log.read_text().splitlines()]

    def stored(self, branch):
        """Return how many items are stored once, twice and so on."""
        items = collections.Counter()
        for record in sketches.read(self.folder / branch / "*"):
            items.update(record.sketch.support())
        return dict(collections.Counter(items.values()))

    def until_stored(self, chunks, branches):
        deadline, found = time.monotonic() + JOB_SECONDS, {}
        while found != _once(chunks, branches):
            assert self._process.poll() is None, self.ended()[-6000:]
            assert time.monotonic() < deadline, found
            time.sleep(0.5)
            try:
                found = {name: self.stored(name) for name in branches}
            except ValueError:  # No file yet, or one was deleted meanwhile.
                continue


@pytest.fixture
def rig(cluster, tmp_path):
    made = Rig(*cluster, tmp_path)
    yield made
    made.close()


def test_a_stream_is_stopped_restored_killed_and_recovered(rig):
    rig.feed(5)
    rig.launch(*_CHECKPOINTS)
    rig.until_stored(5, _PANES)
    savepoint = rig.flink.stop()
    rig.ended()

    rig.feed(8)
    rig.launch(*_CHECKPOINTS, "--experiments=use_loopback_process_worker", savepoint=savepoint)
    rig.until_stored(8, _PANES)
    rig.until_stored(6, ["windows"])
    rig.flink.checkpoint()
    rig.feed(14)
    rig.until_stored(14, _PANES)
    rig.until_stored(12, ["windows"])
    rig.feed(14, at_once=6)
    os.kill(rig.reads()[-1][1], signal.SIGKILL)
    rig.feed(18, at_once=10)
    rig.until_stored(18, BRANCHES)
    rig.close()
    times_read = collections.Counter(chunk for chunk, _ in rig.reads())
    assert [times_read[chunk] for chunk in range(14)] == [1] * 8 + [2] * 6

    rig.launch(*_CHECKPOINTS, "--shards=2", "--number_of_execution_retries=0", savepoint=savepoint)
    assert "shards=1, and the restored job has" in rig.ended()
    assert {name: rig.stored(name) for name in _PANES} == _once(18, _PANES)


def test_one_graph_is_launched_twice(rig):
    rig.feed(2, ends=True)
    rig.launch("--launches=2")
    said = rig.ended()
    found = {name: rig.stored(name) for name in BRANCHES}
    assert found == _once(4, BRANCHES), said[-6000:]


def test_a_savepoint_of_version_1_restores_if_its_windows_are_written_once(rig):
    rig.feed(8)
    rig.launch(*_CHECKPOINTS, "--branches", "windows", code=released.source())
    rig.until_stored(6, ["windows"])
    savepoint = rig.flink.stop()
    rig.ended()

    rig.feed(12)
    rig.launch(*_CHECKPOINTS, "--branches", "windows", savepoint=savepoint)
    rig.until_stored(12, ["windows"])
    assert [chunk for chunk, _ in rig.reads()] == list(range(12))


def test_any_other_is_refused_and_its_job_is_drained_and_relaunched(rig):
    rig.feed(8)
    rig.launch(*_CHECKPOINTS, code=released.source())
    rig.until_stored(8, _PANES)
    savepoint = rig.flink.savepoint()
    rig.feed(8, ends=True)
    rig.flink.stop(drain=True)
    rig.ended()

    rig.launch(*_CHECKPOINTS, savepoint=savepoint)
    assert "Cannot map checkpoint/savepoint state" in rig.ended()
    assert len(rig.reads()) == 8

    rig.feed(3, ends=True, first_item=8 * CHUNK_ITEMS)
    rig.launch()
    rig.ended()
    job = Job(["--runner=FnApiRunner"], rig.folder)
    merged = [
        job.collect(
            job.pipeline,
            fk.ReadSketches(rig.folder / name / "*"),
            beam.Values(),
            fk.MergeSketches.Globally(),
        )
        for name in BRANCHES
    ]
    job.run()
    for sink in merged:
        assert sink.only.support() == dict.fromkeys(range(11 * CHUNK_ITEMS), 1)
