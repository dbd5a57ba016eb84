"""WriteSketches and ReadSketches."""

import datetime as dt
import os
import reprlib
import uuid
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger
from apache_beam.transforms.window import GlobalWindows, IntervalWindow, TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from beam_fk.sketches import Sketch
from beam_fk.sketches._core import check_count
from beam_fk.transforms._common import keys, metrics
from beam_fk.transforms._revisions import Revisions, revisions
from beam_fk.transforms._storing import records
from beam_fk.transforms._windows import Retrigger, fires_once

# (what the record is of, its pane's index, the record)
_Entry = tuple[str, int, bytes]


class WriteSketches(beam.PTransform):
    """Writes sketches, or `(key, sketch)` pairs, to Avro files, and yields the files' paths.

    Each window gets its own files, which appear whole or not at all. A pane that repeats earlier
    ones replaces them, so the files never hold an item twice.

    Args:
        prefix: the start of each file's path, on any of Beam's file systems.
        column: what the sketches are of, stored with each.
        shards: the number of files for each window.
    """

    def __init__(
        self, prefix: str | os.PathLike, *, column: str | None = None, shards: int = 1
    ) -> None:
        super().__init__()
        self._prefix, self._column = _path("prefix", prefix), _name(column)
        self._shards = check_count("shards", shards, 1)

    def display_data(self) -> dict[str, Any]:
        return {"prefix": self._prefix, "column": self._column or "", "shards": self._shards}

    def expand(self, pcoll: beam.PCollection) -> beam.PCollection:
        revised = revisions(pcoll)
        merging = pcoll.windowing.windowfn.is_merging()
        replace = revised is Revisions.IN_THEIR_WINDOWS
        if revised is Revisions.REWINDOWED or (replace and merging):
            raise ValueError(
                "WriteSketches would store items twice: these sketches repeat earlier panes, whose "
                "windows have since changed. Build them with a combine in discarding mode, or keep "
                "only each window's last pane (beam.DoFn.PaneInfoParam)"
            )
        to_entry = beam.ParDo(_ToEntry(self._column, self._shards))
        entries = pcoll | "Encode" >> to_entry.with_output_types(tuple[int, _Entry])
        entries, by_pane = _regroup(entries, replace)
        group = beam.CombinePerKey(_Latest()) if replace else beam.GroupByKey()
        # A restarted stream may add to a window, and must not overwrite what it holds already.
        run = None if pcoll.is_bounded else uuid.uuid4().hex[:8]
        write = beam.ParDo(_WriteFile(self._prefix, self._shards, run, by_pane))
        return entries | "Group" >> group | "Write" >> write.with_output_types(str)


def _regroup(entries: beam.PCollection, replace: bool) -> tuple[beam.PCollection, bool]:
    """Set when files are written. Also say whether each pane needs a file of its own."""
    windowing, modes = entries.windowing, trigger.AccumulationMode
    # Sessions of different keys would merge once they share a shard, so they leave their windows.
    merging = windowing.windowfn.is_merging()
    if merging:
        entries |= "LeaveWindows" >> beam.WindowInto(GlobalWindows())
    endless = not entries.is_bounded and isinstance(entries.windowing.windowfn, GlobalWindows)
    if entries.is_bounded or (fires_once(entries) and not endless and not replace):
        when, by_pane = trigger.DefaultTrigger(), False
    else:
        when, by_pane = trigger.Repeatedly(trigger.AfterCount(1)), not replace
    mode = modes.ACCUMULATING if replace else modes.DISCARDING
    return entries | "Trigger" >> Retrigger(when, mode), by_pane


class _ToEntry(beam.DoFn):
    def __init__(self, column: str | None, shards: int) -> None:
        self._column, self._shards = column, shards

    def process(
        self,
        element: Any,
        window: Any = beam.DoFn.WindowParam,
        pane: Any = beam.DoFn.PaneInfoParam,
    ) -> Iterator[Any]:
        match element:
            case Sketch():
                key, sketch = None, element
            case (key, Sketch() as sketch):
                pass
            case _:
                raise TypeError(
                    "WriteSketches takes sketches or (key, sketch) pairs, as Sketch.Globally and "
                    f"Sketch.PerKey yield, not {reprlib.repr(element)}"
                )
        record = records.Record.of(self._column, key, window, sketch)
        subject = f"{keys.spell(key)} {record.window_start} {record.window_end}"
        metrics.SKETCHES_WRITTEN.inc()
        shard = zlib.crc32(subject.encode(errors="replace")) % self._shards
        yield shard, (subject, pane.index, records.encode(record))


