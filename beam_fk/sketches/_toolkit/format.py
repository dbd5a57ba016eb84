"""The fields of the byte format (docs/format.md). A reader trusts none of them."""

import struct
import threading
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import zstandard
from numpy.typing import DTypeLike, NDArray

from beam_fk.sketches._toolkit.arrays import INT64_MAX, Bytes, Floats, Ints, Keys, frozen
from beam_fk.sketches._toolkit.jit import bare_kernel, inline, kernel

# What `Writer` writes. A `Reader` may be given any version up to this one.
VERSION = 2

# Shorter blobs cannot pay for a zstd frame.
_COMPRESS_FROM = 48
# Counters are noise: entropy coding shrinks them, and short matches only get in its way.
_FOR_NUMBERS = zstandard.ZstdCompressionParameters.from_level(1, min_match=7, hash_log=6)
# Up to this size a blob is believed, and its memory taken at once.
_TRUSTED_SIZE = 1 << 24

_NO_PLANES = frozen(np.empty((1, 0), np.uint8))
_NARROW = (np.dtype(np.int32), np.dtype(np.uint8))

_Parsed = TypeVar("_Parsed")


class _Codecs(threading.local):
    def __init__(self) -> None:
        self.numbers = zstandard.ZstdCompressor(compression_params=_FOR_NUMBERS)
        self.text = zstandard.ZstdCompressor(level=1)
        self.expand = zstandard.ZstdDecompressor()


_CODECS = _Codecs()


def damaged(what: str) -> ValueError:
    return ValueError(f"the sketch is damaged (bad {what}); restore it or build it again")


def require(condition: object, what: str) -> None:
    if not condition:
        raise damaged(what)


class Writer:
    """Appends fields. Without `compress`, a small change to a field changes few bytes."""

    def __init__(self, compress: bool = True) -> None:
        self.data = bytearray()
        self._compress = compress

    def varint(self, number: int) -> None:
        number = int(number)
        while number > 0x7F:
            self.data.append(number & 0x7F | 0x80)
            number >>= 7
        self.data.append(number)

    def signed(self, number: int) -> None:
        number = int(number)
        self.varint(2 * number if number >= 0 else -2 * number - 1)

    def float(self, number: float) -> None:
        self.data += struct.pack("<d", number)

    def blob(self, data: bytes) -> None:
        self._blob(data, _CODECS.text)

    def ints(self, array: NDArray) -> None:
        """Write integers as zigzag byte planes, so that small ones of either sign cost little."""
        values = np.asarray(array, np.int32 if array.dtype in _NARROW else np.int64).ravel()
        self.varint(len(values))
        if len(values):
            planes = _to_planes(frozen(values))
            self.varint(len(planes))
            for plane in planes:
                self._blob(plane.data, _CODECS.numbers)

    def keys(self, array: NDArray) -> None:
        self._blob(np.asarray(array, "<u8").tobytes(), None)

    def floats(self, array: NDArray) -> None:
        self._blob(np.asarray(array, "<f8").tobytes(), _CODECS.numbers)

    def fixed(self, array: NDArray) -> None:
        """Write an array as it lies in memory, each element at a place that never moves."""
        self.blob(array.tobytes())

    def _blob(self, data: bytes | memoryview, compressor: zstandard.ZstdCompressor | None) -> None:
        if compressor is not None and self._compress and len(data) >= _COMPRESS_FROM:
            frame = compressor.compress(data)
            if len(frame) < len(data):
                self.varint(2 * len(frame) + 1)
                self.data += frame
                return
        self.varint(2 * len(data))
        self.data += data


