"""Folders that a table format manages. They keep files and rows that the table no longer has."""

import concurrent.futures
import dataclasses
import glob
import os
import re
from collections.abc import Iterator, Sequence

from beam_fk._reading.common import WAITING_THREADS, File, is_remote, remote_matches
from beam_fk._reading.finding.delta import live_files
from beam_fk._reading.settings import InputError

_DELTA = "a Delta table"
# What each format keeps in its top folder. Delta is first, since its tables may have both kinds.
_MARKS = {
    "_delta_log/*": _DELTA,
    "metadata/[v0-9]*.metadata.json*": "an Iceberg table",
    ".hoodie/*": "a Hudi table",
    "manifest/manifest-list-*": "a Paimon table",
}
_HIVE_ACID = re.compile(r"(.*)[/\\](base|(delete_)?delta_\d{7,})_\d{7,}\w*[/\\]bucket_\w+")
_DATA_SUFFIXES = (".parquet", ".orc", ".avro")


@dataclasses.dataclass
class Match:
    """The files that one path or glob found."""

    files: list[File]
    folder: str | None = None
    """The folder, if that is what was named."""
    by_name: bool = False
    """Whether the one file was named, without a wildcard."""


def table_files(matches: Sequence[Match]) -> tuple[list[File], list[tuple[str, str]]]:
    """The files, with those of a Delta table as its log has them; and notes.

    A match for the folder of a Delta table gets the table's files in the place of its own.

    Raises:
        InputError: a wildcard or a folder reaches into a table of another format.
    """
    tables = _Tables(matches)
    named = [tables.root_of(match.files[0]) for match in matches if match.by_name]
    files, notes = [], []
    for match in matches:
        whole = tables.within(match)
        kept = [file for root in whole for file in tables.live(root).values()]
        for file in match.files:
            root = tables.root_of(file)
            if root in whole:
                continue
            if root is None or file.suffix not in _DATA_SUFFIXES:
                kept.append(_unless_acid(file, match))
            # Several files of one Delta table are most likely a glob that the shell expanded.
            elif match.by_name and (tables.kinds[root] != _DELTA or named.count(root) == 1):
                kind = tables.kinds[root]
                notes.append((file.name, f"read as it stands, though {kind} may have removed rows"))
                kept.append(file)
            elif live := tables.live(root).get(file.path):
                kept.append(live)
        match.files = match.files or kept
        files += kept
    if not files and tables.kinds:
        raise InputError(f"the table {min(tables.kinds)} no longer has any of the files named")
    return files, notes


class _Tables:
    """The tables that hold any of the matches, by their top folders."""

    def __init__(self, matches: Sequence[Match]) -> None:
        starts = {_folder_of(file) for match in matches for file in match.files}
        starts |= {_resolved(match.folder) for match in matches if match.folder}
        folders = sorted({above for start in starts for above in _upwards(start)})
        if any(map(is_remote, folders)):
            with concurrent.futures.ThreadPoolExecutor(WAITING_THREADS) as pool:
                kinds = list(pool.map(_kind, folders))
        else:
            kinds = list(map(_kind, folders))
        self.kinds = {folder: kind for folder, kind in zip(folders, kinds, strict=True) if kind}
        self._roots = {s: next(filter(self.kinds.get, _upwards(s)), None) for s in starts}
        self._live: dict[str, dict[str, File]] = {}

    def root_of(self, file: File) -> str | None:
        return self._roots[_folder_of(file)]

    def within(self, match: Match) -> list[str]:
        """The tables that lie wholly in a folder that was named."""
        if not match.folder:
            return []
        folder = _resolved(match.folder)
        return [root for root in self.kinds if folder in _upwards(root)]

    def live(self, root: str) -> dict[str, File]:
        if self.kinds[root] != _DELTA:
            raise _refusal(root, self.kinds[root])
        if root not in self._live:
            self._live[root] = {file.path: file for file in live_files(root)}
        return self._live[root]


def _unless_acid(file: File, match: Match) -> File:
    if not match.by_name and (found := _HIVE_ACID.fullmatch(file.name)):
        raise _refusal(found[1], "a transactional Hive table")
    return file


def _refusal(root: str, kind: str) -> InputError:
    return InputError(
        f"{root} is {kind}, whose folder also keeps rows that were deleted or replaced; "
        "export the table to Parquet, or read it with a connector for that format"
    )


def _resolved(folder: str) -> str:
    return folder.rstrip("/") if is_remote(folder) else os.path.realpath(folder)


def _folder_of(file: File) -> str:
    return os.path.dirname(file.path)


def _upwards(folder: str) -> Iterator[str]:
    """The folder and those above it, as far as the root or the bucket."""
    yield folder
    while (above := os.path.dirname(folder)) != folder and is_remote(above) == is_remote(folder):
        yield (folder := above)


def _kind(folder: str) -> str | None:
    return next((kind for mark, kind in _MARKS.items() if _has(folder, mark)), None)


def _has(folder: str, mark: str) -> bool:
    if not is_remote(folder):
        return any(glob.iglob(os.path.join(glob.escape(folder), mark.removesuffix("/*"))))
    try:
        return bool(remote_matches(f"{folder}/{mark}", limit=1))
    except OSError:  # A user may be allowed into the data's folder and no other.
        return False
