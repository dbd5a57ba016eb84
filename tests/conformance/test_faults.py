"""Failures in mid-job lose nothing and count nothing twice. Prism never retries, so: Flink."""

import os
import signal
import sys
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.transforms.window import FixedWindows

import beam_fk as fk
from testbed import fetch, servers
from testbed.jobs import Job
from tests.conformance import workload
from tests.conformance.checks import assert_right, options

_RETRIES = ("--number_of_execution_retries=5", "--execution_retry_delay=100")
# The stream pauses before this chunk until a checkpoint holds all the earlier ones.
_PAUSE_AT = 13
_KILL_AT = 17


def _first_time(marker: Path) -> bool:
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def _fail_once(element, marker, since, timestamp=beam.DoFn.TimestampParam):
    if timestamp >= since and _first_time(marker):
        raise RuntimeError("a fault planted by the test")
    return element


def _kill_once(element, marker, timestamp=beam.DoFn.TimestampParam):
    if timestamp >= _KILL_AT * workload.SECONDS_APART and _first_time(marker):
        os.kill(os.getpid(), signal.SIGKILL)
    return element


def _log_chunk(element, log, timestamp=beam.DoFn.TimestampParam):
    with log.open("a") as file:
        print(int(timestamp) // workload.SECONDS_APART, file=file)
    return element


class _AfterCheckpoint:
    def __init__(self, checkpoints: Path, memo: Path) -> None:
        self._checkpoints, self._memo = checkpoints, memo

    def __call__(self, chunk: int) -> bool:
        if chunk != _PAUSE_AT:
            return True
        complete = self._checkpoints.glob("*/chk-*/_metadata")
        latest = max((int(file.parent.name.removeprefix("chk-")) for file in complete), default=0)
        if not self._memo.exists():
            self._memo.write_text(str(latest))
        # The next one may have begun before the pause.
        return latest >= int(self._memo.read_text()) + 2


def _branches(job, pairs, *last_steps):
    """A CombineFn, a stateful method, and a linear sketch in state, whose recovery is exact."""
    window = job.apply(pairs, beam.WindowInto(FixedWindows(workload.END)))
    forms = [("recursive", {}), ("pick-and-drop", {}), ("recursive", {"emit_every": workload.END})]
    return [
        (method, job.collect(window, fk.Sketch.PerKey(**options(method), **more), *steps))
        for (method, more), *steps in zip(forms, *last_steps, strict=True)
    ]


def _all_answered(branches) -> bool:
    return all({key for key, _ in sink.values} == set(workload.KEYS) for _, sink in branches)


def _assert_all_right(branches) -> None:
    """The sink may see an answer again after a restart, and each must be right."""
    assert _all_answered(branches)
    for method, sink in branches:
        for key, sketch in sink.values:
            assert_right(sketch, method, workload.truth(key))


@pytest.mark.only_on("flink")
def test_a_retried_bundle_counts_nothing_twice(new_job, tmp_path):
    job = new_job(*_RETRIES)
    before, *after = markers = [tmp_path / f"fault-{number}" for number in range(4)]
    # One fault strikes when half the input is in buffers, the others once state is written.
    pairs = job.apply(workload.natural(job), beam.Map(_fail_once, before, workload.END / 2))
    branches = _branches(job, pairs, [beam.Map(_fail_once, marker, 0) for marker in after])
    job.run()

    assert all(marker.exists() for marker in markers)
    _assert_all_right(branches)


@pytest.mark.only_on("flink-streaming")
def test_a_stream_recovers_from_a_checkpoint_when_its_worker_is_killed(mode, tmp_path, monkeypatch):
    # Beam starts its worker processes as `python`.
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(fetch.ROOT))
    killed, log = tmp_path / "killed", tmp_path / "chunks"
    # A job with checkpoints never ends, so it has a server of its own to be stopped with.
    with servers.flink(fetch.flink_jar(), tmp_path) as (flags, _):
        flags += ["--streaming", "--checkpointing_interval=500", "--max_bundle_size=4", *_RETRIES]
        flags += ["--finish_bundle_before_checkpointing"]
        job = Job([*flags, "--experiments=use_loopback_process_worker"], tmp_path)
        stream = workload.unbounded(
            job, ready=_AfterCheckpoint(tmp_path / "checkpoints", tmp_path / "paused")
        )
        pairs = job.apply(stream, beam.Map(_log_chunk, log), beam.Map(_kill_once, killed))
        branches = _branches(job, pairs)
        job.run(until=lambda: _all_answered(branches))

    assert killed.exists()
    chunks = [int(line) for line in log.read_text().split()]
    assert chunks.count(_KILL_AT) > 1
    # These were read once, before the kill: only restored state can have counted them.
    assert [chunks.count(number) for number in range(_PAUSE_AT)] == [1] * _PAUSE_AT
    _assert_all_right(branches)
