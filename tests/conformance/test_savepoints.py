"""The stateful stage across a Flink savepoint that release 1.0 took."""

import time
from pathlib import Path

import pytest

from testbed import released
from testbed.jobs import JOB_SECONDS
from tests.conformance import test_restarts

_FLAGS = "--checkpointing_interval=1000000000", "--finish_bundle_before_checkpointing"

cluster, rig = test_restarts.cluster, test_restarts.rig


def _counts_up_to(last, folder):
    log, deadline = folder / "counts.log", time.monotonic() + JOB_SECONDS
    while True:
        counts = list(map(int, log.read_text().split())) if log.exists() else []
        if counts and counts[-1] >= last:
            return counts
        assert time.monotonic() < deadline, (folder / "job.log").read_text()[-6000:]
        time.sleep(0.5)


@pytest.mark.only_on("flink-streaming")
def test_running_answers_carry_on_and_other_shards_are_refused(mode, rig, monkeypatch):
    monkeypatch.setattr(test_restarts, "_SCRIPT", Path(__file__).with_name("running_job.py"))
    # The fifth chunk is in the sketches, and its answer is due at a timer that 1.0 set.
    rig.feed(5)
    rig.launch(*_FLAGS, code=released.source())
    _counts_up_to(400, rig.folder)
    savepoint = rig.flink.stop()
    rig.ended()

    rig.feed(8)
    rig.launch(*_FLAGS, savepoint=savepoint)
    assert _counts_up_to(800, rig.folder) == [200, 400, 600, 800]
    assert [chunk for chunk, _ in rig.reads()] == list(range(8))
    savepoint = rig.flink.stop()
    rig.ended()

    rig.feed(10)
    rig.launch(*_FLAGS, "--shards=4", "--number_of_execution_retries=0", savepoint=savepoint)
    assert "shards=2, and this job has shards=4" in rig.ended()
    assert _counts_up_to(800, rig.folder)[-1] == 800
