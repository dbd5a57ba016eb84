"""The difference between two snapshots, in a few bytes for each place that changed.

The new bytes are XORed with the old ones and compressed. An inserted name or a longer varint
moves all that follows it, so the old bytes are first lined up with the new, piece by piece, by a
rolling hash as in rsync. Any alignment gives a correct patch; a good one gives a small patch.
"""

import numpy as np
import zstandard

from beam_fk.sketches._toolkit import inline, kernel

_BLOCK = 64
# A shift is judged on this many bytes: sketches are full of short runs that match anywhere.
_JUDGED = 512
# With no more differences than this among them, the present shift is taken to be right.
_TOLERATED = 6
# Bounds the work on bytes that repeat.
_TRIES = 3
_BASE = np.uint64(0x9E3779B97F4A7C15)
_BASE_TO_THE_BLOCK = np.uint64(pow(int(_BASE), _BLOCK, 2**64))


def diff(old: bytes, new: bytes) -> bytes:
    """Return a patch that turns `old` into `new`."""
    target = np.frombuffer(new, np.uint8)
    pieces = _align(np.frombuffer(old, np.uint8), target)
    header = np.append(len(pieces), pieces).astype("<i4")
    return zstandard.compress(header.tobytes() + _xor(target, old, pieces), 1)


def patch(old: bytes, change: bytes) -> bytes:
    """Undo `diff`."""
    data = zstandard.decompress(change)
    count = int.from_bytes(data[:4], "little")
    pieces = np.frombuffer(data, "<i4", 2 * count, 4).reshape(count, 2)
    return _xor(np.frombuffer(data, np.uint8, offset=4 + 8 * count), old, pieces)


def _xor(data: np.ndarray, old: bytes, pieces: np.ndarray) -> bytes:
    """XOR each piece, given as (start, shift), with the old bytes that lie `shift` further on."""
    source, result = np.frombuffer(old, np.uint8), data.copy()
    ends = [*pieces[1:, 0].tolist(), len(data)]
    for (start, shift), end in zip(pieces.tolist(), ends, strict=True):
        start, end = max(start, -shift), min(end, len(source) - shift)
        if start < end:
            result[start:end] ^= source[start + shift : end + shift]
    return result.tobytes()


@inline
def _block_hash(data: np.ndarray, start: int) -> np.uint64:
    total = np.uint64(0)
    for at in range(start, start + _BLOCK):
        total = (total + np.uint64(data[at])) * _BASE
    return total


@kernel
def _differences(old: np.ndarray, new: np.ndarray, start: int, length: int, shift: int) -> int:
    end = min(start + length, len(new))
    low = min(max(start, -shift), end)
    high = max(min(end, len(old) - shift), low)
    ours, theirs = new[low:high], old[low + shift : high + shift]
    count = (end - start) - (high - low)
    for at in range(len(ours)):
        count += ours[at] != theirs[at]
    return count


@kernel
def _index(old: np.ndarray, bits: int) -> np.ndarray:
    """Map the top bits of each block's hash to where it starts. Zero blocks say nothing."""
    starts = np.full(1 << bits, -1, np.int32)
    for start in range(0, len(old) - _BLOCK + 1, _BLOCK):
        digest = _block_hash(old, start)
        if digest:
            starts[digest >> np.uint64(64 - bits)] = start
    return starts


@kernel
def _align(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Cut `new` into pieces (start, shift) that each resemble `old`, `shift` bytes further on."""
    bits = 8
    while (1 << bits) < 8 * (len(old) // _BLOCK):
        bits += 1
    starts = np.empty(0, np.int32)
    pieces = np.zeros((len(new) // _BLOCK + 1, 2), np.int64)
    count, shift = 1, np.int64(0)
    for block in range(0, len(new) - 2 * _BLOCK + 1, _BLOCK):
        if not _differences(old, new, block, _BLOCK, shift):
            continue
        if _differences(old, new, block, _JUDGED, shift) <= _TOLERATED:
            continue
        if not len(starts):
            starts = _index(old, bits)
        digest, tries = _block_hash(new, block), 0
        for at in range(block, block + _BLOCK):
            found = starts[digest >> np.uint64(64 - bits)] - at
            if found + at >= 0 and not _differences(old, new, at, _BLOCK, found):
                present = _differences(old, new, at, _JUDGED, shift)
                if 2 * _differences(old, new, at, _JUDGED, found) < present:
                    start, floor = at, max(pieces[count - 1, 0], -found)
                    while start > floor and new[start - 1] == old[start - 1 + found]:
                        start -= 1
                    shift = found
                    pieces[count, 0], pieces[count, 1] = start, shift
                    count += 1
                    break
                tries += 1
                if tries == _TRIES:
                    break
            leaving, entering = np.uint64(new[at]), np.uint64(new[at + _BLOCK])
            digest = (digest - leaving * _BASE_TO_THE_BLOCK + entering) * _BASE
    return pieces[:count]
