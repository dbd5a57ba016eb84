"""Folders whose files make one table: partitions, changing columns, and table formats."""

import datetime
import json
import pickle
import shutil
import struct
import sys
import zlib

import deltalake
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_fk._reading import plan_input
from tests.reading.reading import read, refusal


@pytest.fixture
def parquet(file):
    def write(name, **columns):
        pq.write_table(pa.table(columns), path := file(name, b""), row_group_size=10)
        return path

    return write


def test_partition_columns_are_profiled(parquet, tmp_path):
    first = parquet("env=prod/t/day=1/h=0/a.parquet", v=["x"])
    parquet("env=prod/t/day=2/h=__HIVE_DEFAULT_PARTITION__/a.parquet", v=["y"])
    expected = {"v": ["x", "y"], "day": ["1", "2"], "h": ["0", None]}
    assert read(tmp_path / "env=prod/t").values == expected
    assert read(first, "env").values == {"env": ["prod"]}
    parquet("env=test/t/a.parquet", v=["z"], day=["3"])
    result = read(tmp_path)
    assert (result.values["env"][-2:], result.values["day"]) == (["prod", "test"], ["1", "2", "3"])


def test_files_may_add_and_drop_columns(parquet, tmp_path):
    parquet("0.parquet", a=[1, 2], gone=["x", "y"], tags=[None, None])
    parquet("1.parquet", a=[3], new=[{"id": 7}], tags=[["t"]])
    result = read(tmp_path)
    assert result.values == {"a": [1, 2, 3], "gone": ["x", "y", None], "new.id": [None, None, 7]}
    assert "lacks the column gone" in result.notes
    assert read(tmp_path, "new.id", by="gone").values["by"] == ["x", "y", None]
    assert read(tmp_path, "a", weight="new.id").bad[0].endswith("the weight is missing")
    assert "has no column 'never'" in refusal(tmp_path, "never")


def test_a_column_does_not_stand_in_for_its_namesake(parquet, tmp_path):
    parquet("0.parquet", id=[1], ID=[2])
    parquet("1.parquet", ID=[3])
    assert read(tmp_path).values == {"id": [1, None], "ID": [2, 3]}


def test_csv_files_may_too_if_they_share_a_name(file, tmp_path):
    file("0.csv", "a,b\n1,x\n")
    file("1.csv", "a,c\n2,y\n")
    assert read(tmp_path).values == {"a": ["1", "2"], "b": ["x", None], "c": [None, "y"]}
    file("2.csv", "3,z\n4,z\n")
    assert "shares no column with" in refusal(tmp_path)


def test_a_plan_holds_one_copy_of_a_schema(parquet, tmp_path):
    sizes = []
    for count in (1, 10):
        for n in range(count):
            parquet(f"{n}.parquet", **{f"column {c}": [1] for c in range(1000)})
        with plan_input(tmp_path) as planned:
            sizes.append(len(pickle.dumps(planned.pieces)))
    assert sizes[1] < 1.5 * sizes[0]


def test_markers_are_no_data(parquet, file, tmp_path):
    parquet("part/0.parquet", v=[1])
    for name in ("part_$folder$", "SUCCESS", "done.txt", "part/1.parquet"):
        file(name, b"")
    file("Thumbs.db", b"\xd0\xcf\x11\xe0")
    result = read(tmp_path)
    assert (result.values, result.notes) == ({"v": [1]}, "left out, since it has no bytes")


@pytest.mark.parametrize(
    ("mark", "kind"),
    [
        ("metadata/00001-a.metadata.json", "an Iceberg"),
        ("metadata/v2.gz.metadata.json", "an Iceberg"),
        (".hoodie/hoodie.properties", "a Hudi"),
        ("manifest/manifest-list-a-0", "a Paimon"),
    ],
)
def test_other_table_formats_are_not_read_as_loose_files(parquet, file, tmp_path, mark, kind):
    path = parquet("lake/t/data/day=1/0.parquet", v=[1])
    file(f"lake/t/{mark}", "{}")
    for way in ("lake", "lake/t", "lake/t/data", "lake/t/data/*", "lake/**/*.parquet"):
        assert f"lake/t is {kind} table" in refusal(tmp_path / way, format="parquet")
    assert "read as it stands" in read(path).notes


