"""Keep a sketch for each key and day, and answer weekly questions from the sketches alone.

    python pipelines/daily_store.py store --input data/flights.csv.gz --store store/flights \\
        --column tailnum --by origin --time time_hour [Beam options]
    python pipelines/daily_store.py roll-up --store store/flights --output weeks.jsonl

Run `store` on whole days (in UTC) as they arrive. A day has its own file in the store, which a
second run over that day replaces, so a rerun counts nothing twice.
"""

import argparse
import datetime
import json
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa
import pyarrow.csv
from apache_beam.io import fileio
from apache_beam.io.filesystem import CompressionTypes
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions

import beam_fk as fk

DAY = 24 * 3600
# Beam's windows count from 1 January 1970, a Thursday.
WEEKS_FROM_MONDAY = beam.window.FixedWindows(7 * DAY, offset=4 * DAY)


def read_csv(file: fileio.ReadableFile, columns: list[str]) -> Iterator[pa.RecordBatch]:
    as_text = pyarrow.csv.ConvertOptions(
        include_columns=columns,
        column_types=dict.fromkeys(columns, pa.string()),
        null_values=[""],
        strings_can_be_null=True,
    )
    codec = "gzip" if file.metadata.path.endswith(".gz") else None
    with file.open(compression_type=CompressionTypes.UNCOMPRESSED) as raw:
        stream = pa.input_stream(raw, compression=codec)
        yield from pyarrow.csv.open_csv(stream, convert_options=as_text)


def store(pipeline: beam.Pipeline, arguments: argparse.Namespace) -> None:
    columns = [name for name in (arguments.column, arguments.by, arguments.time) if name]
    (
        pipeline
        | fileio.MatchFiles(arguments.input, fileio.EmptyMatchTreatment.DISALLOW)
        | fileio.ReadMatches()
        | beam.Reshuffle()
        | beam.FlatMap(read_csv, columns)
        | fk.SplitTable(arguments.column, by=arguments.by, time=arguments.time, window=DAY)
        | fk.Sketch.PerKey(batched=True)
        | fk.WriteSketches(arguments.store, column=arguments.column)
    )


def weekly_line(pair: Any, window: Any = beam.DoFn.WindowParam) -> str:
    key, sketch = pair
    monday = datetime.datetime.fromtimestamp(int(window.start), datetime.UTC)
    return json.dumps(
        {
            "week": monday.date().isoformat(),
            "key": key,
            "count": sketch.count,
            "distinct": sketch.moment(0)._asdict(),
            "hot": [hitter._asdict() for hitter in sketch.heavy_hitters(3)],
        }
    )


def roll_up(pipeline: beam.Pipeline, arguments: argparse.Namespace) -> None:
    (
        pipeline
        | fk.ReadSketches(f"{arguments.store}-*.avro")
        | beam.WindowInto(WEEKS_FROM_MONDAY)
        | fk.MergeSketches.PerKey()
        | beam.Map(weekly_line)
        | "Together" >> beam.WindowInto(beam.window.GlobalWindows())
        | beam.io.WriteToText(arguments.output, shard_name_template="")
    )


def run(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    steps = parser.add_subparsers(required=True)
    daily = steps.add_parser("store", help="sketch CSV files by day", allow_abbrev=False)
    daily.add_argument("--input", required=True, help="CSV files, as a path or glob")
    daily.add_argument("--column", required=True, help="the column of items")
    daily.add_argument("--by", help="the column of keys")
    daily.add_argument("--time", required=True, help="the column of ISO 8601 times")
    weekly = steps.add_parser("roll-up", help="merge the days into weeks", allow_abbrev=False)
    weekly.add_argument("--output", required=True, help="the JSON Lines file to write")
    for step, build in ((daily, store), (weekly, roll_up)):
        step.add_argument("--store", required=True, help="the start of the sketch files' paths")
        step.set_defaults(build=build)
    arguments, beam_flags = parser.parse_known_args(argv)
    options = PipelineOptions(beam_flags)

    with beam.Pipeline(options.view_as(StandardOptions).runner or "FnApiRunner", options) as p:
        arguments.build(p, arguments)


if __name__ == "__main__":
    run()
