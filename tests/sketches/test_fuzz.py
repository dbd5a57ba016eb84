"""Alters stored sketches and repairs the checksum, so that the readers' own checks must hold.

For a long run, set FUZZ_TRIALS=5000 NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(mktemp -d).
"""

import os
import random
import warnings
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
    assert not np.isnan(sketch.moment(3 if sketch.p is None else sketch.p).value)
    sketch.support()
    if sketch.internal.can("heavy_hitters"):
        sketch.heavy_hitters(2000)
    if sketch.internal.can("entropy"):
        sketch.entropy()
    sketch.update(np.arange(1500))
    if sketch.linear:
        sketch.merge(sketch)
    sketch.to_bytes()


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_altered_bytes_raise_value_error_or_make_a_working_sketch(path):
    data, rng, refused = snapshot(sketches.from_bytes(path.read_bytes())), random.Random(0), 0
    for _ in range(TRIALS):
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            try:
                sketch = sketches.from_bytes(mutated(data, rng))
                if sketch.epsilon > 0.01:  # An altered epsilon may be valid, but slow.
                    exercise(sketch)
            except ValueError:
                refused += 1
    assert refused > 0