def test_a_transactional_hive_table(file, tmp_path):
    file("t/delta_0000001_0000001_0000/bucket_00000", "ORC")
    assert "transactional Hive" in refusal(tmp_path)


@pytest.fixture
def delta(tmp_path):
    """A table in which the rows "gone" were overwritten."""
    path = tmp_path / "lake" / "a table"
    for values, mode in ((["gone"] * 3, "error"), (["x", "y", "z"], "overwrite")):
        table = pa.table({"v": values, "p": ["a b/%", "c", None]})
        deltalake.write_deltalake(path, table, mode=mode, partition_by="p")
    return path


def rows_of(result):
    return sorted(zip(*result.values.values(), strict=True), key=str)


def test_a_delta_table_has_only_its_live_files(delta):
    every_file = list(delta.glob("*/*.parquet"))
    for way in (delta, delta.parent, delta / "*", delta / "**/*.parquet", every_file):
        assert rows_of(read(way)) == [("x", "a b/%"), ("y", "c"), ("z", None)]
    assert rows_of(read(delta / "p=c")) == [("y", "c")]
    assert "read as it stands" in read(every_file[0]).notes


def test_a_delta_table_that_changed_its_columns_and_then_was_emptied(delta):
    more = pa.table({"v": ["w"], "p": ["c"], "n": [{"id": 1}]})
    deltalake.write_deltalake(delta, more, mode="append", schema_mode="merge")
    assert rows_of(read(delta, "v", "n.id"))[:2] == [("w", 1), ("x", None)]
    deltalake.DeltaTable(delta).delete()
    assert read(delta).values == {"v": [], "p": [], "n.id": []}


def test_a_delta_table_with_typed_partitions_and_mapped_columns(tmp_path):
    day = datetime.date(2024, 1, 2)
    table = pa.table({"my name": ["x"], "s": [{"k": 1, "l": [1]}], "day": [day]})
    mapped = {"delta.columnMapping.mode": "name"}
    deltalake.write_deltalake(tmp_path, table, partition_by="day", configuration=mapped)
    assert read(tmp_path).values == {"my name": ["x"], "s.k": [1], "day": [day]}


def deletion_vector(rows):
    """A file with one Roaring bitmap of a few small numbers, and that bitmap's length."""
    container = struct.pack(f"<IIHHI{len(rows)}H", 12346, 1, 0, len(rows) - 1, 16, *rows)
    bitmap = struct.pack("<IQI", 1681511377, 1, 0) + container
    framed = b"\1" + len(bitmap).to_bytes(4) + bitmap + zlib.crc32(bitmap).to_bytes(4)
    return framed, len(bitmap)


@pytest.mark.parametrize("workers", [1, 4])
def test_a_delta_table_without_its_deleted_rows(parquet, file, tmp_path, tiny_pieces, workers):
    table = tmp_path / "a table"
    allowed = {"delta.enableDeletionVectors": "true"}
    deltalake.write_deltalake(table, pa.table({"n": [-1]}), configuration=allowed)
    data, deleted = parquet("a table/more.parquet", n=range(45)), [0, 9, 10, 23]
    content, size = deletion_vector(deleted)
    where = {"storageType": "p", "pathOrInlineDv": file("rows.bin", content).as_uri(), "offset": 1}
    add = {
        "path": data.name,
        "size": data.stat().st_size,
        "partitionValues": {},
        "modificationTime": 0,
        "dataChange": True,
        "stats": '{"numRecords": 45}',
        "deletionVector": {**where, "sizeInBytes": size, "cardinality": len(deleted)},
    }
    file(f"a table/_delta_log/{1:020}.json", json.dumps({"add": add}) + "\n")
    found = sorted(read(table, workers=workers).values["n"])
    assert found == [n for n in range(-1, 45) if n not in deleted]


def test_a_delta_table_that_cannot_be_read(delta, monkeypatch):
    shutil.rmtree(delta / "p=c")
    assert "cannot be read" in refusal(delta)
    next(delta.glob("_delta_log/*1.json")).write_text("?")
    assert "cannot be read as a Delta table" in refusal(delta)
    monkeypatch.setitem(sys.modules, "deltalake", None)
    assert "beam-fk[delta]" in refusal(delta)
