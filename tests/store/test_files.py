import datetime as dt
import os
import subprocess
import sys
from pathlib import Path

import fastavro
import pandas as pd
import pytest

from beam_fk import sketches
from beam_fk.sketches._store import (
    ALL_TIME,
    Record,
    Records,
    SketchFileError,
    avro,
    match_files,
    read,
    read_file,
    read_notes,
    roll_up,
    rollup,
    write_file,
)
from tests.store.keys import KEYS

GOLDEN = Path(__file__).parent / "golden" / "v1.avro"
START, HOUR = dt.datetime(2024, 1, 1, tzinfo=dt.UTC), dt.timedelta(hours=1)


def record(key=None, items=("a",), column="c", hours=None, **options):
    sketch = sketches.create(**options)
    sketch.update(list(items))
    start, end = (START + n * HOUR for n in hours) if hours else (None, None)
    return Record(column, key, start, end, sketch)


def write(path, *records, booleans=None):
    write_file(str(path), [Records.of(records)], booleans)
    return str(path)


def contents(records):
    return [(*map(repr, r[:4]), r.sketch.support()) for r in records]


def test_any_avro_reader_sees_what_we_read(tmp_path):
    keys = [*KEYS, pd.Timestamp(1), pd.Timestamp(1, tz="UTC"), pd.Timedelta(-1)]
    records = [
        record(key, [n], [None, "c", "é"][n % 3], [None, (n, n + 1), (-(10**6), 0)][n // 2 % 3])
        for n, key in enumerate(keys)
    ]
    path = write(tmp_path / "new" / "a.avro", *records)
    assert contents(read(path)) == contents(records)
    with open(path, "rb") as file:
        for fields, ours in zip(fastavro.reader(file), records, strict=True):
            assert fields["key"] == ours.key or set(fields["key"]) == {"type", "text"}
            assert (fields["column"], fields["window_end"]) == (ours.column, ours.window_end)
            assert fields["sketch"] == ours.sketch.to_bytes()


def test_a_file_of_version_1_opens_whole_and_merges_with_a_new_one(tmp_path):
    expected = [record(key, ["a"] * n + [1]) for n, key in enumerate(KEYS)]
    expected += [record("w", ["a", 1], None, (n, n + 1)) for n in range(3)]
    assert contents(read(GOLDEN)) == contents(expected)
    assert read_notes(str(GOLDEN)).booleans == {"c": {()}}
    new = write(tmp_path / "new.avro", record(1.0, ["b"]))
    rolled = {r.key: r.sketch.support() for r in roll_up([str(GOLDEN), new], ALL_TIME)[0]}
    assert rolled[1] == {"a": 1 + 2 + 3, 1: 3, "b": 1}  # True, 1 and 1.0 are one key.
    assert rolled["w"] == {"a": 3, 1: 3}


def test_reading_needs_no_beam_and_importing_no_avro():
    program = (
        "import sys; from beam_fk import sketches; assert 'fastavro' not in sys.modules; "
        f"print(len(list(sketches.read({str(GOLDEN)!r}, 'c'))), 'apache_beam' in sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert printed.stdout == f"{len(KEYS)} False\n", printed.stderr


def test_read_names_what_is_wrong(tmp_path):
    with pytest.raises(ValueError, match="'c', None; choose one"):
        list(read(GOLDEN, "d"))
    with pytest.raises(ValueError, match="no such file; for the files in it"):
        read(tmp_path)
    with pytest.raises(ValueError, match="no local path; use ReadSketches"):
        read("gs://bucket/*")


def test_globs_mean_what_they_do_in_beam(tmp_path):
    for name in ("a.avro", "b/a.avro", "b/c/a.avro", "b/c/a.txt", "b/.beam-fk-unfinished-1"):
        write(tmp_path / name)

    def found(*patterns):
        paths = match_files(f"{tmp_path}/{pattern}" for pattern in patterns)
        return [os.path.relpath(path, tmp_path) for path in paths]

    assert found("*", "b/../a.avro") == ["a.avro"]
    assert found("b/") == found("?/*.avro") == ["b/a.avro"]
    assert found("**.avro") == ["a.avro", "b/a.avro", "b/c/a.avro"]
    assert found("**/c/*") == ["b/c/a.avro", "b/c/a.txt"]


@pytest.mark.parametrize("sealed", [True, False])
def test_a_file_that_another_tool_rewrote_opens(tmp_path, sealed):
    with open(GOLDEN, "rb") as file, open(tmp_path / "copy.avro", "wb") as out:
        reader = fastavro.reader(file)
        schema = {**reader.writer_schema, "fields": reader.writer_schema["fields"][::-1]}
        header = {name: text for name, text in reader.metadata.items() if "beam_fk" in name}
        fastavro.writer(out, schema, reader, "deflate", metadata=header if sealed else {})
    assert contents(read(tmp_path / "copy.avro")) == contents(read(GOLDEN))


def test_the_note_of_booleans_is_sealed_and_holds_only_if_every_file_has_it(tmp_path):
    both = write(tmp_path / "a.avro", record(), booleans={"c": {(0,), (1,)}})
    one = write(tmp_path / "b.avro", record(), booleans={"c": {(1,)}})
    assert roll_up([both, one])[1] == {"c": {(1,)}}
    Path(one).write_bytes(Path(one).read_bytes().replace(b"[[1]]", b"[[0]]"))
    with pytest.raises(SketchFileError, match="checksum"):
        roll_up([one])


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    path = write(tmp_path / "a.avro", record("old"))
    monkeypatch.setattr(avro.shutil, "copyfileobj", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(path, record("new"))
    assert ([r.key for r in read(path)], os.listdir(tmp_path)) == (["old"], ["a.avro"])


def test_a_file_cut_between_blocks_is_refused_before_its_first_record(tmp_path):
    path = Path(write(tmp_path / "a.avro", *(record(str(key) * 40_000) for key in range(6))))
    data = path.read_bytes()
    path.write_bytes(data[: data.rindex(data[-16:], 0, -16) + 16])
    with pytest.raises(SketchFileError, match=r"a\.avro.* 4 of its 6 records"):
        next(read_file(str(path)))


def test_damage_anywhere_is_an_error_or_harmless(tmp_path):
    path = Path(write(tmp_path / "a.avro", record("key"), record(START.date(), hours=(0, 1))))
    data, expected = path.read_bytes(), contents(read(path))
    for at in [*range(0, len(data) - 200, 5), *range(len(data) - 200, len(data))]:
        path.write_bytes(data[:at])
        with pytest.raises(SketchFileError, match=r"a\.avro"):
            contents(read(path))
        path.write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
        try:
            assert contents(read(path)) == expected
        except SketchFileError as error:
            assert "a.avro" in str(error)


@pytest.mark.parametrize("room", [0, 1 << 30])
def test_windows_roll_up_by_column_and_key(tmp_path, monkeypatch, room):
    monkeypatch.setattr(rollup, "_MOST_WAITING_BYTES", room)
    paths = [
        write(tmp_path / f"{n}.avro", *(record(key, [n], hours=(n, n + 1)) for key in (10, "9")))
        for n in range(5)
    ]
    rolled = list(roll_up(paths, 3 * HOUR)[0])
    assert [(r.key, r.window_start.hour, set(r.sketch.support())) for r in rolled] == [
        (key, *window) for key in ("9", 10) for window in [(0, {0, 1, 2}), (3, {3, 4})]
    ]
    with pytest.raises(ValueError, match=r"1\.avro: .* cut in two"):
        roll_up(paths, 1.5 * HOUR)
    other = write(tmp_path / "seed.avro", record(10, seed=1))
    with pytest.raises(ValueError, match=r"seed\.avro: .*seed differs"):
        roll_up([*paths, other], ALL_TIME)


def test_only_one_keys_overlapping_windows_are_refused(tmp_path):
    sessions = write(tmp_path / "a.avro", record("x", hours=(0, 2)), record("y", hours=(1, 3)))
    assert len(roll_up([sessions], ALL_TIME)[0]) == 2
    sliding = write(tmp_path / "b.avro", record("x", hours=(1, 3)))
    assert len(roll_up([sessions, sliding])[0]) == 3
    with pytest.raises(ValueError, match=r"a\.avro and .*b\.avro overlap"):
        roll_up([sessions, sliding], ALL_TIME)


def test_records_open_as_tables_of_bounded_size(monkeypatch):
    monkeypatch.setattr("beam_fk.sketches._store.records._OPEN_BYTES", 800)
    records = Records.of(record((n,), [n], hours=(n, n + 1) if n > 1 else None) for n in range(12))
    tables = list(records.tables())
    assert (tables[0].starts, len(tables[0].keys), len(tables) > 2) == (None, 2, True)
    assert contents(Records.concat(map(Records.of_table, tables))) == contents(records)
    assert list(Records().tables()) == []
