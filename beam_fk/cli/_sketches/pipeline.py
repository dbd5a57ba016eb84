"""The Beam pipeline of `beam-fk profile`."""

from collections.abc import Callable, Iterator, Sequence

import apache_beam as beam
import pyarrow as pa

import beam_fk as fk
from beam_fk._reading import Input, Notice, plan_input, summary, with_flags
from beam_fk.cli._messages import tell
from beam_fk.cli._settings import ProfileSettings
from beam_fk.cli._sketches import runner
from beam_fk.cli._sketches.booleans import Sighting, booleans_in, sightings
from beam_fk.cli._sketches.progress import progress_bar
from beam_fk.cli._sketches.stored import Shelf
from beam_fk.sketches import Sketch
from beam_fk.sketches._store import Records
from beam_fk.transforms._tables import ReadPlanned


def run_pipeline(
    settings: ProfileSettings, empty: Sketch, check_paths: Callable[[Sequence[str]], None]
) -> Shelf:
    workers = settings.workers or runner.default_workers()
    options = runner.pipeline_options(settings.beam_flags, workers)
    with (
        runner.scratch_folder(options) as folder,
        plan_input(
            settings.files,
            settings.columns,
            by=settings.by,
            weight=settings.weight,
            time=settings.time,
            options=settings.reading,
            workers=workers,
            scratch=folder,
        ) as planned,
    ):
        check_paths(planned.paths)
        pipeline = beam.Pipeline(options=options)
        tables, notices = pipeline | ReadPlanned(planned)
        sketched = runner.unmeasured(tables) | "Sketch" >> _sketch(
            planned, settings, empty, workers
        )
        records = sketched | "Store" >> beam.Map(Records.of_table)
        types = tables | "Types" >> beam.ParDo(_NewSightings()).with_input_types(object)
        _ = (runner.unmeasured(records), notices, types) | runner.SendBack(folder)
        with progress_bar(planned.size, planned.progress):
            runner.finish(pipeline)
        return _shelf(list(runner.received(folder)), planned, empty)


def _sketch(
    planned: Input, settings: ProfileSettings, empty: Sketch, workers: int
) -> beam.PTransform:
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
    ).in_bulk()


class _NewSightings(beam.DoFn):
    def start_bundle(self) -> None:
        self._seen: set[Sighting] = set()

    def process(self, table: pa.Table) -> Iterator[frozenset[Sighting]]:
        if new := frozenset(sightings(table)) - self._seen:
            self._seen |= new
            yield new


def _shelf(results: list[object], planned: Input, empty: Sketch) -> Shelf:
    for line in summary([each for each in results if isinstance(each, Notice)]):
        tell(with_flags(line))
    records = Records.concat(each for each in results if isinstance(each, Records))
    if planned.by is None and planned.time is None:
        for column in set(planned.columns).difference(records.columns):  # It had no rows.
            records.append(column, None, None, empty.to_bytes())
    seen = frozenset().union(*(each for each in results if isinstance(each, frozenset)))
    return Shelf(records.sorted(planned.columns), booleans_in(seen, planned.columns))
