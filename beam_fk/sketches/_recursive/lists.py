"""The candidates of a sketch in motion: one pool of entries for all levels, and its hash table.

The table has buckets of eight one-byte tags, compared all at once as a word. Beside each tag is the
number of its entry.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._toolkit import Bytes, Ints, Keys, bare_kernel, inline, mix, trailing_zeros

# A candidate. Its value's bytes are arena[start:start + size]; kind 0 means that they were lost.
ENTRY = np.dtype(
    [
        ("key", "u8"),
        ("seen", "i8"),
        ("start", "u4"),
        ("size", "u4"),
        ("kind", "u1"),
        ("exact", "?"),
        ("level", "u2"),
    ]
)
Entries = NDArray[np.void]

_U = np.uint64
ABSENT = _U(2**63)
_ONES, _HIGH_BITS = _U(0x0101010101010101), _U(0x8080808080808080)
# At most this many entries for each bucket, on average. A full bucket slows every key that it gets.
_LOAD = 3


class Pool(NamedTuple):
    entries: Entries
    tags: Keys
    numbers: NDArray[np.uint32]
    arena: Bytes

    @classmethod
    def of(cls, entries: Entries, room: int, arena: Bytes, salt: np.uint64) -> "Pool":
        """Copy and index some entries, with room for `room` in all."""
        buckets = 1 << (room // _LOAD).bit_length()
        tags, numbers = np.zeros(buckets, _U), np.zeros(8 * buckets, np.uint32)
        pool = cls(np.empty(room, ENTRY), tags, numbers, arena)
        _fill(pool, entries, salt)
        return pool


class Quotas(NamedTuple):
    """For each level with counters, and then for the whole tail."""

    sizes: Ints  # How many entries it has.
    limits: Ints  # How many it may have before Python looks at it again.
    floors: Ints  # The least estimate that admits a key; 0 admits every key.


@inline
def bucket_of(hashed: np.uint64, buckets: int) -> np.uint64:
    return (hashed >> _U(32)) & _U(buckets - 1)


@inline
def _tag(hashed: np.uint64) -> np.uint64:
    """An empty place is the only one whose high bit is clear."""
    return hashed >> _U(57) | _U(0x80)


@inline
def matches(word: np.uint64, hashed: np.uint64) -> np.uint64:
    """Set the high bit of each byte that holds this key's tag, and rarely of one that does not."""
    difference = word ^ (_tag(hashed) * _ONES)
    return (difference - _ONES) & ~difference & _HIGH_BITS


@inline
def first_place(matched: np.uint64) -> np.uint64:
    return (trailing_zeros(matched) >> _U(3)) & _U(7)


@inline
def insert(pool: Pool, hashed: np.uint64, number: int | np.uint64) -> None:
    tags = pool.tags
    bucket = bucket_of(hashed, len(tags))
    while tags[bucket] >> _U(63):
        bucket = (bucket + _U(1)) & _U(len(tags) - 1)
    place = first_place(~tags[bucket] & _HIGH_BITS)
    tags[bucket] |= _tag(hashed) << (_U(8) * place)
    pool.numbers[_U(8) * bucket + place] = number


@inline
def find(pool: Pool, hashed: np.uint64, key: np.uint64) -> np.uint64:
    """Return the number of a key's entry, or ABSENT."""
    tags = pool.tags
    bucket, number = bucket_of(hashed, len(tags)), ABSENT
    while True:
        matched = matches(tags[bucket], hashed)
        while matched:
            other = _U(pool.numbers[_U(8) * bucket + first_place(matched)])
            if pool.entries[other].key == key:
                number = other
            matched &= matched - _U(1)
        if not tags[bucket] >> _U(63):
            return number
        bucket = (bucket + _U(1)) & _U(len(tags) - 1)


@bare_kernel
def _fill(pool: Pool, entries: Entries, salt: np.uint64) -> None:
    for number in range(len(entries)):
        pool.entries[number] = entries[number]
        insert(pool, mix(entries[number].key ^ salt), number)
