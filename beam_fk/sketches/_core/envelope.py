"""What surrounds every stored sketch: a signature, a version, and a checksum."""

import zlib

from beam_fk.sketches._toolkit import VERSION, Reader, Writer

_MAGIC = b"BFK"
_CHECKSUM_BYTES = 4


def seal(writer: Writer) -> bytes:
    head = _MAGIC + bytes([VERSION])
    checksum = zlib.crc32(writer.data, zlib.crc32(head))
    return b"".join([head, writer.data, checksum.to_bytes(_CHECKSUM_BYTES, "little")])


def unseal(data: bytes) -> Reader:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"from_bytes takes the bytes of to_bytes(), not {type(data).__name__}")
    data = bytes(data)
    if not _MAGIC.startswith(data[: len(_MAGIC)]):
        raise ValueError("these bytes are not a beam-fk sketch; pass the result of to_bytes()")
    version = data[len(_MAGIC)] if len(data) > len(_MAGIC) else VERSION
    if version > VERSION:
        raise ValueError(
            f"the sketch has format version {version}, newer than the version {VERSION} that "
            "this beam-fk reads; upgrade beam-fk"
        )
    body, checksum = memoryview(data)[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:]
    intact = len(body) > len(_MAGIC) and zlib.crc32(body) == int.from_bytes(checksum, "little")
    if not intact or not version:
        raise ValueError(
            "the sketch is damaged: its checksum does not match, so it was truncated or altered; "
            "restore it or build it again"
        )
    return Reader(body[len(_MAGIC) + 1 :], version)
