"""From paths, globs, folders and pipes to files."""

import glob
import os
import re
import sys
from collections.abc import Iterator, Sequence

from beam_fk._reading.common import File, is_remote, remote_matches
from beam_fk._reading.finding.spool import Spool
from beam_fk._reading.finding.table_formats import Match, table_files
from beam_fk._reading.settings import InputError

_GLOB = re.compile(r"[*?[]")
# Hadoop's stand-in for a folder in an object store, Windows' files, and Delta's deleted rows.
_LEAVINGS = re.compile(r"(_\$folder\$|[/\\](Thumbs\.db|desktop\.ini|deletion_vector_[-\w]+\.bin))$")


def find_files(patterns: Sequence[str], spool: Spool) -> tuple[list[File], list[tuple[str, str]]]:
    """The files in the order given, none of them twice; and notes, each with a file's name."""
    matches = []
    for pattern in dict.fromkeys(patterns):
        try:
            found = list(_matches(pattern, spool))
        except OSError as error:
            raise InputError(f"{pattern} cannot be read: {error.strerror or error}") from None
        matches.append((pattern, found))
    files, notes = table_files([match for _, found in matches for match in found])
    for pattern, found in matches:
        if not any(match.files for match in found):
            raise InputError(_nothing_at(pattern))
    return list({file.path: file for file in files}.values()), notes


def _nothing_at(pattern: str) -> str:
    if os.path.isdir(pattern):
        return f"the folder {pattern} holds no files"
    return f"{'no file matches' if _GLOB.search(pattern) else 'no such file:'} {pattern}"


def _matches(pattern: str, spool: Spool) -> Iterator[Match]:
    if pattern == "-":
        yield Match([spool.copy(sys.stdin.buffer, "standard input")])
    elif is_remote(pattern):
        yield _remote(pattern)
    elif os.path.isdir(pattern := os.path.expanduser(pattern)):
        below = _found(os.path.join(glob.escape(pattern), "**"))
        yield Match([_local(path, spool) for path in below if os.path.isfile(path)], pattern)
    elif os.path.isfile(pattern):
        yield Match([_local(pattern, spool)], by_name=True)
    elif os.path.exists(pattern):
        with open(pattern, "rb") as pipe:
            yield Match([spool.copy(pipe, pattern)])
    else:
        paths = _found(pattern)
        if files := [_local(path, spool) for path in paths if os.path.isfile(path)]:
            yield Match(files)
        elif not pattern.endswith("**"):
            for folder in filter(os.path.isdir, paths):
                yield from _matches(folder, spool)


def _found(pattern: str) -> list[str]:
    return sorted(path for path in glob.glob(pattern, recursive=True) if _is_data(path, pattern))


def _local(path: str, spool: Spool) -> File:
    real = os.path.realpath(path)
    if os.path.exists(real):
        return File(real, path, os.path.getsize(real))
    with open(path, "rb") as unlinked:  # As /dev/stdin is for a shell's here-document.
        return spool.copy(unlinked, path)


def _remote(pattern: str) -> Match:
    # Some stores have an empty object with the folder's own name.
    exact = Match(
        [] if pattern.endswith("/") else _listed(pattern), by_name=not _GLOB.search(pattern)
    )
    if any(file.size for file in exact.files):
        return exact
    below = _listed(pattern.rstrip("/") + "/**")
    return exact if exact.files and not below else Match(below, pattern)


def _listed(pattern: str) -> list[File]:
    found = sorted(remote_matches(pattern).items())
    return [File(p, p, size) for p, size in found if _is_data(p, pattern) and not p.endswith("/")]


def _is_data(path: str, pattern: str) -> bool:
    """False for what a wildcard finds of a job's leavings: `_SUCCESS`, `_temporary/`, `.crc`."""
    spelled = re.split(r"[/\\]", pattern)
    if spelled[-1].startswith(("_", ".")):
        return True
    parts = re.split(r"[/\\]", path)
    return not _LEAVINGS.search(path) and not any(
        part.startswith(("_", ".")) and "=" not in part and glob.escape(part) not in spelled
        for part in parts
    )
