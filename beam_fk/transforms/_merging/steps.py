"""The steps of a merge.

It is no combine, whose accumulator would have to hold the latest revision of every source. Each
bundle merges what nothing can revise, and the rest meets after the shuffle.
"""

from typing import Any

import apache_beam as beam
from apache_beam import typehints

from beam_fk.sketches import Sketch
from beam_fk.transforms._combining import sees_no_elements
from beam_fk.transforms._common import KeyCodec, pair_types
from beam_fk.transforms._merging.buckets import MergeBucketFn, PackFn
from beam_fk.transforms._merging.each_key import MergeBundleFn, MergeKeyFn, watch_across_panes
from beam_fk.transforms._merging.parts import STEP, Customs
from beam_fk.transforms._revisions import Inspector, accumulates
from beam_fk.transforms._windows import fires_once, is_global, waits_for_watermark


def merge_per_key(pairs: beam.PCollection, keyed: bool) -> beam.PCollection:
    """Return one `(key, sketch)` for each key and pane; the keys are None unless `keyed`."""
    if not pairs.is_bounded and is_global(pairs) and waits_for_watermark(pairs):
        raise ValueError(
            f"{STEP} answers when a window ends, and the global window of unbounded input never "
            "does; apply beam.WindowInto first, with windows or a trigger. Running answers need "
            "accumulating mode there, or their items would count twice"
        )
    key_type, value_type = pair_types(pairs)
    inspector, may_add = Inspector(STEP, pairs), sees_no_elements(pairs.windowing)
    customs = Customs(KeyCodec(key_type) if keyed else None, inspector)
    sums = typehints.KV[key_type, Sketch]
    if pairs.is_bounded and fires_once(pairs) and may_add:
        return (
            pairs
            | "Pack" >> beam.ParDo(PackFn(customs)).with_output_types(typehints.KV[int, Any])
            | "GroupBuckets" >> beam.GroupByKey()
            | "Merge" >> beam.ParDo(MergeBucketFn(customs)).with_output_types(sums)
        )
    bundles = beam.ParDo(MergeBundleFn(customs, may_add))
    hint = typehints.KV[bytes if keyed else None, value_type]
    parts = pairs | "MergeBundles" >> bundles.with_output_types(hint)
    if not (fires_once(parts) or accumulates(parts)):
        watch_across_panes(parts, inspector.may_be_revised)
    return (
        parts
        | "Combine/GroupByKey" >> beam.GroupByKey()  # The label that savepoints of 1.0 know.
        | "Merge" >> beam.ParDo(MergeKeyFn(customs)).with_output_types(sums)
    )
