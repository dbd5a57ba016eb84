import datetime
import subprocess
import sys

import pytest

from beam_fk.cli._command.arguments import parse
from beam_fk.cli._command.messages import describe
from tests.cli.command import refusal


@pytest.mark.parametrize(
    ("flags", "hint"),
    [
        ("--colum a", "did you mean --column?"),
        ("--columns=a", "did you mean --column?"),
        ("--jsn", "did you mean --json?"),
        ("--eps 0.1", "did you mean --epsilon?"),
        ("--skip_bad_rows", "did you mean --skip-bad-rows?"),
        ("--runer=FlinkRunner", "did you mean --runner?"),
        ("--runner=FlinkRunner --flink_mastr=x", "did you mean --flink_master?"),
        ("--runner=FlinkRunner --colum=a", "did you mean --column?"),
        ("--checkpointing_interval=10", "unknown option"),
        ("-x", "unknown option -x"),
        ("--direct_num_workers many", "--direct_num_workers"),
        ("--runner NoSuchRunner", "NoSuchRunner"),
        ("-p -1", "0 or more"),
        ("-p 2,x", "list of numbers"),
        ("-p nan", "finite"),
        ("--top -1", "whole number"),
        ("--workers 0", "whole number"),
        ("--epsilon 0", "epsilon"),
        ("--seed stream", "seed"),
        ("--time t", "--window"),
        ("--time t --window 5", "30s, 5m"),
        ("--by a --by b", "--by a,b"),
        ("--method magic", "recursive"),
        ("--method stable -p 3", "stable"),
        ("--method stable -p 1,2", "one p"),
        ("--method random-order --weight n", "weights"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_read(flags, hint):
    assert hint in refusal("profile", "absent.csv", *flags.split(), status=2)


def test_only_profile_takes_beam_options():
    assert "unknown option --runner" in refusal("query", "a.avro", "--runner=x", status=2)


def test_beam_options_and_files_may_stand_anywhere():
    given = "profile a.csv --runner FlinkRunner b.csv --streaming c.csv --max_bundle_time_ms=9"
    arguments = parse(given.split())
    assert arguments.files == ["a.csv", "b.csv", "c.csv"]
    assert arguments.beam == ["--runner=FlinkRunner", "--streaming", "--max_bundle_time_ms=9"]


def test_a_job_server_option_may_have_its_value_apart():
    arguments = parse(["profile", "a.csv", "--runner", "FlinkRunner", "--max_bundle_size", "9"])
    assert arguments.files == ["a.csv"]
    assert arguments.beam == ["--runner=FlinkRunner", "--max_bundle_size=9"]


def test_values():
    given = "profile -p 0,2 -p 4 --time t --window 90m -- --odd.csv"
    arguments = parse(given.split())
    assert (arguments.files, arguments.p) == (["--odd.csv"], [0, 2, 4])
    assert arguments.window == datetime.timedelta(minutes=90)


def test_help_needs_no_heavy_import():
    command = [sys.executable, "-X", "importtime", "-m", "beam_fk", "profile", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--column" in done.stdout
    assert "apache_beam" not in done.stderr
    assert "numba" not in done.stderr


def test_a_remote_failure_is_cut_down_to_its_cause():
    wrapped = RuntimeError(
        "Pipeline failed: java.lang.RuntimeException: Error received from SDK harness: "
        'Traceback (most recent call last):\n  File "x.py", line 1\n'
        "ValueError: out of order; pass shuffle=True [while running 'Sketch/Shard']\n"
        "java.util.concurrent.ExecutionException: gone"
    )
    assert describe(wrapped) == "out of order; pass --shuffle"
    assert describe(KeyError("x")) == "KeyError: 'x' (--verbose shows more)"
