import os
import subprocess
import sys

import fastavro
import numpy as np
import pytest

from tests.cli.command import (
    DAY,
    FLIGHTS,
    HOUR,
    MONDAY,
    answers,
    attempt,
    record,
    refusal,
    run,
    stored,
    zipf,
)


@pytest.fixture
def hours(tmp_path):
    """Two days of hours, in each of which "a" comes twice and the hour's number once."""
    records = (record(["a", "a", n], start=MONDAY + n * HOUR, length=HOUR) for n in range(48))
    return stored(tmp_path / "hours.avro", *records)


def test_days_of_flights_roll_up_to_the_answers_of_one_pass(tmp_path):
    days, weeks = tmp_path / "days.avro", tmp_path / "weeks.avro"
    profile = ["profile", FLIGHTS, "--column", "tailnum", "--column", "tailnum,dest"]
    run(*profile, "--time", "time_hour", "--window", "1d", "--save", days)
    assert len(answers("query", days, "--window", "7d", "--save", weeks, "-p", 0)) == 2 * 27
    tailnum, pairs = answers(*profile, "-p", "0,1.5,2")
    assert not pairs["moments"]["0"]["exact"]
    for store in (days, weeks):
        rolled = answers("query", store, "--window", "all", "-p", "0,1.5,2")
        assert rolled[0] == tailnum
        assert (rolled[1]["count"], rolled[1]["missing"]) == (pairs["count"], pairs["missing"])
        for p, moment in pairs["moments"].items():
            assert rolled[1]["moments"][p] == pytest.approx(moment, rel=1e-9)


def test_hours_roll_up_into_days(hours):
    assert len(answers("query", hours)) == 48
    days = answers("query", hours, "--window", "1d", "-p", "4")
    assert [day["window_end"] for day in days] == ["2024-01-02T00:00:00Z", "2024-01-03T00:00:00Z"]
    assert [day["moments"]["4"]["value"] for day in days] == [48**4 + 24] * 2


def test_files_merge_by_column_and_key_and_count_once(tmp_path):
    a = stored(
        tmp_path / "a.avro", record([1], key=10), record([1], key=9), record([2], column="d")
    )
    stored(tmp_path / "b.avro", record([1, 2], key=10), record([1]))
    found = answers("query", a, tmp_path / "*.avro")
    assert [(line["column"], line["key"], line["count"]) for line in found] == [
        ("c", 9, 1),
        ("c", 10, 3),
        ("c", None, 1),
        ("d", None, 1),
    ]


def test_a_file_may_mix_methods_and_windows(tmp_path):
    store = stored(
        tmp_path / "mixed.avro",
        record([1, 1], column="any"),
        record([1, 1], column="any", start=MONDAY),
        record(zipf(100_000, 0), column="large"),
        record([1, 1], column="one", method="stable", p=1),
    )
    day, whole, large, one = answers("query", store)
    assert (day["window_start"], whole["window_start"]) == ("2024-01-01T00:00:00Z", None)
    assert whole["moments"]["3"]["value"] == 8
    assert large["heavy_hitters"][0]["item"] == 0
    assert (list(one["moments"]), one["entropy"], one["heavy_hitters"]) == (["1"], None, None)


def test_query_imports_no_beam(hours):
    command = [sys.executable, "-X", "importtime", "-m", "beam_fk", "query", hours]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "2024-01-02 23:00" in done.stdout
    assert "apache_beam" not in done.stderr


def test_a_store_can_take_in_a_new_file(tmp_path):
    store = stored(tmp_path / "store.avro", record([1]))
    run("query", store, stored(tmp_path / "new.avro", record([2])), "--save", store)
    assert answers("query", store)[0]["count"] == 2


def test_windows_are_never_cut_or_counted_twice(hours, tmp_path):
    assert "cut in two" in refusal("query", hours, "--window", "90m")
    day = stored(tmp_path / "day.avro", record(["a"], start=MONDAY, length=DAY))
    assert "overlap" in refusal("query", hours, day, "--window", "all")
    whole = stored(tmp_path / "whole.avro", record(["a"]))
    assert "without windows" in refusal("query", whole, "--window", "1d")


def test_sketches_that_do_not_merge_name_the_file_and_the_field(tmp_path):
    a, b = (stored(tmp_path / f"{seed}.avro", record([1], seed=seed)) for seed in (1, 2))
    line = refusal("query", a, b)
    assert "2.avro" in line
    assert "seed" in line


def test_a_sketch_built_for_one_p_refuses_another(tmp_path):
    store = stored(tmp_path / "s.avro", record([1], method="stable", p=1))
    assert "recursive" in refusal("query", store, "-p", 3)


def test_a_moment_past_the_floats_is_still_json(tmp_path):
    store = stored(tmp_path / "big.avro", record(["a"], [2**40]))
    assert answers("query", store, "-p", 100)[0]["moments"]["100"]["value"] == "Infinity"
    assert "inf" in run("query", store, "-p", 100).out


def test_a_damaged_file_is_named_and_gives_no_answer(hours, tmp_path):
    whole, broken = hours.read_bytes(), tmp_path / "broken.avro"
    flipped = bytearray(whole)
    flipped[-40] ^= 1
    for data in (b"", b"a,b\n1,2\n", whole[:-30], whole[: len(whole) // 2], flipped):
        broken.write_bytes(data)
        assert "broken.avro" in refusal("query", hours, broken)
    assert "absent.avro" in refusal("query", hours, tmp_path / "absent.avro")


@pytest.mark.parametrize("flag", ["--save", "--report"])
@pytest.mark.parametrize(
    ("failure", "status"), [(OSError(28, "disk full"), 1), (KeyboardInterrupt, 130)]
)
def test_a_failed_write_leaves_the_earlier_file(
    hours, tmp_path, monkeypatch, flag, failure, status
):
    def fail(*_):
        raise failure

    earlier = tmp_path / "out" / "earlier"
    earlier.parent.mkdir()
    earlier.write_text("earlier")
    monkeypatch.setattr(os, "replace", fail)
    outcome = attempt("query", hours, flag, earlier)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (status, "", 1)
    assert earlier.read_text() == "earlier"
    assert os.listdir(earlier.parent) == ["earlier"]


def test_outputs_that_would_do_harm_are_refused(hours, tmp_path):
    data = tmp_path / "data.csv"
    data.write_text("a,b\n1,2\n")
    assert "overwrite" in refusal("profile", data, "--save", data, status=2)
    assert "overwrite" in refusal("query", hours, "--report", hours, status=2)
    assert "ordinary file" in refusal("query", hours, "--save", tmp_path, status=2)
    assert "cannot write" in refusal("query", hours, "--save", data / "x.avro", status=2)
    both = tmp_path / "both"
    assert "same file" in refusal("query", hours, "--save", both, "--report", both, status=2)


def test_saving_through_a_link_keeps_the_link(hours, tmp_path):
    link = tmp_path / "latest.avro"
    link.symlink_to(tmp_path / "target.avro")
    run("query", hours, "--window", "all", "--save", link)
    assert link.is_symlink()
    with open(tmp_path / "target.avro", "rb") as file:
        assert [fields["column"] for fields in fastavro.reader(file)] == ["c"]


def test_windows_of_an_order_dependent_method_do_not_roll_up(tmp_path):
    settings = {"method": "pick-and-drop", "epsilon": 0.2}
    days = (record(np.arange(50_000), start=MONDAY + n * DAY, **settings) for n in range(2))
    assert "recursive" in refusal("query", stored(tmp_path / "d.avro", *days), "--window", "all")
