import bz2
import gzip
import io
import lzma
import os
import re
import sys
import threading
import zipfile
import zlib

import pyarrow as pa
import pytest
import zstandard
from apache_beam.io.localfilesystem import LocalFileSystem

from beam_fk._reading import ReadOptions
from beam_fk._reading.common.source import BLOCK_BYTES
from beam_fk._reading.plan import plan_input
from tests.reading.reading import read, refusal

TABLE = b"a,b\n" + b"".join(b"%d,x\n" % i for i in range(2000))
NUMBERS = [str(i) for i in range(2000)]


def zipped(content, names=("a.csv",)):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return sink.getvalue()


COMPRESSORS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": zstandard.compress,
    "lz4": lambda content: pa.compress(content, "lz4", asbytes=True),
    "deflate": zlib.compress,
    "zip": zipped,
}


@pytest.mark.parametrize("suffix", COMPRESSORS)
def test_compressed_files_are_read_whole_or_not_at_all(file, suffix):
    packed = COMPRESSORS[suffix](TABLE)
    assert read(file(f"a.CSV.{suffix}", packed), "a").values["a"] == NUMBERS
    assert "damaged or cut short" in refusal(file(f"a.csv.{suffix}", packed[:-30]))


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zst"])
def test_compressed_streams_may_be_joined(file, suffix):
    packed = b"".join(map(COMPRESSORS[suffix], (TABLE[:99], TABLE[99:])))
    assert read(file("a.csv", packed), "a").values["a"] == NUMBERS


def test_contents_count_for_more_than_a_wrong_suffix(file):
    assert read(file("a.csv.gz", TABLE), "a").values["a"] == NUMBERS


def test_globs_and_folders(file, tmp_path, monkeypatch):
    for name in ("1.csv", "2.csv", "deep/3.csv", "odd [4].csv"):
        file(name, f"A ,b\n{name},x\n" if name == "2.csv" else f"b,a\nx,{name}\n")
    for name in ("_SUCCESS", ".1.csv.crc", "_temporary/5.csv"):
        file(name, b"\0")
    monkeypatch.chdir(tmp_path)
    assert read("?.csv", "a").values["a"] == ["1.csv", "2.csv"]
    assert read(["1.csv", "./1.csv", "odd [4].csv"], "a").values["a"] == ["1.csv", "odd [4].csv"]
    assert len(read(tmp_path, "a").values["a"]) == 4


class ShelfFileSystem(LocalFileSystem):
    """Local files under a scheme of their own, standing in for an object store."""

    @classmethod
    def scheme(cls):
        return "shelf"

    def _list(self, folder):
        for found in super()._list(folder.removeprefix("shelf://")):
            found.path = "shelf://" + found.path
            yield found

    def exists(self, path):
        return super().exists(path.removeprefix("shelf://"))

    def open(self, path, *args, **kwargs):
        return super().open(path.removeprefix("shelf://"), *args, **kwargs)


def test_paths_with_a_scheme_go_through_beam(file, tmp_path, tiny_pieces):
    file("a.csv", TABLE)
    assert read(f"shelf://{tmp_path}/*.csv", "a", workers=2).values["a"] == NUMBERS
    assert "no file system for nowhere://" in refusal("nowhere://a.csv")
    file("t/data/a.parquet", b"PAR1")
    file("t/metadata/v1.metadata.json", "{}")
    assert "an Iceberg table" in refusal(f"shelf://{tmp_path}/t/data/")


def test_partition_folders_are_columns(file, tmp_path):
    file("day=2024-01-01/a.csv", "v\nx\ny\n")
    file("day=a%2Fb/a.csv", "v\nz\n")
    assert read(tmp_path, by="day").values == {"v": list("xyz"), "by": ["2024-01-01"] * 2 + ["a/b"]}
    assert read(tmp_path, "day").values == {"day": ["2024-01-01"] * 2 + ["a/b"]}


def test_text_cells_beside_typed_ones_get_a_remark(file):
    result = read([file("a.csv", "v\n7\n"), file("b.jsonl", '{"v": 7}')], "v")
    assert result.values == {"v": ["7", 7]}
    assert "two items" in result.notes


