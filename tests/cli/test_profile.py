import datetime
import decimal
import json
import socket
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest

from beam_fk.cli._sketches.runner import pipeline_options
from beam_fk.transforms._combining import local
from tests.cli.command import FLIGHTS, answers, holds, parquet, refusal, run, zipf


@pytest.fixture
def shop(tmp_path):
    path = tmp_path / "shop.csv"
    path.write_text(
        "when,shop,item,n\n"
        "2024-01-01T09:00:00Z,north,tea,3\n"
        "2024-01-01T10:00:00Z,north,tea,1\n"
        "2024-01-01T11:00:00Z,,jam,2\n"
        "2024-01-02T09:00:00Z,north,,5\n"
        "2024-01-02T10:00:00Z,north,jam,-4\n"
    )
    return path


def exact(value):
    return {"value": value, "lower": value, "upper": value, "exact": True}


def test_flights_give_the_known_values_and_no_socket_is_opened(monkeypatch):
    opened = []
    monkeypatch.setattr(socket.socket, "__init__", lambda *args, **_: opened.append(args))
    columns = ["--column", "tailnum", "--column", "dest", "--column", "tailnum,time_hour"]
    tailnum, dest, both = answers("profile", FLIGHTS, *columns)
    assert not opened
    assert (tailnum["count"], tailnum["missing"]) == (164_637, 1_521)
    assert (tailnum["moments"]["0"], tailnum["moments"]["2"]) == (exact(3825), exact(14_546_331))
    assert (dest["moments"]["0"], dest["moments"]["2"]) == (exact(100), exact(720_864_356))
    assert [round(each["entropy"]["value"], 3) for each in (tailnum, dest)] == [11.257, 5.685]
    assert (both["column"], both["count"], both["missing"]) == ("tailnum,time_hour", 164_637, 1_521)
    assert both["moments"]["0"]["value"] == pytest.approx(164_445, rel=0.05)
    assert both["moments"]["2"]["value"] == pytest.approx(165_027, rel=0.05)
    assert not both["moments"]["0"]["exact"]


def test_json_has_a_line_for_each_key_and_window(shop):
    flags = ["--column", "item", "--by", "shop", "--time", "when", "--window", "1d", "-p", "2,0.5"]
    first, second, third = answers("profile", shop, *flags)
    assert first == {
        "column": "item",
        "key": "north",
        "window_start": "2024-01-01T00:00:00Z",
        "window_end": "2024-01-02T00:00:00Z",
        "count": 2,
        "missing": 0,
        "moments": {"2": exact(4), "0.5": exact(pytest.approx(2**0.5))},
        "entropy": exact(0),
        "heavy_hitters": [{"item": "tea", "count": 2, "lower": 2, "upper": 2}],
    }
    assert (second["key"], second["count"], second["missing"]) == ("north", 1, 1)
    assert (third["key"], third["count"]) == (None, 1)


def test_every_other_column_is_profiled_by_default(shop):
    found = answers("profile", shop, "--weight", "n")
    assert [(line["column"], line["count"]) for line in found] == [
        ("when", 7),
        ("shop", 5),
        ("item", 2),
    ]


def test_negative_frequencies_explain_the_absent_entropy(shop):
    outcome = run("profile", shop, "--column", "item", "--weight", "n", "--json")
    [line] = outcome.objects
    assert (line["entropy"], line["moments"]["2"]) == (None, exact(4**2 + 2**2))
    assert "No entropy for item" in outcome.err


def test_typed_columns_keep_their_values(tmp_path):
    day = datetime.date(2024, 2, 29)
    path = parquet(
        tmp_path / "typed.parquet",
        flag=[True, True, False],
        number=[1, 1, 0],
        real=[np.inf, np.inf, np.nan],
        raw=[b"\xff", b"\xff", None],
        price=[decimal.Decimal("1.25")] * 3,
        day=[day] * 3,
        group=[True] * 3,
    )
    store = tmp_path / "typed.avro"
    found = answers("profile", path, "--by", "group", "--save", store)
    assert json.dumps([line["heavy_hitters"][0]["item"] for line in found]) == (
        '[true, 1, "Infinity", {"base64": "/w=="}, 1.25, "2024-02-29"]'
    )
    assert found[0]["key"] is True
    assert json.dumps(answers("query", store)) == json.dumps(found)
    assert "false" in run("query", store).out


def test_a_file_without_rows_has_empty_answers(tmp_path):
    path = tmp_path / "empty.csv"
    path.write_text("a,b\n")
    assert [(line["count"], line["moments"]["0"]) for line in answers("profile", path)] == [
        (0, exact(0))
    ] * 2
    outcome = run("profile", path, "--by", "a", "--json")
    assert (outcome.out, outcome.err) == ("", "beam-fk: the input has no rows\n")


def test_workers_do_not_change_the_small_moments(tmp_path):
    for part in range(3):
        parquet(tmp_path / f"{part}.parquet", id=zipf(60_000, part))
    one, three = (
        answers("profile", tmp_path / "*.parquet", "-p", "0,2", "--workers", workers)[0]
        for workers in (1, 3)
    )
    assert one["count"] == three["count"] == 180_000
    for p in "02":
        assert not one["moments"][p]["exact"]
        assert one["moments"][p] == pytest.approx(three["moments"][p], rel=1e-9)


