"""Wires the stateful stage together, and refuses what it cannot answer rightly."""

import logging
from typing import Any

import apache_beam as beam
from apache_beam.transforms.util import ReshufflePerKey
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.sketches import Sketch
from beam_fk.transforms._common import KeyCodec, Recipe, pair_types
from beam_fk.transforms._revisions import declare_revisions
from beam_fk.transforms._stateful import runners
from beam_fk.transforms._stateful.batching import BATCH_TYPE, batches
from beam_fk.transforms._stateful.gather import GatherFn, only_shard
from beam_fk.transforms._stateful.grouped import sketch_groups
from beam_fk.transforms._stateful.shard import ShardFn, to_shards
from beam_fk.transforms._stateful.shuffle import in_random_order
from beam_fk.transforms._windows import (
    Schedule,
    is_global,
    require_an_end,
    require_bounded,
    waits_for_watermark,
)

_LOGGER = logging.getLogger(__name__)
_FOR_EVER = 10**11  # Seconds.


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
    can_be_late = not (pcoll.is_bounded or is_global(pcoll))
    forgets = can_be_late and not runners.keeps_state_for_lateness(pcoll.pipeline)
    schedule = Schedule(period, lateness, stretch=_FOR_EVER if forgets else 0)
    codec = KeyCodec(pair_types(pcoll)[0] if keyed else type(None))
    pieces = batches(pcoll, recipe, codec, keyed, schedule)
    if shuffle:
        pieces = in_random_order(pieces, recipe.seed)
    if runners.holds_watermark_for_timers(pcoll.pipeline):
        joined = _shard_and_gather(pieces, recipe, shards, schedule)
    elif pcoll.is_bounded:
        joined = sketch_groups(pieces, recipe, shards)
    else:
        joined = runners.never_expire(_shard_and_gather(pieces, recipe, shards, schedule))
    sketches = joined | "DecodeKeys" >> codec.decode_keys(Sketch)
    declare_revisions(sketches, period is not None or lateness > 0)
    return sketches


def _shard_and_gather(
    pieces: beam.PCollection, recipe: Recipe, shards: int, schedule: Schedule
) -> beam.PCollection:
    parts = pieces | "Split" >> beam.FlatMap(to_shards, shards).with_output_types(BATCH_TYPE)
    shard_fn = ShardFn(recipe, schedule, pieces.is_bounded)
    reports = _apply_stateful(parts, "Shard", shard_fn, schedule, bytes)
    if shards == 1:
        return reports | "Open" >> beam.FlatMap(only_shard).with_output_types(tuple[bytes, Sketch])
    return _apply_stateful(reports, "Gather", GatherFn(shards, schedule), schedule, Sketch)


def _apply_stateful(
    pairs: beam.PCollection, label: str, fn: beam.DoFn, schedule: Schedule, value_type: Any
) -> beam.PCollection:
    hint = pairs.element_type
    if not runners.groups_for_state(pairs.pipeline):
        pairs |= f"GroupFor{label}" >> ReshufflePerKey()
        pairs.element_type = hint
    if schedule.stretch:
        pairs |= f"StretchFor{label}" >> beam.Map(_stretch, schedule).with_output_types(hint)
    return pairs | label >> beam.ParDo(fn).with_output_types(beam.typehints.KV[bytes, value_type])


def _stretch(
    pair: Any,
    schedule: Schedule,
    window: Any = beam.DoFn.WindowParam,
    timestamp: Any = beam.DoFn.TimestampParam,
) -> Any:
    return WindowedValue(pair, timestamp, (schedule.stretched(window),))


def _check(pcoll: beam.PCollection, recipe: Recipe, period: int | None, shuffle: bool) -> None:
    subject = "emit_every" if recipe.kind.linear else f"method {recipe.method!r}"
    if pcoll.windowing.windowfn.is_merging():
        raise ValueError(
            f"{subject} keeps state, which Beam cannot carry across merging windows such as "
            "sessions; use fixed or sliding windows, or method='recursive' with a trigger"
        )
    if shuffle:
        require_bounded(pcoll, "shuffle=True")
    if period is None:
        require_an_end(pcoll)
    if period is None and not waits_for_watermark(pcoll):
        _LOGGER.warning(
            "%s answers when a window ends, whatever the trigger; for earlier answers pass "
            "emit_every=SECONDS",
            subject,
        )
