import collections
import datetime as dt
import os
from decimal import Decimal

import apache_beam as beam
import fastavro
import pandas as pd
import pytest
from apache_beam.io.filesystem import BeamIOError
from apache_beam.io.filesystems import FileSystems
from apache_beam.io.localfilesystem import LocalFileSystem
from apache_beam.transforms import trigger, window

import beam_fk as fk
from beam_fk import sketches
from beam_fk.sketches._store import Records, write_file
from beam_fk.transforms._common import SketchCoder
from beam_fk.transforms._storing import BEAM_FILES
from tests.transforms.harness import pipeline, run, stamped, stream

DAY = 86_400


def sketch_of(*items):
    sketch = sketches.create()
    sketch.update(list(items))
    return sketch


def write(path, key=None, column="c", files=BEAM_FILES):
    write_file(
        str(path), [Records([column], [key], [None], [sketch_of(1).to_bytes()])], None, files
    )


def stored(folder):
    return list(sketches.read(folder / "*"))


def totals(folder):
    """Add the files up as any Avro reader would."""
    found = collections.Counter()
    for path in folder.iterdir():
        with open(path, "rb") as file:
            for fields in fastavro.reader(file):
                found[fields["key"]] += sketches.from_bytes(fields["sketch"]).count
    return found


def test_days_are_stored_apart_and_roll_up(tmp_path):
    events = [(day * DAY + 5, (key, day % 2)) for day in range(4) for key in "xy"]
    days = beam.WindowInto(window.FixedWindows(DAY))
    write = fk.WriteSketches(tmp_path / "day", column="parity")
    paths = sorted(run(events, stamped(), days, fk.Sketch.PerKey(), write).values)
    assert paths == sorted(map(str, tmp_path.iterdir()))
    assert paths[1].endswith("day-19700102T000000Z-19700103T000000Z-00000-of-00001.avro")
    first = min(sketches.read(paths[1]), key=lambda record: record.key)
    assert first[:3] == ("parity", "x", dt.datetime(1970, 1, 2, tzinfo=dt.UTC))

    rolled = run(
        fk.ReadSketches(tmp_path / "day*"),
        beam.WindowInto(window.FixedWindows(3 * DAY)),
        fk.MergeSketches.PerKey(),
    )
    found = {o.window: o.value[1].support() for o in rolled.outputs if o.value[0] == "x"}
    assert found == {(0, 3 * DAY): {0: 2, 1: 1}, (3 * DAY, 6 * DAY): {1: 1}}


@pytest.mark.parametrize(
    ("window_fn", "starts"),
    [
        (window.GlobalWindows(), [None, None]),
        (window.SlidingWindows(10, 5), [-5, -5, 0, 0]),
        (window.Sessions(5), [1, 3]),
    ],
)
def test_each_sketch_is_stored_once_with_its_own_window(tmp_path, window_fn, starts):
    events = [(1, ("x", "a")), (3, ("y", "a"))]
    write = fk.WriteSketches(tmp_path / "s", shards=2)
    run(events, stamped(), beam.WindowInto(window_fn), fk.Sketch.PerKey(), write)
    found = [r.window_start and r.window_start.timestamp() for r in stored(tmp_path)]
    assert sorted(found, key=lambda start: start or 0) == starts


def test_keys_go_to_the_shards_that_version_1_gave_them(tmp_path):
    pairs = [(1, (key, 1)) for key in (None, "a", 7, True, (1.5, b"x"))]
    minutes = beam.WindowInto(window.FixedWindows(60))
    run(pairs, stamped(), minutes, fk.Sketch.PerKey(), fk.WriteSketches(tmp_path / "s", shards=50))
    found = {
        r.key: int(path.name.split("-")[3])
        for path in tmp_path.iterdir()
        for r in sketches.read(path)
    }
    assert found == {None: 20, "a": 24, 7: 3, True: 6, (1.5, b"x"): 7}


def test_stored_keys_keep_their_type_and_merge_as_items_do(tmp_path):
    times = [pd.Timestamp(n, tz="UTC") for n in (1, 2)]
    keys = [True, 7, 7.0, Decimal("1.10"), Decimal("1.1"), [1, "a"], (1, "a"), *times]
    run([(key, sketch_of(1)) for key in keys], fk.WriteSketches(tmp_path / "s", shards=3))
    merged = run(fk.ReadSketches(tmp_path / "*"), fk.MergeSketches.PerKey()).values
    counts = {key: sketch.count for key, sketch in merged}
    assert counts == {True: 1, 7: 2, Decimal("1.1"): 2, (1, "a"): 2, times[0]: 1, times[1]: 1}
    assert len(merged) == len(counts)
    assert any(key is True for key in counts)


def test_the_sketches_of_columns_are_stored_by_column_and_other_pairs_as_keys(tmp_path):
    rows = [{"shop": "n", "a": 1, "b": 2}, {"shop": "s", "a": 1, "b": 2}]
    with pipeline() as root:
        columns = root | beam.Create(rows) | fk.Sketch.PerColumn(["a", "b"], by="shop")
        merged = columns | beam.Reshuffle() | fk.MergeSketches.PerKey()
        _ = merged | "columns" >> fk.WriteSketches(tmp_path / "columns")
        pairs = root | "pairs" >> beam.Create([(("a", "n"), 1)]) | fk.Sketch.PerKey()
        _ = pairs | "keys" >> fk.WriteSketches(tmp_path / "keys")
    found = sorted((r.column, r.key) for r in sketches.read(tmp_path / "columns*"))
    assert found == [("a", "n"), ("a", "s"), ("b", "n"), ("b", "s")]
    assert [r[:2] for r in sketches.read(tmp_path / "keys*")] == [(None, ("a", "n"))]


