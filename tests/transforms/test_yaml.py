import functools
import json
import logging
import re
from pathlib import Path

import apache_beam as beam
import pyarrow.parquet as pq
import pytest
from apache_beam.yaml.yaml_transform import expand_pipeline

from beam_fk import sketches
from beam_fk.transforms import yaml as fk_yaml
from tests.transforms.harness import pipeline, run

ROWS = [
    beam.Row(shop=shop, buyer=buyer, item=item, units=units)
    for shop, buyer, item, units in [("x", "a", 1, 2), ("x", "a", 1, 3), ("y", "b", 2, 1)]
]


def over_rows(*steps):
    typed = beam.Map(
        lambda r: beam.Row(
            shop=str(r.shop), buyer=str(r.buyer), item=int(r.item), units=int(r.units)
        )
    )
    return run(ROWS, typed, *steps, beam.Reshuffle())


def test_the_example_in_the_manual(caplog):
    page = (Path(__file__).parents[2] / "docs" / "yaml.md").read_text()
    _, example = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    with caplog.at_level(logging.INFO), pipeline() as root:
        expand_pipeline(root, example)
    rows = [json.loads(line) for line in caplog.messages if line.startswith('{"port"')]
    profiles = {row["port"]: row for row in rows}
    assert [moment["value"] for moment in profiles[443]["moments"]] == [2, 5]
    assert profiles[443]["heavy_hitters"][0] == {"item": "a", "count": 2, "lower": 2, "upper": 2}
    assert profiles[80]["count"] == 1


def test_weights_and_compound_keys():
    rows = over_rows(fk_yaml.Moment("buyer", by=["shop", "item"], weight="units", p=2)).values
    assert sorted((row.shop, row.item, row.value) for row in rows) == [("x", 1, 25), ("y", 2, 1)]


def test_compound_items_are_rows():
    top = over_rows(fk_yaml.HeavyHitters(["buyer", "item"], k=1)).only.heavy_hitters[0]
    assert (top.item.buyer, top.item.item, top.count) == ("a", 1, 2)


def test_sketches_are_stored_read_and_merged(tmp_path):
    over_rows(fk_yaml.Sketch("buyer", by="shop"), fk_yaml.WriteSketches(f"{tmp_path}/s"))
    read = functools.partial(fk_yaml.ReadSketches, f"{tmp_path}/s*")
    assert sorted(row.key for row in run(read(), fk_yaml.MergeSketches(by="key")).values) == [
        "x",
        "y",
    ]
    merged = run(read(), fk_yaml.MergeSketches()).only
    assert sketches.from_bytes(merged.sketch).support() == {"a": 2, "b": 1}


def test_an_unknown_field_lists_the_others():
    with pytest.raises(ValueError, match="shop, buyer, item, units"):
        over_rows(fk_yaml.Entropy("seller"))


def test_every_column_goes_to_a_file_as_the_manual_shows(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "yaml.md").read_text()
    monkeypatch.chdir(tmp_path)
    with pipeline() as root:
        expand_pipeline(root, re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)[0])
    rows = pq.read_table(next(tmp_path.glob("profile*"))).to_pylist()
    assert sorted((row["column"], row["count"], row["distinct"]) for row in rows) == [
        ("port", 3, 2),
        ("src", 3, 2),
    ]


def test_hot_keys_are_rows_too():
    rows = over_rows(fk_yaml.PerColumn("buyer", by="shop", rows="heavy_hitters")).values
    assert sorted((row.key, row.item, row.count) for row in rows) == [("x", "a", 2), ("y", "b", 1)]
