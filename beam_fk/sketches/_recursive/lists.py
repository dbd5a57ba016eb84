"""Each level's list of candidates, and its hash table.

A table has buckets of eight one-byte tags, compared all at once as a word. Beside each tag is the
number of its entry.
"""

from typing import Any

import numpy as np

from beam_fk.sketches._toolkit import Keys, bare_kernel, inline, mix, trailing_zeros

# A candidate. Its value's bytes are arena[start:start + size]; kind 0 means that they were lost.
ENTRY = np.dtype(
    [
        ("key", "u8"),
        ("seen", "i8"),
        ("start", "i8"),
        ("size", "u4"),
        ("kind", "u1"),
        ("exact", "?"),
    ],
    align=True,
)
_U = np.uint64
ABSENT = _U(2**63)
_ONES, _HIGH_BITS = _U(0x0101010101010101), _U(0x8080808080808080)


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
def first_place(marks: np.uint64) -> np.uint64:
    return (trailing_zeros(marks) >> _U(3)) & _U(7)


@inline
def insert(tags: Keys, numbers: Any, level: Any, hashed: np.uint64, number: Any) -> None:
    bucket = bucket_of(hashed, tags.shape[1])
    while tags[level, bucket] >> _U(63):
        bucket = (bucket + _U(1)) & _U(tags.shape[1] - 1)
    place = first_place(~tags[level, bucket] & _HIGH_BITS)
    tags[level, bucket] |= _tag(hashed) << (_U(8) * place)
    numbers[level, _U(8) * bucket + place] = number


@bare_kernel
def index(entries: Any, size: int, tags: Keys, numbers: Any, level: int, salt: np.uint64) -> None:
    """Fill one list's empty hash table."""
    for number in range(size):
        insert(tags, numbers, level, mix(entries[level, number].key ^ salt), number)


@inline
def find(tags: Keys, numbers: Any, entries: Any, level: Any, hashed: Any, key: Any) -> np.uint64:
    """Return the number of a key's entry, or ABSENT."""
    bucket, number = bucket_of(hashed, tags.shape[1]), ABSENT
    while True:
        marks = matches(tags[level, bucket], hashed)
        while marks:
            other = _U(numbers[level, _U(8) * bucket + first_place(marks)])
            if entries[level, other].key == key:
                number = other
            marks &= marks - _U(1)
        if not tags[level, bucket] >> _U(63):
            return number
        bucket = (bucket + _U(1)) & _U(tags.shape[1] - 1)
