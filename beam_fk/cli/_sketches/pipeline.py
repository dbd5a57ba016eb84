"""The Beam pipeline of `beam-fk profile`."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa

import beam_fk as fk
from beam_fk._reading import Input, Notice, plan_input, summary, with_flags
from beam_fk.cli._messages import tell
from beam_fk.cli._settings import ProfileSettings
from beam_fk.cli._sketches import runner
from beam_fk.cli._sketches.booleans import Sighting, booleans_in, sightings
from beam_fk.cli._sketches.progress import progress_bar
from beam_fk.cli._sketches.stored import Asked, Reply, Shelf
from beam_fk.sketches import Sketch
from beam_fk.sketches._groups import Groups, GroupTable, objects
from beam_fk.sketches._store import Records
from beam_fk.transforms._combining import LocalShuffle
from beam_fk.transforms._common import LeanDoFn, cap_for_each, lean_map
from beam_fk.transforms._tables import ReadPlanned

_BUCKET_FILE_BYTES, _MOST_BUCKETS = 2 << 20, 256


def run_pipeline(
    settings: ProfileSettings,
    empty: Sketch,
    check_paths: Callable[[Sequence[str]], None],
    ask: Callable[[GroupTable], Reply],
) -> Asked[Reply]:
    blank = not (settings.outputs.save or settings.outputs.report)
    reply = functools.partial(_reply, ask, blank)
    workers = settings.workers or runner.default_workers()
    options = runner.pipeline_options(settings.beam_flags, workers)
    with (
        runner.scratch_folder(options) as folder,
        runner.local_folder() as nearby,
        plan_input(
            settings.files,
            settings.columns,
            by=settings.by,
            weight=settings.weight,
            time=settings.time,
            options=settings.reading,
            workers=workers,
            scratch=folder,
            any_order=empty.internal.parameters.method.linear,
        ) as planned,
    ):
        check_paths(planned.paths)
        pipeline = beam.Pipeline(options=options)
        tables, notices = pipeline | ReadPlanned(planned)
        # On one machine a guess at the shuffle's size does no harm, and the process is ours.
        local = runner.is_local(options)
        buckets = min(planned.size // _BUCKET_FILE_BYTES + 1, _MOST_BUCKETS)
        shuffle = LocalShuffle(buckets, nearby) if local else None
        sketch = _sketch(planned, settings, empty, workers).in_bulk(shuffle)
        sketched = runner.unmeasured(tables) | "Sketch" >> sketch
        replies = sketched | "Ask" >> lean_map(reply, object)
        types = tables | "Types" >> beam.ParDo(_NewSightings()).with_input_types(object)
        _ = (runner.unmeasured(replies), notices, types) | runner.SendBack(folder)
        with progress_bar(planned.size, planned.progress), cap_for_each(workers if local else 1):
            runner.finish(pipeline)
        return _gathered(list(runner.received(folder)), planned, empty, reply)


def _sketch(
    planned: Input, settings: ProfileSettings, empty: Sketch, workers: int
) -> "fk.Sketch.PerColumn":
    # Each shard costs a whole sketch, so they are only for when nothing else divides the work.
    divided = len(planned.columns) > 1 or planned.by or planned.time
    return fk.Sketch.PerColumn(
        planned.columns,
        by=planned.by,
        weight=planned.weight,
        time=planned.time,
        window=settings.window,
        method=empty.method,
        p=empty.p,
        epsilon=empty.epsilon,
        seed=empty.seed,
        shards=1 if divided else workers,
        shuffle=settings.shuffle,
    )


def _reply(ask: Callable[[GroupTable], Reply], blank: bool, table: GroupTable) -> object:
    records = Records.of_table(table, blank)
    return _Replied(records, ask(table._replace(keys=objects(records.keys))))


@dataclasses.dataclass
class _Replied:
    records: Records
    reply: Any


class _NewSightings(LeanDoFn):
    def start_bundle(self) -> None:
        self._seen: set[Sighting] = set()

    def process(self, table: pa.Table) -> Iterator[frozenset[Sighting]]:
        if new := frozenset(sightings(table)) - self._seen:
            self._seen |= new
            yield new


def _gathered(
    results: list[object], planned: Input, empty: Sketch, reply: Callable[[GroupTable], Any]
) -> Asked[Any]:
    for line in summary([each for each in results if isinstance(each, Notice)]):
        tell(with_flags(line))
    parts = [each for each in results if isinstance(each, _Replied)]
    rowless = set(planned.columns).difference(*(part.records.columns for part in parts))
    if rowless and planned.by is None and planned.time is None:
        labels = objects(list(rowless)), objects([None] * len(rowless))
        parts.append(reply(GroupTable(*labels, None, None, Groups.of([empty] * len(rowless)))))
    records = Records.concat(part.records for part in parts)
    order = records.order(planned.columns)
    seen = frozenset().union(*(each for each in results if isinstance(each, frozenset)))
    shelf = Shelf(records.take(order.tolist()), booleans_in(seen, planned.columns))
    return Asked(shelf, [part.reply for part in parts], order)
