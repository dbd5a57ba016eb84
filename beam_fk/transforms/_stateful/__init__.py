"""The stateful stage, for methods that depend on order and for running answers.

    elements -> batches -> (random order) -> (gate) -> shard -> gather -> sketch

Shards hold disjoint sets of items, so their moments add. The stage uses only value state, bag
state and event-time timers, and its graph is the same on every runner
(docs/maintainers/runners.md).
"""

from beam_fk.transforms._stateful.batching import batches
from beam_fk.transforms._stateful.stage import keep_bundles_whole, sketch_in_state

__all__ = ["batches", "keep_bundles_whole", "sketch_in_state"]
