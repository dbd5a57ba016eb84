"""A stream that logs its running counts. It is a script, which beam-fk 1.0 can run as well."""

import argparse
from pathlib import Path

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from restart_job import _Source

import beam_fk as fk


def _log(sketch, folder):
    with (folder / "counts.log").open("a") as log:
        print(sketch.count, file=log)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--shards", type=int, default=2)
    options, flags = parser.parse_known_args()
    with beam.Pipeline(options=PipelineOptions(flags)) as pipeline:
        _ = (
            pipeline
            | beam.Impulse()
            | "Source" >> beam.ParDo(_Source(options.folder))
            | beam.Values()
            | "Running" >> fk.Sketch.Globally(emit_every=20, shards=options.shards)
            | "Log" >> beam.Map(_log, options.folder)
        )


if __name__ == "__main__":
    main()
