"""Wires the stateful stage together, and refuses what it cannot answer rightly."""

import logging

import apache_beam as beam

from beam_fk.sketches._base import Sketch
from beam_fk.transforms import _panes
from beam_fk.transforms._batching import BATCH_TYPE, batches
from beam_fk.transforms._keys import KeyCodec, pair_types
from beam_fk.transforms._recipe import Recipe
from beam_fk.transforms._schedule import Schedule
from beam_fk.transforms._stateful._gather import GatherFn, only_shard
from beam_fk.transforms._stateful._shard import ShardFn, to_shards
from beam_fk.transforms._stateful._shuffle import in_random_order

_LOGGER = logging.getLogger(__name__)


def sketch_in_state(
    pcoll: beam.PCollection,
    recipe: Recipe,
    keyed: bool,
    *,
    shards: int,
    period: int | None,
    shuffle: bool,
) -> beam.PCollection:
    """Return `(key, sketch)` each time that an answer is due; `period` is in milliseconds."""
    _check(pcoll, recipe, period, shuffle)
    lateness = 0 if pcoll.is_bounded else pcoll.windowing.allowed_lateness.micros // 1000
    schedule = Schedule(period, lateness)
    codec = KeyCodec(pair_types(pcoll)[0] if keyed else type(None))
    pieces = batches(pcoll, recipe, codec, keyed, schedule)
    if shuffle:
        pieces = in_random_order(pieces, recipe.seed)
    shard_fn = ShardFn(recipe, schedule, pcoll.is_bounded)
    gather = (
        beam.FlatMap(only_shard)
        if shards == 1
        else beam.ParDo(GatherFn(shards, period, shard_fn.revises_answers))
    )
    return (
        pieces
        | "Split" >> beam.FlatMap(to_shards, shards).with_output_types(BATCH_TYPE)
        | "Shard" >> beam.ParDo(shard_fn).with_output_types(tuple[bytes, bytes])
        | "Gather" >> gather.with_output_types(tuple[bytes, Sketch])
        | "DecodeKeys" >> codec.decode_keys(Sketch)
    )


def _check(pcoll: beam.PCollection, recipe: Recipe, period: int | None, shuffle: bool) -> None:
    subject = "emit_every" if recipe.kind.linear else f"method {recipe.method!r}"
    if pcoll.windowing.windowfn.is_merging():
        raise ValueError(
            f"{subject} keeps state, which Beam cannot carry across merging windows such as "
            "sessions; use fixed or sliding windows, or method='recursive' with a trigger"
        )
    if shuffle:
        _panes.require_bounded(pcoll, "shuffle=True")
    if period is None:
        _panes.require_an_end(pcoll)
    if period is None and not _panes.waits_for_watermark(pcoll):
        _LOGGER.warning(
            "%s answers when a window ends, whatever the trigger; for earlier answers pass "
            "emit_every=SECONDS",
            subject,
        )
