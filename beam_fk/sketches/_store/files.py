"""Where files are kept: finding them, and replacing one so that it is never seen in part."""

import contextlib
import fnmatch
import glob
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from typing import IO, Protocol

UNFINISHED = ".beam-fk-unfinished-"


class SketchFileError(ValueError):
    """A sketch file is missing or damaged. The message is one line and names the file."""


class Files(Protocol):
    """A file system. Its failures are OSErrors."""

    def match(self, pattern: str) -> list[str]:
        """List the files of a path or glob. `*` stays within a folder, and `**` does not."""

    def exists(self, path: str) -> bool: ...

    def open(self, path: str) -> IO[bytes]: ...

    def create(self, path: str) -> IO[bytes]:
        """Open a file for writing, and make its folder if need be."""

    def replace(self, source: str, target: str) -> None:
        """Rename a file, whether or not the target exists."""

    def delete(self, path: str) -> None: ...


class _Local:
    def match(self, pattern: str) -> list[str]:
        if "://" in pattern:
            raise OSError("it is no local path; use ReadSketches in a pipeline, or copy the files")
        if os.path.isfile(pattern):
            return [pattern]
        pattern += "*" * pattern.endswith(("/", os.sep))
        head, deep, _ = pattern.partition("**")
        if not deep:
            return list(filter(os.path.isfile, glob.glob(pattern, include_hidden=True)))
        below = os.path.join(os.path.dirname(head), "**")
        paths = glob.glob(below, recursive=True, include_hidden=True)
        return [path for path in paths if _fits(path, pattern) and os.path.isfile(path)]

    def exists(self, path: str) -> bool:
        return os.path.exists(path)

    def open(self, path: str) -> IO[bytes]:
        return open(path, "rb")

    def create(self, path: str) -> IO[bytes]:
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        return open(path, "wb")

    def replace(self, source: str, target: str) -> None:
        os.replace(source, target)  # Unlike os.rename, it overwrites on Windows too.

    def delete(self, path: str) -> None:
        os.remove(path)


LOCAL: Files = _Local()


def _fits(path: str, pattern: str) -> bool:
    """Match as Beam does, for which `**` may also be part of a name."""
    stars = {"*": r"[^/\\]*", "**": ".*"}
    parts = re.split(r"(\*\*?)", pattern)
    expression = "".join(stars.get(part) or fnmatch.translate(part)[:-2] for part in parts)
    return re.fullmatch(expression, path) is not None


def match_files(patterns: Iterable[str], files: Files = LOCAL) -> list[str]:
    """List the finished files that paths or globs name. One that is named twice comes once."""
    paths: dict[str, str] = {}
    for pattern in patterns:
        try:
            found = files.match(pattern)
        except OSError as error:
            raise SketchFileError(f"{pattern}: cannot be listed: {error}") from error
        found = sorted(p for p in found if not os.path.basename(p).startswith(UNFINISHED))
        if not found:
            hint = f"; for the files in it, give {os.path.join(pattern, '*')}"
            raise SketchFileError(f"{pattern}: no such file{hint * os.path.isdir(pattern)}")
        for path in found:
            paths.setdefault(path if "://" in path else os.path.realpath(path), path)
    return list(paths.values())


def unfinished_beside(path: str) -> str:
    """Return a new name in the same folder, which `match_files` passes over."""
    return path.removesuffix(os.path.basename(path)) + UNFINISHED + uuid.uuid4().hex


@contextlib.contextmanager
def replacing(path: str, files: Files = LOCAL) -> Iterator[IO[bytes]]:
    """Open a file beside `path`, which takes its name only when it is complete."""
    unfinished = unfinished_beside(path)
    try:
        with files.create(unfinished) as out:
            yield out
        files.replace(unfinished, path)
    except BaseException:
        with contextlib.suppress(OSError):
            files.delete(unfinished)
        raise
