"""Recognising and undoing compression.

Beam can decompress too, but it goes by the file's name, and takes a stream that is cut short for
one that has ended.
"""

import contextlib
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

import pyarrow as pa

from beam_fk._reading.settings import InputError

SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd", ".lz4", ".deflate", ".zip")
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)

_MAGIC = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18",
    "lz4": rb"\x04\x22\x4d\x18",
    "zip": rb"PK(\x03\x04|\x05\x06)",
}
_SPREADSHEET_PARTS = {"[Content_Types].xml", "META-INF/manifest.xml"}


def compression_of(head: bytes, name: str) -> str | None:
    """The compression of a file that starts with these bytes."""
    # Text too may start with zlib's two bytes, so here the name must agree.
    if name.lower().endswith(".deflate") and re.match(rb"\x78[\x01\x5e\x9c\xda]", head):
        return "deflate"
    return next((kind for kind, magic in _MAGIC.items() if re.match(magic, head)), None)


@contextlib.contextmanager
def decompressed(raw: IO[bytes], compression: str, name: str) -> Iterator[IO[bytes]]:
    stream: pa.NativeFile  # Each of these reads as Arrow's own does.
    if compression == "gzip":
        stream = gzip.GzipFile(fileobj=raw, mode="rb")
    elif compression == "xz":
        stream = lzma.LZMAFile(raw)  # noqa: SIM115
    elif compression == "zip":
        stream = _only_member(raw, name)
    else:
        stream = pa.CompressedInputStream(raw, "gzip" if compression == "deflate" else compression)
    with stream:
        yield stream


def _only_member(raw: IO[bytes], name: str) -> IO[bytes]:
    try:
        archive = zipfile.ZipFile(raw)
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX/" not in n]
        if len(names) == 1:
            return archive.open(names[0])
    except (RuntimeError, ValueError) as error:  # A password, or a method that zipfile lacks.
        raise InputError(f"{name} cannot be unzipped ({error}); unpack it first") from None
    if _SPREADSHEET_PARTS.intersection(names):
        raise InputError(f"{name} is a spreadsheet or another office document; save it as CSV")
    raise InputError(f"{name} is a zip archive of {len(names)} files, not of one; unpack it first")
