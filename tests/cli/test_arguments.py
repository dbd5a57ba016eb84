import argparse
import datetime
import subprocess
import sys

import pytest
from apache_beam.options import pipeline_options

from beam_fk.cli._messages import describe
from beam_fk.cli._settings import parse
from beam_fk.cli._settings.beam_flags import beam_flags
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
        ("--delimiter ab", "--delimiter ab"),
        ("--require missing", "in quotes"),
        ("--require 0<count<5", "one comparison"),
        ("--require mising<1", "did you mean missing?"),
        ("--require colour<1", "duplicates"),
        ("--require drift<1", "beam-fk compare"),
        ("--require entropy<1%", "without %"),
        ("--require count<1e999", "too large"),
        ("--require entropy>1 --method stable", "cannot decide"),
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
    settings = parse(given.split())
    assert settings.files == ("a.csv", "b.csv", "c.csv")
    assert settings.beam_flags == ("--runner=FlinkRunner", "--streaming", "--max_bundle_time_ms=9")


def test_a_job_server_option_may_have_its_value_apart():
    settings = parse(["profile", "a.csv", "--runner", "FlinkRunner", "--max_bundle_size", "9"])
    assert settings.files == ("a.csv",)
    assert settings.beam_flags == ("--runner=FlinkRunner", "--max_bundle_size=9")


def test_values():
    given = "profile -p 0,2 -p 4 --time t --window 90m -- --odd.csv"
    settings = parse(given.split())
    assert (settings.files, settings.questions.powers) == (("--odd.csv",), (0, 2, 4))
    assert settings.window == datetime.timedelta(minutes=90)


@pytest.mark.parametrize(("flag", "said"), [("--help", "--require"), ("--runer=x", "--runner?")])
def test_help_and_a_wrong_flag_need_no_heavy_import(flag, said):
    command = [sys.executable, "-X", "importtime", "-m", "beam_fk", "profile", "a.csv", flag]
    done = subprocess.run(command, capture_output=True, text=True)
    assert said in done.stdout + done.stderr
    assert not {"apache_beam", "numba", "numpy", "pyarrow"} & set(done.stderr.split())


def test_the_flags_read_from_beams_source_are_those_of_its_parser(monkeypatch):
    declared = {}
    add = argparse.ArgumentParser.add_argument

    def noting(parser, *names, **settings):
        action = add(parser, *names, **settings)
        declared.update(dict.fromkeys(action.option_strings, action.nargs))
        return action

    monkeypatch.setattr(argparse.ArgumentParser, "add_argument", noting)
    for kind in pipeline_options.PipelineOptions.__subclasses__():
        if kind.__module__ == pipeline_options.__name__:
            kind([])
    del declared["-h"], declared["--help"]
    assert len(declared) > 100
    assert beam_flags() == declared


def test_a_remote_failure_is_cut_down_to_its_cause():
    wrapped = RuntimeError(
        "Pipeline failed: java.lang.RuntimeException: Error received from SDK harness: "
        'Traceback (most recent call last):\n  File "x.py", line 1\n'
        "ValueError: out of order; pass shuffle=True [while running 'Sketch/Shard']\n"
        "java.util.concurrent.ExecutionException: gone"
    )
    assert describe(wrapped) == "out of order; pass --shuffle"
    assert describe(KeyError("x")) == "KeyError: 'x' (--verbose shows more)"
