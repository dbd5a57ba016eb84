"""The second pass of `HeavyHitters(exact_counts=True)`: count the sketch's candidates."""

from collections.abc import Iterable
from typing import Any

import apache_beam as beam
import numpy as np

from beam_fk.sketches import HeavyHitter
from beam_fk.sketches._core import exact_hitters
from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import KeyCodec, Recipe, pair_types
from beam_fk.transforms._stateful import batches, by_place, place
from beam_fk.transforms._windows import Schedule

# Beyond 2k, since noise may have ranked a true member of the top k well below k.
_SPARE_CANDIDATES = 16


def count_exactly(
    pcoll: beam.PCollection, sketches: beam.PCollection, recipe: Recipe, keyed: bool, k: int
) -> beam.PCollection:
    """Return `(key, hitters)`, given the input and the `(key, sketch)` pairs made from it."""
    codec = KeyCodec(pair_types(sketches)[0])
    nominate = beam.Map(_nominate, codec, 2 * k + _SPARE_CANDIDATES)
    candidates = by_place(sketches | "Nominate" >> nominate.with_output_types(tuple[bytes, Any]))
    return (
        batches(pcoll, recipe, codec, keyed, Schedule(), label="BatchAgain")
        | "Recount" >> beam.Map(_recount, candidates).with_output_types(tuple[bytes, Batch])
        | "AddCounts" >> beam.CombinePerKey(_add_up).with_output_types(tuple[bytes, Batch])
        | "Rank" >> beam.Map(_rank, candidates, k).with_output_types(tuple[bytes, Any])
        | "RestoreKeys" >> codec.decode_keys(list[HeavyHitter])
    )


def _nominate(pair: Any, codec: KeyCodec, most: int) -> Any:
    """Return the named candidates' hashes, and the unnamed candidates as they are."""
    key, sketch = pair
    hitters = sketch.heavy_hitters(most)
    hashes = Batch.of([hitter.item for hitter in hitters]).keys.tobytes()
    unnamed = [tuple(hitter) for hitter in hitters if hitter.item is None]
    return codec.encode(key), (hashes, unnamed)


def _recount(element: Any, candidates: Any, window: Any = beam.DoFn.WindowParam) -> Any:
    key, (_, batch) = element
    wanted = b"".join(hashes for hashes, _ in candidates[place(key, window)])
    rows = np.flatnonzero(np.isin(batch.keys, np.frombuffer(wanted, np.uint64)))
    return key, batch.take(rows).tally().compact()


def _add_up(counts: Iterable[Any]) -> Any:
    return Batch.concat(list(counts)).tally()


def _rank(element: Any, candidates: Any, k: int, window: Any = beam.DoFn.WindowParam) -> Any:
    key, counts = element
    hitters = exact_hitters(counts, k)
    for _, unnamed in candidates[place(key, window)]:
        hitters += map(HeavyHitter._make, unnamed)
    return key, sorted(hitters, key=lambda hitter: -abs(hitter.count))[:k]
