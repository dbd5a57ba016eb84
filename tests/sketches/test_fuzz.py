"""Alters stored sketches and repairs the checksum, so that the readers' own checks must hold.

For a long run, set FUZZ_TRIALS=5000 NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(mktemp -d).
"""

import copy
import os
import random
import zlib
from pathlib import Path

import numpy as np
import pytest

from beam_fk import sketches
from beam_fk.sketches._core import snapshot

TRIALS = int(os.environ.get("FUZZ_TRIALS", "40"))
FILES = sorted(Path(__file__).with_name("golden").glob("v*/*.bfk"))


def mutated(data, rng):
    body = bytearray(data[:-4])
    for _ in range(rng.choice([1, 1, 2, 8])):
        # Lengths and counts crowd near the two ends.
        reach = min(len(body) - 4, rng.choice([80, 400, len(body)]))
        place = rng.choice([4 + rng.randrange(reach), len(body) - 1 - rng.randrange(reach)])
        new = rng.choice([b"\0", b"\1", b"\x7f", b"\xff", rng.randbytes(1), rng.randbytes(1)])
        body[place : place + 1] = rng.choice([new] * 6 + [b"", b"\xff" * 8 + b"\x7f"])
    return bytes(body) + zlib.crc32(body).to_bytes(4, "little")


def exercise(sketch):
    """Use every verb. Only those that say so may refuse, and only for a negative frequency."""
    can, p = sketch.internal.can, 3 if sketch.p is None else sketch.p
    estimates = [sketch.moment(p)]
    sketch.support()
    if can("heavy_hitters"):
        assert all(each.lower <= each.upper for each in sketch.heavy_hitters(2000))
    if can("among"):
        sketch.heavy_hitters(5, among=["key1", 2])
    verbs = {
        "entropy": (),
        "distinct": (),
        "skew": (),
        "duplicates": (),
        "frequency": ("key1",),
        "sum_of": (np.log1p,),
        "rare": (3,),
        "join_size": (sketch,),
        "drift": (sketch,),
    }
    for verb in filter(can, verbs):
        try:
            estimates.append(getattr(sketch, verb)(*verbs[verb]))
        except ValueError:
            if verb not in ("entropy", "drift") or not sketch.internal.totals.signed:
                raise
    if can("overlap"):
        estimates += sketch.overlap(sketch)
    assert all(each.lower <= each.value <= each.upper for each in estimates)
    if sketch.internal.totals.mass < 2**61:  # Past that, an update is rightly refused.
        sketch.update(np.arange(1500))
        if sketch.linear:
            sketch.merge(sketch)
    assert sketches.from_bytes(sketch.to_bytes()).count == copy.copy(sketch).count


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_altered_bytes_are_refused_or_make_a_sketch_whose_every_verb_works(path):
    stored, rng, refused = path.read_bytes(), random.Random(0), 0
    # Compression would catch most changes before the method's own checks see them.
    plain = snapshot(sketches.from_bytes(stored))
    for trial in range(TRIALS):
        try:
            sketch = sketches.from_bytes(mutated(plain if trial % 4 else stored, rng))
        except ValueError:
            refused += 1
            continue
        if sketch.epsilon > 0.01:  # An altered epsilon may be valid, but slow.
            exercise(sketch)
    assert refused > 0
