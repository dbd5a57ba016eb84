"""From paths, globs, folders and pipes to files."""

import glob
import os
import re
import sys
from collections.abc import Sequence

from beam_fk._reading.common import File, is_remote, remote_matches
from beam_fk._reading.settings import InputError
from beam_fk._reading.spool import Spool

_GLOB = re.compile(r"[*?[]")


def find_files(patterns: Sequence[str], spool: Spool) -> list[File]:
    """The files in the order given, those of one glob by name, and none of them twice."""
    files: dict[str, File] = {}
    for pattern in dict.fromkeys(patterns):
        try:
            found = _matches(pattern, spool)
        except OSError as error:
            raise InputError(f"{pattern} cannot be read: {error.strerror or error}") from None
        if not found and os.path.isdir(pattern):
            raise InputError(f"the folder {pattern} holds no files")
        if not found:
            problem = "no file matches" if _GLOB.search(pattern) else "no such file:"
            raise InputError(f"{problem} {pattern}")
        for file in found:
            files.setdefault(file.path, file)
    return list(files.values())


def _matches(pattern: str, spool: Spool) -> list[File]:
    if pattern == "-":
        return [spool.copy(sys.stdin.buffer, "standard input")]
    if is_remote(pattern):
        return _remote(pattern)
    pattern = os.path.expanduser(pattern)
    if os.path.isdir(pattern):
        pattern = os.path.join(glob.escape(pattern), "**")
    elif os.path.isfile(pattern):
        return [_local(pattern, spool)]
    elif os.path.exists(pattern):
        with open(pattern, "rb") as pipe:
            return [spool.copy(pipe, pattern)]
    # Beam's own matching would walk the whole tree below, even for `*.csv`.
    paths = [path for path in glob.glob(pattern, recursive=True) if _is_data(path, pattern)]
    if not any(map(os.path.isfile, paths)) and not pattern.endswith("**"):
        return [file for path in sorted(paths) for file in _matches(path, spool)]
    return [_local(path, spool) for path in sorted(paths) if os.path.isfile(path)]


def _local(path: str, spool: Spool) -> File:
    real = os.path.realpath(path)
    if os.path.exists(real):
        return File(real, path, os.path.getsize(real))
    with open(path, "rb") as unlinked:  # As /dev/stdin is for a shell's here-document.
        return spool.copy(unlinked, path)


def _remote(pattern: str) -> list[File]:
    below = pattern.rstrip("/") + "/**"
    for attempt in [below] if pattern.endswith("/") else [pattern, below]:
        found = {
            path: size
            for path, size in remote_matches(attempt).items()
            if _is_data(path, attempt) and not path.endswith("/")
        }
        if found:
            break
    return [File(path, path, size) for path, size in sorted(found.items())]


def _is_data(path: str, pattern: str) -> bool:
    """False for what a wildcard finds of a job's leavings: `_SUCCESS`, `_temporary/`, `.crc`."""
    spelled = re.split(r"[/\\]", pattern)
    if spelled[-1].startswith(("_", ".")):
        return True
    parts = re.split(r"[/\\]", path)
    return not any(
        part.startswith(("_", ".")) and "=" not in part and glob.escape(part) not in spelled
        for part in parts
    )