class Reader:
    """Reads what `Writer` wrote. `most` bounds a value or a length before anything is allocated."""

    def __init__(self, data: bytes | memoryview, version: int = VERSION) -> None:
        self.version = version
        self._data = memoryview(data)
        self._position = 0

    def finish(self) -> None:
        require(self._position == len(self._data), "length")

    def skip(self, expected: bytes) -> bool:
        """Pass these bytes if they come next, and say whether they did."""
        end = self._position + len(expected)
        if found := self._data[self._position : end].tobytes() == expected:
            self._position = end
        return found

    def rest(self, parse: Callable[[bytes], _Parsed | None], most: int) -> _Parsed | None:
        """Offer a short remainder to a parser of its own. If that gives None, nothing is read."""
        rest = self._data[self._position :]
        if len(rest) > most or (parsed := parse(bytes(rest))) is None:
            return None
        self._position = len(self._data)
        return parsed

    def varint(self, most: int = INT64_MAX) -> int:
        data, at = self._data, self._position
        try:
            if (number := data[at]) > 0x7F:
                number, shift = number & 0x7F, 7
                while (byte := data[at := at + 1]) > 0x7F and shift < 63:
                    number, shift = number | (byte & 0x7F) << shift, shift + 7
                require(byte < 0x80, "length")
                number |= byte << shift
        except IndexError:
            raise damaged("length") from None
        if number > most:
            raise damaged("size")
        self._position = at + 1
        return number

    def signed(self) -> int:
        number = self.varint(2**64 - 1)
        return (number >> 1) ^ -(number & 1)

    def float(self) -> float:
        return struct.unpack("<d", self._take(8))[0]

    def blob(self, most: int) -> bytes:
        if not (head := self.varint()):
            return b""
        stored = self._take(head >> 1)
        data = _expand(stored, most) if head & 1 else bytes(stored)
        if len(data) > most:
            raise damaged("size")
        return data

    def ints(self, most: int) -> Ints:
        planes = self.planes(most)
        from_planes(planes, values := np.empty(planes.shape[1], np.int64))
        return values

    def planes(self, most: int) -> Bytes:
        """Read integers as they are stored, for `from_planes`."""
        if not (length := self.varint(most)):
            return _NO_PLANES
        planes = [self.blob(length) for _ in range(self.varint(8))]
        data = b"".join(planes)
        require(planes and len(data) == length * len(planes), "array")
        return np.ndarray((len(planes), length), np.uint8, data)

    def keys(self, most: int) -> Keys:
        return self._array(np.dtype("<u8"), most)

    def floats(self, most: int) -> Floats:
        return self._array(np.dtype("<f8"), most)

    def fixed(self, dtype: DTypeLike, length: int) -> NDArray:
        array = self._array(np.dtype(dtype), length)
        require(len(array) == length, "array")
        return array

    def _array(self, dtype: np.dtype, most: int) -> NDArray:
        data = self.blob(most * dtype.itemsize)
        require(len(data) % dtype.itemsize == 0, "array")
        return np.frombuffer(data, dtype).copy()

    def _take(self, length: int) -> memoryview:
        start, self._position = self._position, self._position + length
        if self._position > len(self._data):
            raise damaged("length")
        return self._data[start : self._position]


def _expand(frame: memoryview, most: int) -> bytes:
    try:
        size = zstandard.frame_content_size(frame)
        require(0 < size <= most, "size")
        if size <= _TRUSTED_SIZE:
            return _CODECS.expand.decompress(frame)
        # Memory then follows what the frame holds, not what its header claims.
        data = _CODECS.expand.decompressobj().decompress(frame)
    except zstandard.ZstdError:
        raise damaged("compressed data") from None
    require(len(data) == size, "size")
    return data


@kernel
def _to_planes(values: NDArray[np.signedinteger]) -> Bytes:
    least = most = values[0]
    for place in range(len(values)):
        least, most = min(least, values[place]), max(most, values[place])
    bits, count = _zigzag(least) | _zigzag(most), 1
    while count < 8 and bits >> np.uint64(8 * count):
        count += 1
    planes = np.empty((count, len(values)), np.uint8)
    for plane in range(count):
        row, shift = planes[plane], np.uint64(8 * plane)
        for i in range(len(values)):
            row[i] = _zigzag(values[i]) >> shift
    return planes


@inline
def _zigzag(value: int) -> np.uint64:
    return np.uint64((np.int64(value) << 1) ^ (np.int64(value) >> 63))


@bare_kernel
def from_planes(planes: Bytes, values: NDArray[np.signedinteger]) -> None:
    """Fill an array whose elements have at least as many bytes as there are planes."""
    low, high, second = planes[0], planes[min(1, len(planes) - 1)], 0xFF * (len(planes) > 1)
    for i in range(len(values)):
        bits = np.int64(low[i]) | (high[i] & second) << 8
        values[i] = (bits >> 1) ^ -(bits & 1)
    for plane in range(2, len(planes)):
        row, shift = planes[plane], 8 * plane - 1
        for i in range(len(values)):
            values[i] ^= np.int64(row[i]) << shift