class _Latest(beam.CombineFn):
    """Keeps the last pane of each key and window."""

    def create_accumulator(self) -> Any:
        return {}

    def add_input(self, latest: Any, entry: Any) -> Any:
        subject, index, _ = entry
        known = latest.setdefault(subject, entry)
        if index == known[1] and entry != known:
            raise ValueError(
                f"two sketches share a key, window and pane ({subject}), so it is not clear which "
                "of them a later pane replaces; give them different keys"
            )
        if index > known[1]:
            latest[subject] = entry
        return latest

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        return self.add_inputs({}, (entry for latest in accumulators for entry in latest.values()))

    def extract_output(self, latest: Any) -> Any:
        return list(latest.values())


class _WriteFile(beam.DoFn):
    def __init__(self, prefix: str, shards: int, run: str | None, by_pane: bool) -> None:
        self._prefix, self._shards, self._run, self._by_pane = prefix, shards, run, by_pane

    def process(
        self,
        element: Any,
        window: Any = beam.DoFn.WindowParam,
        pane: Any = beam.DoFn.PaneInfoParam,
    ) -> Iterator[str]:
        shard, entries = element
        if next(iter(entries), None) is None:
            return
        parts = [self._prefix]
        if isinstance(window, IntervalWindow):
            parts += [_stamp(window.start), _stamp(window.end)]
        if self._run:
            parts.append(self._run)
        if self._by_pane:
            parts.append(f"pane{pane.index}")
        path = "-".join(parts) + f"-{shard:05d}-of-{self._shards:05d}.avro"
        records.write_encoded(path, (datum for _, _, datum in entries))
        yield path


def _stamp(time: Timestamp) -> str:
    """Spell a time without colons, which not every file system allows."""
    return time.to_utc_datetime().isoformat().replace("-", "").replace(":", "") + "Z"


class ReadSketches(beam.PTransform):
    """Reads the `(key, sketch)` pairs that `WriteSketches` or `beam-fk profile --save` wrote.

    Each pair's timestamp is the end of its window, so `beam.WindowInto` followed by
    `MergeSketches.PerKey` rolls them up. A damaged file, or no file at all, fails the pipeline.

    Args:
        pattern: a path or glob, on any of Beam's file systems.
        column: the column to read. It must be given if the files hold several.
    """

    def __init__(self, pattern: str | os.PathLike, *, column: str | None = None) -> None:
        super().__init__()
        self._pattern, self._column = _path("pattern", pattern), _name(column)

    def display_data(self) -> dict[str, Any]:
        return {"pattern": self._pattern, "column": self._column or ""}

    def expand(self, pipeline: Any) -> beam.PCollection:
        read = beam.ParDo(_ReadFile(self._column)).with_output_types(tuple[Any, Sketch])
        found = (
            pipeline
            | "Pattern" >> beam.Create([self._pattern])
            | "Match" >> beam.FlatMap(records.match_files)
            | "Spread" >> beam.Reshuffle()
            | "Read" >> read.with_outputs("columns", main="pairs")
        )
        found.columns.element_type = Any
        _ = (
            found.columns
            | "Columns" >> beam.combiners.ToSet().without_defaults()
            | "CheckColumns" >> beam.Map(_check_columns, self._column, self._pattern)
        )
        return found.pairs


class _ReadFile(beam.DoFn):
    def __init__(self, column: str | None) -> None:
        self._column = column

    def process(self, path: str) -> Iterator[Any]:
        columns = set()
        for column, key, _, end, sketch in records.read_file(path):
            if column not in columns:
                columns.add(column)
                yield beam.pvalue.TaggedOutput("columns", column)
            if self._column is None:
                _check_columns(columns, None, path)
            elif column != self._column:
                continue
            metrics.SKETCHES_READ.inc()
            if end is None:
                yield key, sketch
            else:
                last = Timestamp.from_utc_datetime(end.astimezone(dt.UTC)).predecessor()
                yield TimestampedValue((key, sketch), last)


def _check_columns(columns: set[str | None], wanted: str | None, source: str) -> None:
    """Refuse to mix columns, which would merge into an answer about nothing."""
    if (len(columns) > 1) if wanted is None else (wanted not in columns):
        listed = ", ".join(sorted(map(repr, columns)))
        raise ValueError(f"{source} holds sketches of {listed}; choose one of these with column=")


def _path(argument: str, path: Any) -> str:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise TypeError(f"{argument} must be a path, not {path!r}")
    return os.fspath(path)


def _name(column: Any) -> str | None:
    if not isinstance(column, str | None):
        raise TypeError(f"column must be a name, not {column!r}")
    return column
