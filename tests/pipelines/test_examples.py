import collections
import csv
import datetime
import gzip
import json

import numpy as np
import pytest

from pipelines import daily_store, entropy_alarm, join_audit
from tests.cli.command import FLIGHTS, answers, parquet, zipf


def test_the_join_audit_finds_the_size_and_the_hot_keys(tmp_path):
    left, right = zipf(200_000, 1), zipf(100_000, 2)
    left = np.append(left, np.full(90_000, 555_555))  # Hot, but it joins with nothing.
    parquet(tmp_path / "left.parquet", customer_id=left)
    parquet(tmp_path / "right.parquet", customer=[*right.tolist(), None])
    flags = {
        "left": tmp_path / "left.parquet",
        "left_key": "customer_id",
        "right": tmp_path / "right.parquet",
        "right_key": "customer",
        "output": tmp_path / "audit.json",
        "top": 3,
        "direct_num_workers": 2,
    }
    join_audit.run([f"--{name}={value}" for name, value in flags.items()])
    audit = json.loads((tmp_path / "audit.json").read_text())
    rows = np.bincount(left, minlength=600_000) * np.bincount(right, minlength=600_000)
    assert audit["join_rows"]["value"] == pytest.approx(rows.sum(), rel=0.03)
    assert [hot["key"] for hot in audit["hot_keys"]] == [0, 1, 2]
    assert [hot["rows"] for hot in audit["hot_keys"]] == pytest.approx(rows[:3], rel=0.02)
    assert (audit["right"]["rows"], audit["right"]["null_keys"]) == (100_000, 1)


def test_the_alarm_rings_only_in_the_flood_and_names_the_culprit(tmp_path):
    entropy_alarm.run([f"--output={tmp_path}", "--seconds=90"])
    alarms = [json.loads(path.read_text()) for path in tmp_path.glob("alarm*")]
    assert [alarm["culprit"] for alarm in alarms] == ["203.0.113.66"] * 2
    assert [alarm["share"] for alarm in alarms] == pytest.approx([0.5, 0.5], abs=0.01)


def test_the_daily_store_rolls_up_by_week_and_can_be_rerun(tmp_path):
    with gzip.open(FLIGHTS, "rt") as file:
        rows = [row for row in csv.DictReader(file) if row["time_hour"] < "2013-01-10"]
    source, store, weeks = tmp_path / "in.csv.gz", tmp_path / "store" / "f", tmp_path / "weeks"
    with gzip.open(source, "wt", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    columns = ["--column=tailnum", "--by=origin", "--time=time_hour"]
    for _ in range(2):
        daily_store.run(["store", f"--input={source}", f"--store={store}", *columns])
    daily_store.run(["roll-up", f"--store={store}", f"--output={weeks}"])

    planes = collections.defaultdict(list)
    for row in filter(lambda row: row["tailnum"], rows):
        day = datetime.date.fromisoformat(row["time_hour"][:10])
        planes[str(day - datetime.timedelta(day.weekday())), row["origin"]].append(row["tailnum"])
    assert {
        (week["week"], week["key"]): (week["count"], week["distinct"]["value"])
        for week in map(json.loads, weeks.read_text().splitlines())
    } == {group: (len(names), len(set(names))) for group, names in planes.items()}
    whole = answers("query", f"{store}-*.avro", "--window", "all")
    assert sum(line["count"] for line in whole) == sum(map(len, planes.values()))
