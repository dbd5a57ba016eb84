"""The second pass of `HeavyHitters(exact_counts=True)`: count the sketch's candidates."""

import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import BoundedWindow

from beam_fk.sketches import HeavyHitter, from_bytes
from beam_fk.sketches._core import exact_hitters, ranked
from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import KeyCodec, Recipe, pair_types
from beam_fk.transforms._stateful import batches
from beam_fk.transforms._windows import Schedule, by_place, place

# Beyond 2k, since noise may have ranked a true member of the top k well below k.
_SPARE_CANDIDATES = 16


def count_exactly(
    pcoll: beam.PCollection, sketches: beam.PCollection, recipe: Recipe, keyed: bool, k: int
) -> beam.PCollection:
    """Return `(key, hitters)`, given the input and the `(key, sketch)` pairs made from it."""
    codec = KeyCodec(key_type := pair_types(sketches)[0])
    hint = beam.typehints.KV[key_type, list[HeavyHitter]]
    nominate = beam.Map(_nominate, codec, 2 * k + _SPARE_CANDIDATES)
    candidates = by_place(sketches | "Nominate" >> nominate.with_output_types(tuple[bytes, Any]))
    return (
        batches(pcoll, recipe, codec, keyed, Schedule(), label="BatchAgain")
        | "Recount" >> beam.Map(_recount, candidates).with_output_types(tuple[bytes, Batch])
        | "AddCounts" >> beam.CombinePerKey(_add_up).with_output_types(tuple[bytes, Batch])
        | "Rank" >> beam.Map(_rank, candidates, codec, k).with_output_types(hint)
    )


class _Nominees(NamedTuple):
    """Which items the second pass counts."""

    form: bytes  # That of the key.
    hashes: bytes
    # If the counters can rank any item: the sketch, and the least estimate that is worth counting.
    # That finds the items whose values the sketch did not keep.
    sketch: bytes | None
    least: int
    unnamed: list[tuple[Any, ...]]  # The candidates that nothing else can name.


def _nominate(pair: Any, codec: KeyCodec, most: int) -> tuple[bytes, tuple[Any, ...]]:
    key, sketch = pair
    stored, least, unnamed = None, 0, []
    if (counts := sketch.internal.counts) is not None:
        hashes = counts.keys[ranked(counts.keys, counts.weights, most)]
    else:
        hitters = sketch.heavy_hitters(most)
        hashes = Batch.of([hitter.item for hitter in hitters]).keys
        if hitters and sketch.internal.can("among"):
            stored, least = sketch.to_bytes(), max(abs(hitters[-1].count), 1)
        else:
            unnamed = [tuple(hitter) for hitter in hitters if hitter.item is None]
    return codec.encode(key), (codec.form(key), hashes.tobytes(), stored, least, unnamed)


@functools.lru_cache(maxsize=2)
def _opened(sketch: bytes) -> Any:
    return from_bytes(sketch).internal.state


def _recount(element: Any, candidates: Any, window: BoundedWindow = beam.DoFn.WindowParam) -> Any:
    key, (*_, batch) = element
    wanted = np.zeros(len(batch), bool)
    for nominees in map(_Nominees._make, candidates[place(key, window)]):
        wanted |= np.isin(batch.keys, np.frombuffer(nominees.hashes, np.uint64))
        if nominees.sketch is not None:
            wanted |= np.abs(_opened(nominees.sketch).counts_of(batch.keys)) >= nominees.least
    return key, batch.take(np.flatnonzero(wanted)).tally().compact()


def _add_up(counts: Iterable[Batch]) -> Batch:
    return Batch.concat(list(counts)).tally()


def _rank(
    element: Any,
    candidates: Any,
    codec: KeyCodec,
    k: int,
    window: BoundedWindow = beam.DoFn.WindowParam,
) -> Any:
    key, counts = element
    (nominees,) = map(_Nominees._make, candidates[place(key, window)])
    hitters = [*exact_hitters(counts, k), *map(HeavyHitter._make, nominees.unnamed)]
    hitters.sort(key=lambda hitter: -abs(hitter.count))
    return codec.decode(key, nominees.form), hitters[:k]
