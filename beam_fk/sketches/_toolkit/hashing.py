"""The hash functions. They are part of the byte format (docs/format.md) and never change."""

import hashlib
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from beam_fk.sketches._toolkit.arrays import Bytes, Keys
from beam_fk.sketches._toolkit.copying import load_word
from beam_fk.sketches._toolkit.jit import inline, kernel

_U = np.uint64
GOLDEN = _U(0x9E3779B97F4A7C15)
# The multipliers of SplitMix64's finaliser, and their inverses modulo 2**64.
_FIRST, _SECOND = _U(0xBF58476D1CE4E5B9), _U(0x94D049BB133111EB)
_UNDO_FIRST, _UNDO_SECOND = (_U(pow(int(m), -1, 2**64)) for m in (_FIRST, _SECOND))


def derive(seed: int, purpose: str) -> np.uint64:
    """Return 64 random bits that are independent for each seed and purpose."""
    digest = hashlib.blake2b(f"{int(seed)}/{purpose}".encode(), digest_size=8).digest()
    return _U(int.from_bytes(digest, "little"))


@inline
def mix(x: np.uint64) -> np.uint64:
    """Scramble 64 bits, one to one."""
    x = (x ^ (x >> _U(30))) * _FIRST
    x = (x ^ (x >> _U(27))) * _SECOND
    return x ^ (x >> _U(31))


@inline
def unmix(x: np.uint64) -> np.uint64:
    x = (x ^ (x >> _U(31)) ^ (x >> _U(62))) * _UNDO_SECOND
    x = (x ^ (x >> _U(27)) ^ (x >> _U(54))) * _UNDO_FIRST
    return x ^ (x >> _U(30)) ^ (x >> _U(60))


@kernel
def mix_all(words: Keys, salt: np.uint64) -> Keys:
    mixed = np.empty(len(words), np.uint64)
    for i in range(len(words)):
        mixed[i] = mix(words[i] ^ salt)
    return mixed


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.uint64(types.uint64), generate


@inline
def hash_bytes(data: Bytes, start: int, stop: int, salt: np.uint64) -> np.uint64:
    """Mix in each 8-byte word of data[start:stop]; the last has 0 to 7 bytes, then zeros."""
    state = salt + _U(stop - start) * GOLDEN
    while stop - start >= 8:
        state = mix(state ^ load_word(data, start))
        start += 8
    if start + 8 <= len(data):
        last = load_word(data, start) & ((_U(1) << _U(8 * (stop - start))) - _U(1))
    else:
        last = _U(0)
        while stop > start:
            stop -= 1
            last = last << _U(8) | _U(data[_U(stop)])
    return mix(state ^ last)
