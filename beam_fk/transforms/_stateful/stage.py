"""Wires the stateful stage together, and refuses what it cannot answer rightly.

Flink finds a step's state by the label of the step before it, and its timers by the number of steps
before it. See docs/maintainers/runners.md before you rename, add or remove one.
"""

import functools
import logging
from collections.abc import Callable, Iterator

import apache_beam as beam
from apache_beam.options.pipeline_options import DebugOptions, StandardOptions
from apache_beam.transforms.window import BoundedWindow, GlobalWindows, TimestampCombiner
from apache_beam.typehints.typehints import normalize
from apache_beam.utils.windowed_value import PaneInfo, WindowedValue

from beam_fk.sketches import Sketch, from_bytes
from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import KeyCodec, LeanDoFn, Recipe, pair_types
from beam_fk.transforms._revisions import declare_revisions
from beam_fk.transforms._stateful.batching import (
    BATCH_TYPE,
    Address,
    Sender,
    batch_fn,
    before_due,
    pieces,
)
from beam_fk.transforms._stateful.gate import Gated, GateFn, to_gate
from beam_fk.transforms._stateful.gather import GatherFn
from beam_fk.transforms._stateful.groups import LARGE, ReplayFn, to_groups
from beam_fk.transforms._stateful.hold import TICK, NothingFn, hold
from beam_fk.transforms._stateful.reports import (
    Addressed,
    Report,
    form_and_rest,
    to_shards,
    with_form,
)
from beam_fk.transforms._stateful.settings import Settings
from beam_fk.transforms._stateful.shard import ShardFn
from beam_fk.transforms._stateful.shuffle import in_random_order
from beam_fk.transforms._windows import (
    Rewindow,
    Schedule,
    instant,
    is_global,
    require_an_end,
    require_bounded,
    waits_for_watermark,
)