@pytest.mark.parametrize(
    ("method", "p"),
    [("stable", 1.5), ("pick-and-drop", 3), ("game", 4), ("random-order", 2), ("few-writes", 2)],
)
def test_each_method_answers_and_is_stored(tmp_path, method, p):
    ids = zipf(200_000, 1)
    path, store = parquet(tmp_path / "ids.parquet", id=ids), tmp_path / "ids.avro"
    flags = ["--method", method, "-p", p, "--epsilon", 0.1, "--workers", 2, "--save", store]
    [line] = answers("profile", path, *flags)
    truth = (np.bincount(ids).astype(float) ** p).sum()
    assert line["count"] == len(ids)
    assert list(line["moments"]) == [str(p)]
    assert line["moments"][str(p)]["value"] == pytest.approx(truth, rel=0.2)
    assert answers("query", store) == [line]
    assert "count" in run("query", store, "--report", tmp_path / "ids.html").out


def test_sorted_input_needs_shuffle(tmp_path):
    ids = np.sort(zipf(200_000, 2))
    command = ["profile", parquet(tmp_path / "sorted.parquet", id=ids), "--workers", 1]
    command += ["--method", "random-order", "-p", 2, "--epsilon", 0.1]
    assert "--shuffle" in refusal(*command)
    [line] = answers(*command, "--shuffle")
    assert holds(line["moments"]["2"], (np.bincount(ids) ** 2).sum())


def test_bad_input_is_one_line(shop, tmp_path):
    assert "nowhere.csv" in refusal("profile", tmp_path / "nowhere.csv")
    line = refusal("profile", shop, "--column", "colour")
    assert all(name in line for name in ("colour", "when", "shop", "item"))
    assert "negative" in refusal("profile", shop, "--weight", "n", "--method", "pick-and-drop")


def test_a_bad_row_stops_the_run_unless_skipped(tmp_path):
    path, store = tmp_path / "rows.csv", tmp_path / "rows.avro"
    path.write_text("a,n\n" + "x,1\n" * 50 + "y,many\n")
    store.write_bytes(b"earlier")
    command = ["profile", path, "--weight", "n", "--save", store]
    assert "line 52" in refusal(*command)
    assert store.read_bytes() == b"earlier"
    outcome = run(*command, "--skip-bad-rows", "--json")
    assert outcome.objects[0]["count"] == 50
    assert "skipped 1 bad row" in outcome.err
    assert "line 52" in outcome.err


def test_beam_options_reach_the_runner_and_scratch_files_go(shop, tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    flags = ["--runner", "BundleBasedDirectRunner", f"--temp_location={scratch}"]
    [line] = answers("profile", *flags, shop, "--column", "item")
    assert line["count"] == 4
    assert not list(scratch.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
def test_counts_wait_on_disk_and_a_full_one_is_named(tmp_path):
    import resource

    keys, items = np.arange(60_000) % 5000, zipf(60_000, 3)
    data, room = parquet(tmp_path / "a.parquet", key=keys, item=items), tmp_path / "room"
    room.mkdir()
    arguments = ["profile", data, "--by", "key", "--workers", 3]
    with mock.patch("tempfile.tempdir", str(room)):
        found = [line["moments"]["0"]["value"] for line in answers(*arguments)]
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        write = local.Park.process

        def with_little_room(step, dealt):
            resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
            try:
                return list(write(step, dealt))
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)

        with mock.patch.object(local.Park, "process", with_little_room):
            line = refusal(*arguments[:-1], 1)
    assert found == [len(set(items[key::5000])) for key in range(5000)]
    assert str(room) in line
    assert "TMPDIR" in line
    assert not list(room.iterdir())


@pytest.mark.parametrize("runner", [None, "DirectRunner", "direct", "SwitchingDirectRunner"])
def test_no_runner_is_chosen_that_would_download_prism(runner):
    options = pipeline_options([f"--runner={runner}"] if runner else [], 2)
    assert options.get_all_options()["runner"] == "FnApiRunner"


def test_prism_needs_its_location():
    with pytest.raises(ValueError, match="--prism_location"):
        pipeline_options(["--runner=PrismRunner"], 2)
    options = pipeline_options(["--runner=PrismRunner", "--prism_location=prism"], 2)
    assert options.get_all_options()["runner"] == "PrismRunner"


def test_the_module_is_the_command_and_reads_a_pipe():
    command = [sys.executable, "-m", "beam_fk", "profile", "-", "--json"]
    done = subprocess.run(command, input="a,b\nx,1\nx,2\n", capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert [json.loads(line)["moments"]["0"]["value"] for line in done.stdout.splitlines()] == [
        1,
        2,
    ]


def test_booleans_are_told_from_numbers_in_compounds_and_in_comparisons(tmp_path):
    path, store = tmp_path / "rows.jsonl", tmp_path / "rows.avro"
    path.write_text('{"a": true, "n": 1, "mixed": true}\n{"a": true, "n": 1, "mixed": 1}\n')
    found = answers("profile", path, "--column", "n,a", "--column", "mixed", "--save", store)
    assert json.dumps([line["heavy_hitters"][0]["item"] for line in found]) == "[[1, true], 1]"
    twice = tmp_path / "twice.avro"
    twice.write_bytes(store.read_bytes())
    run("query", store, twice, "--save", twice)
    assert "(1, true)" in run("compare", store, twice).out