def test_missing_files_and_columns(file, tmp_path):
    assert refusal(tmp_path / "a.csv") == f"no such file: {tmp_path / 'a.csv'}"
    assert refusal(tmp_path / "*.csv").startswith("no file matches")
    first, second = file("a.csv", "dest,origin\n1,2\n"), file("b.csv", "y,x\n1,2\n")
    assert refusal(first, "dst").endswith("(did you mean 'dest'?); its columns are dest, origin")
    assert "b.csv has no column 'origin'" in refusal([first, second], "origin")


def test_column_names(file):
    path = file("a.csv", 'Order ID,id,ID,"x,y"\n1,2,3,4\n')
    assert read(path, " order id", "ID", "x,y").values == {
        "order id": ["1"],
        "ID": ["3"],
        "x,y": ["4"],
    }
    assert "could be 'id' or 'ID'" in refusal(path, "Id")
    (compound,) = read(path, "id, order id").values["id,order id"]
    assert list(compound.values()) == ["2", "1"]


def test_a_column_with_a_role_is_profiled_only_if_named(file):
    path = file("a.csv", "a,b,w\nx,y,02\n")
    assert read(path, by="b", weight="w").values == {"a": ["x"], "by": ["y"], "weight": [2]}
    assert read(path, "w", weight="w").values == {"w": ["02"], "weight": [2]}


def test_empty_files(file):
    empty = file("a.csv", "\n")
    assert refusal(empty, "a").endswith("a.csv is empty")
    assert read([empty, file("b.csv", TABLE)], "a").values["a"] == NUMBERS
    for name in ("c.csv", "c.jsonl"):
        assert refusal(file(name, ""), "a").endswith(f"{name} is empty")
    assert read(file("a.txt", "")).values == {"line": []}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped(b"", ["[Content_Types].xml", "xl/workbook.xml"]), "save it as CSV"),
        (zipped(TABLE, ["a.csv", "b.csv"]), "zip archive of 2 files"),
        (re.sub(rb"(PK\x01\x02..).", rb"\1~", zipped(TABLE)), "cannot be unzipped"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Excel"),
        (b"<!DOCTYPE html>\n<p>Not found", "web page"),
        (bytes(range(256)) * 4, "binary"),
        (b"\0" * 1000, "binary"),
        (b"a," * 200_000, "limit of 100,000"),
    ],
    ids=range(8),
)
def test_what_is_no_table_is_refused_with_the_cause(file, content, cause):
    assert cause in refusal(file("a.csv", content))


@pytest.mark.parametrize(
    ("content", "columns", "expected"),
    [
        (b"a,b\n1,2\n", (), {"a": ["1"], "b": ["2"]}),
        (b"a\n1\n", ("a",), {"a": ["1"]}),
        (b"a\nb, c\nd\n", (), {"line": ["a", "b, c", "d"]}),
        (b'{"a": 1}\n', (), {"a": [1]}),
        (gzip.compress(b"a;b\n1;2\n"), ("b",), {"b": ["2"]}),
    ],
    ids=range(5),
)
def test_standard_input(monkeypatch, content, columns, expected):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert read("-", *columns).values == expected


def test_the_copy_of_standard_input_is_removed(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TABLE)))
    with plan_input(["-"], scratch=str(tmp_path)):
        assert [path.read_bytes() for path in tmp_path.iterdir()] == [TABLE]
    assert not list(tmp_path.iterdir())


def test_batches_do_not_grow_with_the_file(file):
    path = file("a.csv", b"a,b\n" + (b"x" * 998 + b",1\n") * (3 * BLOCK_BYTES // 1000))
    with plan_input([str(path)], ["a"]) as planned:
        sizes = [table.nbytes for piece in planned.pieces for table, _ in piece.tables()]
    assert len(sizes) >= 3 and max(sizes) < 1.1 * BLOCK_BYTES


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[TABLE], daemon=True).start()
    assert read(tmp_path / "pipe", "a").values["a"] == NUMBERS


def test_options_are_normalised():
    assert ReadOptions(delimiter="tab", encoding="UTF8") == ReadOptions(None, "\t", "utf-8")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("format", "xlsx"),
        ("delimiter", "ab"),
        ("encoding", "hex"),
        ("encoding", "idna"),
        ("header", -1),
        ("header", False),
        ("time_format", "d"),
        ("time_format", "%Q"),
        ("decimal", ","),
    ],
)
def test_bad_options(name, value):
    with pytest.raises(ValueError, match=f"`{name}="):
        ReadOptions(**{name: value})
