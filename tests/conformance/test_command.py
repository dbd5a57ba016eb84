"""The command, with only Beam options added. Beam starts the runner itself, as for a user."""

import json
import os
import subprocess
import sys

import pytest

from testbed import fetch, servers
from testbed.jobs import JOB_SECONDS

_PROFILE = ("profile", fetch.ROOT / "data" / "flights.csv.gz", "-p", "0,2", "--top", "3")
_COLUMNS = ("--column", "dest", "--column", "tailnum,dest")
_GROUPS = ("--by", "origin", "--time", "time_hour", "--window", "90d")
_JVM = " ".join(servers.SMALL_JVM)


def _answers(*arguments):
    done = subprocess.run(
        [sys.executable, "-m", "beam_fk", *map(str, arguments), "--json"],
        env=os.environ | servers.FLINK_ENVIRONMENT | {"JDK_JAVA_OPTIONS": _JVM},
        capture_output=True,
        text=True,
        timeout=JOB_SECONDS,
    )
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def _beam_options(mode):
    if mode.startswith("prism"):
        return ["--runner", "PrismRunner", "--prism_location", fetch.prism_binary()]
    flink = ["--runner", "FlinkRunner", "--flink_job_server_jar", fetch.flink_jar()]
    return [*flink, "--parallelism", "2", *["--streaming"] * mode.endswith("streaming")]


def _linear_part(answer):
    """Leave out what depends on the candidate lists, and so on how the input was cut."""
    moments = {p: estimate["value"] for p, estimate in answer["moments"].items()}
    return answer | {"moments": moments, "entropy": None, "heavy_hitters": None}


@pytest.fixture(scope="module")
def local():
    return _answers(*_PROFILE, *_COLUMNS, *_GROUPS)


@pytest.mark.only_on("flink", "prism-batch")
def test_the_command_answers_as_it_does_locally(mode, local, tmp_path):
    saved = tmp_path / "saved.avro"
    found = _answers(*_PROFILE, *_COLUMNS, *_GROUPS, "--save", saved, *_beam_options(mode))

    assert list(map(_linear_part, found)) == list(map(_linear_part, local))
    exact = [answer for answer in local if answer["moments"]["2"]["exact"]]
    assert 0 < len(exact) < len(local)
    assert all(answer in found for answer in exact)
    assert _answers("query", saved, *_PROFILE[2:]) == found
