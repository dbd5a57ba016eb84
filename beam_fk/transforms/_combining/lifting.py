"""Combines each bundle of a stream before the shuffle.

Beam does that for batch jobs, but in a stream Flink and Prism would be sent every element, and
would hold them all until their window ends.
"""

import collections
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.transforms.window import TimestampCombiner
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.transforms._combining.combine import Accumulator, SketchCombineFn
from beam_fk.transforms._common import pair_types
from beam_fk.transforms._windows import counts_elements

# A bundle is passed on early once it has this many keys and windows.
_MOST_GROUPS = 10_000


def needs_lifting(pcoll: beam.PCollection) -> bool:
    """Whether this is a stream, in which nothing would tell a bundle's sum from its elements."""
    windowing = pcoll.windowing
    streams = not pcoll.is_bounded or pcoll.pipeline.options.view_as(StandardOptions).streaming
    return (
        streams
        and not windowing.windowfn.is_merging()
        and not counts_elements(windowing.triggerfn)
        and windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_EOW
    )


def combine_lifted(pairs: beam.PCollection, fn: SketchCombineFn) -> beam.PCollection:
    hint = beam.typehints.KV[pair_types(pairs)[0], Accumulator]
    return (
        pairs
        | "CombineBundles" >> beam.ParDo(_CombineBundle(fn)).with_output_types(hint)
        | "Combine" >> beam.CombinePerKey(_MergeBundles(**vars(fn._recipe)))
    )


class _CombineBundle(beam.DoFn):
    def __init__(self, fn: SketchCombineFn) -> None:
        self._fn = fn

    def start_bundle(self) -> None:
        self._groups: dict[Any, Accumulator] = collections.defaultdict(self._fn.create_accumulator)

    def process(self, pair: Any, window: Any = beam.DoFn.WindowParam) -> Any:
        key, element = pair
        self._fn.add_input(self._groups[key, window], element)
        return self.finish_bundle() if len(self._groups) >= _MOST_GROUPS else None

    def finish_bundle(self) -> Iterator[WindowedValue]:
        while self._groups:
            (key, window), accumulator = self._groups.popitem()
            pair = key, self._fn.compact(accumulator)
            yield WindowedValue(pair, window.max_timestamp(), (window,))


class _MergeBundles(SketchCombineFn):
    def add_input(self, accumulator: Accumulator, element: Accumulator) -> Accumulator:
        return self.merge_accumulators([accumulator, element])
