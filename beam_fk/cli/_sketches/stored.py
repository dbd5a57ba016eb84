"""Sketches from the files that `--save` and `WriteSketches` write."""

import datetime
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

from beam_fk.sketches._store import LOCAL, Booleans, Files, Records, match_files, roll_up
from beam_fk.sketches._toolkit import Ints

Reply = TypeVar("Reply")


class Shelf(NamedTuple):
    """A sketch for each column, key and window, in the order that they are shown in."""

    records: Records
    booleans: Booleans


class Asked(NamedTuple, Generic[Reply]):
    """What was made of tables of sketches. Row i of the shelf is row `order[i]` of them in turn."""

    shelf: Shelf
    replies: list[Reply]
    order: Ints


def files_for(paths: Sequence[str]) -> Files:
    if not any("://" in path for path in paths):
        return LOCAL
    from beam_fk.transforms._storing import BEAM_FILES

    return BEAM_FILES


def sketch_files(patterns: Sequence[str]) -> list[str]:
    return match_files(patterns, files_for(patterns))


def open_shelf(paths: Sequence[str], window: datetime.timedelta | str | None) -> Shelf:
    return Shelf(*roll_up(paths, window, files_for(paths)))
