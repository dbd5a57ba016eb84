"""The stateful stage, for methods that depend on order and for running answers.

    elements -> batches -> (random order) -> split by item hash -> shard -> gather -> sketch

Shards hold disjoint sets of items, so their moments add. The stage uses only value state, bag
state and one event-time timer in each DoFn, which every portable runner has.
"""

from beam_fk.transforms._stateful.batching import batches, by_place, place
from beam_fk.transforms._stateful.stage import sketch_in_state

__all__ = ["batches", "by_place", "place", "sketch_in_state"]
