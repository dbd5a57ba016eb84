"""Local paths through Python, and URLs through Beam, which is loaded only for them."""

import os
import re
from typing import IO

from beam_fk._reading.settings import InputError

# For object stores, where opening a file is mostly waiting.
WAITING_THREADS = 16

_SCHEME = re.compile(r"([a-zA-Z][-a-zA-Z0-9+.]*)://")
_EXTRAS = {"gs": "gcp", "s3": "aws", "azfs": "azure", "hdfs": "hadoop"}
# Beam would otherwise choose by the file's name.
_AS_STORED = "uncompressed"


def is_remote(path: str) -> bool:
    return _SCHEME.match(path) is not None


def open_path(path: str) -> IO[bytes]:
    if not is_remote(path):
        return open(path, "rb")
    from apache_beam.io.filesystems import FileSystems

    return FileSystems.open(path, compression_type=_AS_STORED)


def create_path(path: str) -> IO[bytes]:
    if not is_remote(path):
        os.makedirs(os.path.dirname(path), exist_ok=True)
        return open(path, "wb")
    from apache_beam.io.filesystems import FileSystems

    return FileSystems.create(path, compression_type=_AS_STORED)


def delete_path(path: str) -> None:
    if not is_remote(path):
        return os.remove(path)
    from apache_beam.io.filesystems import FileSystems

    return FileSystems.delete([path])


def remote_matches(pattern: str, limit: int | None = None) -> dict[str, int]:
    """The size of each file that a URL with wildcards matches."""
    from apache_beam.io.filesystems import FileSystems

    try:
        FileSystems.get_filesystem(pattern)
    except ValueError:
        scheme = pattern.partition(":")[0]
        cure = f"install apache-beam[{_EXTRAS[scheme]}]" if scheme in _EXTRAS else "copy it here"
        raise InputError(f"Beam has no file system for {scheme}://; {cure}") from None
    (match,) = FileSystems.match([pattern], [limit])
    return {entry.path: entry.size_in_bytes for entry in match.metadata_list}