def test_many_keys_of_all_sizes_are_written_read_and_merged(tmp_path):
    sizes = {key: 20_000 if key == 7 else key % 10 + 300 * (key % 100 == 1) for key in range(300)}
    run(
        [None],
        beam.FlatMap(lambda _: [(k, sketch_of(*range(n))) for k, n in sizes.items()] * 2),
        fk.WriteSketches(tmp_path / "s"),
    )
    merged = run(fk.ReadSketches(tmp_path / "*"), fk.MergeSketches.PerKey()).values
    assert sorted((key, sketch.count) for key, sketch in merged) == [
        (key, 2 * size) for key, size in sizes.items()
    ]
    assert dict(merged)[5].support() == dict.fromkeys(range(5), 2)


def test_the_coder_carries_marks_and_reads_what_has_none():
    sketch, coder = sketch_of("a"), SketchCoder()
    assert coder.encode(sketch) == sketch.to_bytes()
    sketch.internal.marks = (b"", b"one")
    back = coder.decode(coder.encode(sketch))
    assert (back.support(), back.internal.marks) == ({"a": 1}, (b"", b"one"))


@pytest.mark.parametrize("emit_every", [None, 2])
def test_each_launch_of_one_graph_adds_to_a_window(tmp_path, emit_every):
    root = pipeline(streaming=True)
    _ = (
        root
        | stream([(1, "a"), (5, "a")])
        | beam.WindowInto(window.FixedWindows(10))
        | fk.Sketch.Globally(emit_every=emit_every)
        | fk.WriteSketches(tmp_path / "s")
    )
    graph = root.to_runner_api()
    for _ in range(2):
        beam.Pipeline.from_runner_api(graph, root.runner, root.options).run().wait_until_finish()
    assert [r.sketch.count for r in stored(tmp_path)] == [2, 2]


def test_the_bytes_written_for_running_answers_grow_as_the_keys_do(tmp_path, monkeypatch):
    def bytes_for(keys):
        sizes, folder = [], tmp_path / str(keys)
        monkeypatch.setattr(
            os,
            "replace",
            lambda old, new: sizes.append(os.path.getsize(old)) or os.rename(old, new),
        )
        rounds = [[(time, (key, time)) for key in range(keys)] for time in (1, 11)]
        source = stream(rounds[0], 10, rounds[1], 20)
        run(source, fk.Sketch.PerKey(emit_every=10), fk.WriteSketches(folder / "s"))
        assert totals(folder) == dict.fromkeys(range(keys), 2)
        return sum(sizes)

    assert bytes_for(64) < 5 * bytes_for(16)


def test_a_stream_of_sessions_is_stored(tmp_path):
    early = trigger.AfterWatermark(early=trigger.AfterCount(1))
    sessions = beam.WindowInto(window.Sessions(5), early, trigger.AccumulationMode.ACCUMULATING)
    source = stream([(1, ("x", 1))], [(9, ("x", 1))], [(5, ("x", 1))], 20, [(30, ("x", 1))])
    run(source, sessions, fk.Sketch.PerKey(), fk.WriteSketches(tmp_path / "s"))
    found = sorted((r.window_start.second, r.sketch.count) for r in stored(tmp_path))
    assert found == [(1, 3), (30, 1)]


def test_columns_are_never_mixed(tmp_path):
    for column in "ab":
        write(tmp_path / f"{column}.avro", column, column)
    assert run(fk.ReadSketches(tmp_path / "*", column="b")).only[0] == "b"
    for column in (None, "c"):
        with pytest.raises(Exception, match="'a', 'b'; choose one"):
            run(fk.ReadSketches(tmp_path / "*", column=column))


def test_no_file_is_an_error(tmp_path):
    with pytest.raises(Exception, match=r"absent\*: no such file"):
        run(fk.ReadSketches(tmp_path / "absent*"))


def test_a_file_is_replaced_where_renaming_does_not_overwrite(tmp_path, monkeypatch):
    def rename(sources, targets):
        if os.path.exists(targets[0]) or sources[0] in unlucky:
            unlucky.update(sources * failing)
            raise BeamIOError("Rename operation failed")
        os.rename(sources[0], targets[0])

    path, unlucky, failing = tmp_path / "a.avro", set(), False
    monkeypatch.setattr(os, "replace", None)
    monkeypatch.setattr(FileSystems, "get_scheme", lambda path: "hdfs")
    monkeypatch.setattr(FileSystems, "get_filesystem", lambda path: LocalFileSystem(None))
    monkeypatch.setattr(FileSystems, "rename", rename)
    write(path, "first")
    write(path, "second")
    failing = True
    with pytest.raises(OSError, match="Rename"):
        write(path, "third")
    assert ([r.key for r in stored(tmp_path)], os.listdir(tmp_path)) == (["second"], ["a.avro"])