_LOGGER = logging.getLogger(__name__)
# Three thousand years, in milliseconds. A window must expire within Beam's range of times.
_MOST_LATENESS = 10**14
_REPORTS = tuple[bytes, bytes]
_GLOBAL = beam.Windowing(GlobalWindows())
_Batcher = Callable[[Sender], beam.DoFn]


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
    keep_bundles_whole(pcoll.pipeline)
    expires = not (pcoll.is_bounded or is_global(pcoll))
    lateness = min(pcoll.windowing.allowed_lateness.micros // 1000, _MOST_LATENESS) * expires
    method, p, epsilon, seed = recipe.parameters
    settings = Settings(method.name, p, epsilon, seed, shards, period, lateness)
    schedule = settings.schedule
    key_type = pair_types(pcoll)[0] if keyed else type(None)
    codec = KeyCodec(key_type)

    batcher = functools.partial(batch_fn, pcoll, recipe, codec, keyed, schedule)
    streams = not pcoll.is_bounded or pcoll.pipeline.options.view_as(StandardOptions).streaming
    replayed: list[beam.PCollection] = []
    if expires:
        parcels = _through_gate(pcoll, batcher, settings)
    elif shuffle:
        hashed = pcoll | "Batch" >> beam.ParDo(batcher(_to_shuffle)).with_output_types(BATCH_TYPE)
        parcels = _straight(in_random_order(hashed, recipe.seed), "Deal", _DealFn(shards))
    elif keyed and shards == 1 and not streams:
        parcels, *replayed = _through_groups(pcoll, batcher, recipe)
    else:
        parcels = _straight(pcoll, "Batch", batcher(functools.partial(to_shards, shards)))

    shard = beam.ParDo(ShardFn(recipe, settings, pcoll.is_bounded))
    answers = parcels | "Shard" >> shard.with_output_types(_REPORTS)
    if shards > 1:
        answers |= "Gather" >> beam.ParDo(GatherFn(recipe, settings)).with_output_types(_REPORTS)
    opened = Rewindow(_OpenFn(codec, schedule), pcoll.windowing)
    sketches = (
        (answers, *replayed, hold(answers, schedule))
        | "Held" >> beam.Flatten()
        | "Open" >> opened.with_output_types(beam.typehints.KV[key_type, Sketch])
    )
    declare_revisions(sketches, period is not None or lateness > 0)
    return sketches


def keep_bundles_whole(pipeline: beam.Pipeline) -> None:
    """Call this for any stateful DoFn. Only Prism reads the option.

    Prism splits a bundle that stalls for a tenth of a second, as one does that loads a kernel. The
    first half then writes back its stale copy of the state of the second half's keys.
    """
    pipeline.options.view_as(DebugOptions).add_experiment("prism_disable_sdf_split")


# Each way to the shards ends in a Flatten of two collections, of which one may be empty. Some
# runners would fuse a stateful DoFn with the steps before it, and mix up their timers. None fuses
# across such a Flatten, and it shuffles nothing.


def _straight(pcoll: beam.PCollection, label: str, fn: beam.DoFn) -> beam.PCollection:
    outputs = pcoll | label >> _TwoOutputs(fn, pcoll.windowing, Addressed, Addressed)
    return outputs.values() | "Split" >> beam.Flatten()


def _through_gate(
    pcoll: beam.PCollection, batcher: _Batcher, settings: Settings
) -> beam.PCollection:
    coder = pcoll.windowing.windowfn.get_window_coder()
    fn = batcher(functools.partial(to_gate, settings.shards, coder))
    # A second output would do, but BundleBasedDirectRunner would then run every later step twice.
    lanes, nothing = (
        source | label >> Rewindow(each, _GLOBAL).with_output_types(Gated)
        for source, label, each in [
            (pcoll, "Batch", fn),
            (pcoll.pipeline | "Once" >> beam.Impulse(), "Nothing", NothingFn()),
        ]
    )
    gate = Rewindow(GateFn(settings, coder), pcoll.windowing).with_output_types(Addressed)
    return (lanes, nothing) | "ToGate" >> beam.Flatten() | "Gate" >> gate


def _through_groups(
    pcoll: beam.PCollection, batcher: _Batcher, recipe: Recipe
) -> tuple[beam.PCollection, beam.PCollection]:
    """Return the parcels of the large keys, and the reports of the others."""
    # The earliest time holds the watermark for the parcels that a group sends on.
    # Local runners give it in the global window anyway, and group much faster without the option.
    earliest = None if is_global(pcoll) else TimestampCombiner.OUTPUT_AT_EARLIEST
    once = beam.Windowing(pcoll.windowing.windowfn, timestamp_combiner=earliest)
    sent = pcoll | "Batch" >> _TwoOutputs(batcher(to_groups), once, Addressed, Addressed)
    replay = _TwoOutputs(ReplayFn(recipe), once, _REPORTS, Addressed)
    replayed = sent[None] | "Group" >> beam.GroupByKey() | "Replay" >> replay
    return (sent[LARGE], replayed[LARGE]) | "Split" >> beam.Flatten(), replayed[None]


class _TwoOutputs(Rewindow):
    """Has a second output, tagged `LARGE`. Unlike `with_outputs`, it adds no step to the graph."""

    def __init__(self, fn: beam.DoFn, windowing: beam.Windowing, *types: object) -> None:
        super().__init__(fn, windowing)
        self._types = [normalize(each) for each in types]
        self.with_output_types(beam.typehints.Any)
        self.output_tags.add(LARGE)

    def expand(self, pcoll: beam.PCollection) -> dict[str | None, beam.PCollection]:
        main = super().expand(pcoll)
        main.element_type, second_type = self._types
        second = beam.PCollection(pcoll.pipeline, LARGE, second_type, is_bounded=main.is_bounded)
        return {None: main, LARGE: second}


def _to_shuffle(to: Address, batch: Batch) -> list[WindowedValue]:
    return [before_due((with_form(to.form, to.key), (to.due, batch)), to.due, to.window)]


class _DealFn(LeanDoFn):
    """Sends what `_to_shuffle` made on to the shards."""

    def __init__(self, shards: int) -> None:
        self._shards = shards

    def process(
        self, element: BATCH_TYPE, window: BoundedWindow = beam.DoFn.WindowParam
    ) -> Iterator[WindowedValue]:
        formed, (due, batch) = element
        form, key = form_and_rest(formed)
        for piece in pieces(batch, sheds=False):
            yield from to_shards(self._shards, Address(key, form, window, due), piece)


class _OpenFn(LeanDoFn):
    """Gives each answer its key and its window back."""

    def __init__(self, codec: KeyCodec, schedule: Schedule) -> None:
        self._codec, self._schedule = codec, schedule

    def process(
        self,
        element: tuple[bytes, bytes],
        stretched: BoundedWindow = beam.DoFn.WindowParam,
        pane: PaneInfo = beam.DoFn.PaneInfoParam,
    ) -> Iterator[WindowedValue]:
        key, data = element
        if data != TICK and (report := Report.from_bytes(data)).sketch:
            window = self._schedule.unstretched(stretched)
            early = report.due < self._schedule.end(window)
            timestamp = instant(report.due) if early else window.max_timestamp()
            answer = (
                self._codec.decode(key, report.form),
                from_bytes(report.sketch),
            )
            yield WindowedValue(answer, timestamp, (window,), pane)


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
