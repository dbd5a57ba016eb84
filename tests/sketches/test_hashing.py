"""The hash as docs/format.md describes it, in plain Python, against the kernels."""

import hashlib

import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from beam_fk.sketches._items import Batch
from tests.sketches.building import seeded

MASK = 2**64 - 1


def mix(x):
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & MASK
    x = (x ^ x >> 27) * 0x94D049BB133111EB & MASK
    return x ^ x >> 31


def salt(kind):
    digest = hashlib.blake2b(f"{kind}/item kind".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def key_of_bytes(kind, data):
    state = salt(kind) + len(data) * 0x9E3779B97F4A7C15 & MASK
    for start in range(0, len(data) + 1, 8):
        state = mix(state ^ int.from_bytes(data[start : start + 8], "little"))
    return state


@seeded
@given(st.integers(-(2**63), 2**63 - 1), st.text(max_size=30))
def test_keys_follow_the_documented_hash(number, text):
    data = text.encode()
    pair = b"\1" + (number & MASK).to_bytes(8, "little")
    pair += b"\x0b" + len(data).to_bytes(8, "little") + data
    expected = [mix(number & MASK ^ salt(1)), key_of_bytes(11, data), key_of_bytes(16, pair)]
    assert Batch.of([number, text, (number, text)]).keys.tolist() == expected


def test_similar_items_get_unrelated_keys():
    for items in (np.arange(2**17) << 20, pa.array([f"customer-{n:09}" for n in range(2**17)])):
        keys = Batch.of(items).keys
        assert len(np.unique(keys)) == len(keys)
        for shift in (0, 28, 56):
            counts = np.bincount((keys >> np.uint64(shift)).astype(np.uint8))
            assert 180 < np.square(counts - 512).sum() / 512 < 340  # χ², 255 degrees of freedom
