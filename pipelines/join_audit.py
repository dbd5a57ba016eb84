"""Before an equi-join: how many rows will it yield, and which keys will be hot?

    python pipelines/join_audit.py --left 'orders/*.parquet' --left_key customer_id \\
        --right 'visits/*.parquet' --right_key customer --output audit.json [Beam options]

Only the key columns are read, and nothing but sketches is shuffled. As in SQL, a null key matches
nothing.
"""

import argparse
import json
from collections.abc import Sequence
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions

import beam_fk as fk
from beam_fk.sketches import Estimate, Sketch

# A key's rows in the join are the product of its two counts, so it may be hot on either side.
CANDIDATES_A_SIDE = 1000


@beam.ptransform_fn
def Keys(pipeline: beam.Pipeline, pattern: str, column: str) -> beam.PCollection:
    tables = pipeline | beam.io.ReadFromParquetBatched(pattern, columns=[column])
    return tables | beam.Map(lambda table: table[column])


def audit(size: Estimate, left: Sketch, right: Sketch, top: int) -> dict[str, Any]:
    candidates = dict.fromkeys(
        hitter.item
        for side in (left, right)
        for hitter in side.heavy_hitters(CANDIDATES_A_SIDE)
        if hitter.item is not None
    )
    hot = []
    for key in candidates:
        a, b = left.frequency(key), right.frequency(key)
        # Keep to keys that are surely on both sides: noise times a large count is large too.
        if a.lower > 0 and b.lower > 0:
            rows = {
                "rows": a.value * b.value,
                "lower": a.lower * b.lower,
                "upper": a.upper * b.upper,
            }
            hot.append({"key": key, "left": a.value, "right": b.value, **rows})
    return {
        "left": describe(left),
        "right": describe(right),
        "join_rows": size._asdict(),
        "hot_keys": sorted(hot, key=lambda entry: -entry["rows"])[:top],
    }


def describe(side: Sketch) -> dict[str, Any]:
    return {"rows": side.count, "null_keys": side.missing, "keys": side.distinct()._asdict()}


def run(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    for side in ("left", "right"):
        parser.add_argument(f"--{side}", required=True, help="Parquet files, as a path or glob")
        parser.add_argument(f"--{side}_key", required=True, help="their column to join on")
    parser.add_argument("--output", required=True, help="the JSON file to write")
    parser.add_argument("--top", type=int, default=10, help="how many hot keys to list")
    arguments, beam_flags = parser.parse_known_args(argv)
    options = PipelineOptions(beam_flags)

    with beam.Pipeline(options.view_as(StandardOptions).runner or "FnApiRunner", options) as p:
        left = p | "Left" >> Keys(arguments.left, arguments.left_key)
        right = p | "Right" >> Keys(arguments.right, arguments.right_key)
        sides = [
            beam.pvalue.AsSingleton(keys | f"Sketch{name}" >> fk.Sketch.Globally(batched=True))
            for name, keys in (("Left", left), ("Right", right))
        ]
        (
            (left, right)
            | fk.JoinSize(batched=True)
            | beam.Map(audit, *sides, arguments.top)
            | beam.Map(json.dumps, indent=2, default=str)
            | beam.io.WriteToText(arguments.output, shard_name_template="")
        )


if __name__ == "__main__":
    run()
