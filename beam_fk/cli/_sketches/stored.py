"""Sketches from the files that `--save` and `WriteSketches` write."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

from beam_fk.sketches._store import LOCAL, Booleans, Files, Records, match_files, roll_up


class Shelf(NamedTuple):
    """A sketch for each column, key and window, in the order that they are shown in."""

    records: Records
    booleans: Booleans


def files_for(paths: Sequence[str]) -> Files:
    if not any("://" in path for path in paths):
        return LOCAL
    from beam_fk.transforms._storing import BEAM_FILES

    return BEAM_FILES


def sketch_files(patterns: Sequence[str]) -> list[str]:
    return match_files(patterns, files_for(patterns))


def open_shelf(paths: Sequence[str], window: datetime.timedelta | str | None) -> Shelf:
    return Shelf(*roll_up(paths, window, files_for(paths)))
