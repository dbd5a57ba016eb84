import datetime as dt
import uuid
from decimal import Decimal

import apache_beam as beam
import fastavro
import pytest
from apache_beam.transforms import trigger, window

import beam_fk as fk
from beam_fk import sketches
from beam_fk.transforms._storing.records import (
    Record,
    SketchFileError,
    read_booleans,
    read_file,
    write_file,
)
from tests.transforms.harness import run, stamped, stream

DAY = 86_400
KEYS = [
    *(None, True, 1, 1.0, "1", b"1", "", 2**64, Decimal("1.10"), uuid.UUID(int=1), dt.time(1, 2)),
    *(dt.date(2024, 2, 29), dt.datetime(2024, 1, 1), dt.datetime(2024, 1, 1, tzinfo=dt.UTC)),
    *(dt.timedelta(days=1), ("long", 1), (), (None, (b"\xff", 0.5, False))),
]


def record(key=None, items=("a",), column="c"):
    sketch = sketches.create()
    sketch.update(list(items))
    return Record(column, key, None, None, sketch)


def stored(folder):
    return [r for path in sorted(folder.iterdir()) for r in read_file(str(path))]


def test_keys_keep_their_type(tmp_path):
    write_file(str(tmp_path / "new" / "a.avro"), map(record, KEYS))
    assert [repr(r.key) for r in stored(tmp_path / "new")] == list(map(repr, KEYS))


def test_the_note_of_booleans_is_kept_and_sealed(tmp_path):
    path = tmp_path / "a.avro"
    write_file(str(path), [record()])
    assert read_booleans(str(path)) is None
    write_file(str(path), [record()], "paid")
    assert (read_booleans(str(path)), len(stored(tmp_path))) == ("paid", 1)
    path.write_bytes(path.read_bytes().replace(b"paid", b"said"))
    with pytest.raises(SketchFileError, match="checksum"):
        stored(tmp_path)


def test_days_are_stored_apart_and_roll_up(tmp_path):
    events = [(day * DAY + 5, (key, day % 2)) for day in range(4) for key in "xy"]
    days = beam.WindowInto(window.FixedWindows(DAY))
    write = fk.WriteSketches(tmp_path / "day", column="parity")
    paths = sorted(run(events, stamped(), days, fk.Sketch.PerKey(), write).values)
    assert paths == sorted(map(str, tmp_path.iterdir()))
    assert paths[1].endswith("day-19700102T000000Z-19700103T000000Z-00000-of-00001.avro")
    with open(paths[1], "rb") as file:
        plain = min(fastavro.reader(file), key=lambda fields: fields["key"])
    assert (plain["column"], plain["key"]) == ("parity", "x")
    assert plain["window_start"] == dt.datetime(1970, 1, 2, tzinfo=dt.UTC)
    assert sketches.from_bytes(plain["sketch"]).support() == {1: 1}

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


@pytest.mark.parametrize(
    "mode", [trigger.AccumulationMode.ACCUMULATING, trigger.AccumulationMode.DISCARDING]
)
def test_a_stream_of_panes_stores_each_item_once(tmp_path, mode):
    events = stream([(1, ("x", 1)), (2, ("y", 1))], 5, [(6, ("x", 1))], 15, [(3, ("x", 1))], 18)
    when = trigger.AfterWatermark(early=trigger.AfterCount(1), late=trigger.AfterCount(1))
    windows = beam.WindowInto(window.FixedWindows(10), when, mode, allowed_lateness=20)
    run(events, windows, fk.Sketch.PerKey(), fk.WriteSketches(tmp_path / "s"))
    counts = [sum(r.sketch.count for r in stored(tmp_path) if r.key == key) for key in "xy"]
    assert counts == [3, 1]


def test_a_stream_through_the_stateful_stage_is_stored(tmp_path):
    windows = beam.WindowInto(window.FixedWindows(10), allowed_lateness=20)
    events = stream([(1, "a")], 15, [(2, "a"), (21, "b")])
    run(events, windows, fk.Sketch.Globally(method="game"), fk.WriteSketches(tmp_path / "s"))
    assert [r.sketch.support() for r in stored(tmp_path)] == [{"a": 2}, {"b": 1}]


def test_a_running_sketch_replaces_its_file(tmp_path):
    events = stream([(1, "a")], 10, [(11, "a")], 20, [(21, "b")], 30)
    run(events, fk.Sketch.Globally(emit_every=10), fk.WriteSketches(tmp_path / "s"))
    assert [r.sketch.support() for r in stored(tmp_path)] == [{"a": 2, "b": 1}]


def test_a_restarted_stream_adds_to_a_window(tmp_path):
    for _ in range(2):
        windows = beam.WindowInto(window.FixedWindows(10))
        run(stream([(1, "a")]), windows, fk.Sketch.Globally(), fk.WriteSketches(tmp_path / "s"))
    assert [r.sketch.count for r in stored(tmp_path)] == [1, 1]


def test_columns_are_never_mixed(tmp_path):
    for column in "ab":
        write_file(str(tmp_path / f"{column}.avro"), [record(column, column=column)])
    assert run(fk.ReadSketches(tmp_path / "*", column="b")).only[0] == "b"
    for column in (None, "c"):
        with pytest.raises(Exception, match="'a', 'b'; choose one"):
            run(fk.ReadSketches(tmp_path / "*", column=column))


def test_no_file_is_an_error(tmp_path):
    with pytest.raises(Exception, match=r"absent\*: no such file"):
        run(fk.ReadSketches(tmp_path / "absent*"))


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch):
    def interrupted(out, *args, **options):
        out.write(b"Obj")
        raise KeyboardInterrupt

    path = str(tmp_path / "a.avro")
    write_file(path, [record("old")])
    with pytest.raises(TypeError, match="frozenset"):
        write_file(path, [record("new"), record(frozenset())])
    monkeypatch.setattr(fastavro, "writer", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_file(path, [record("new")])
    assert [r.key for r in stored(tmp_path)] == ["old"]


def test_a_file_cut_between_blocks_is_refused_before_its_first_record(tmp_path):
    path = tmp_path / "a.avro"
    write_file(str(path), [record(str(key) * 9000) for key in range(6)])
    data = path.read_bytes()
    path.write_bytes(data[: data.rindex(data[-16:], 0, -16) + 16])
    with pytest.raises(SketchFileError, match=r"a\.avro.* 4 of its 6 records"):
        next(read_file(str(path)))


def test_damage_anywhere_is_an_error_or_harmless(tmp_path):
    def contents():
        return [(*r[:4], r.sketch.support()) for r in read_file(str(path))]

    path = tmp_path / "a.avro"
    write_file(str(path), [record("key"), record(dt.date(2024, 1, 1))])
    data, expected = path.read_bytes(), contents()
    for at in [*range(0, len(data) - 200, 5), *range(len(data) - 200, len(data))]:
        path.write_bytes(data[:at])
        with pytest.raises(SketchFileError, match=r"a\.avro"):
            contents()
        path.write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
        try:
            assert contents() == expected
        except SketchFileError as error:
            assert "a.avro" in str(error)
