"""What every format offers."""

import abc
import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

import numpy as np
import pyarrow as pa

from beam_fk._reading.common.fields import Path, field_names
from beam_fk._reading.common.file import File

# Large enough that Python's and Beam's work on a batch is lost beside the kernels'.
BLOCK_BYTES = 4 << 20


@dataclasses.dataclass
class Rows:
    """A batch of rows. A row's number is what `Source.locate` takes."""

    columns: dict[str, pa.Array]
    numbers: np.ndarray | Sequence[int]
    """The number of each row in `columns`."""
    done: float
    """The share of the piece that has been read, with this batch."""
    bad: dict[int, str] = dataclasses.field(default_factory=dict)
    """Why rows cannot be read, by their numbers. Such a row may still be in `columns`."""
    notes: list[str] = dataclasses.field(default_factory=list)

    def reject(self, reasons: dict[int, str], column: str | None = None) -> None:
        """Mark rows as bad, given their places in `columns`."""
        where = "" if column is None else f"in column {column!r}, "
        for place, reason in reasons.items():
            self.bad.setdefault(int(self.numbers[place]), where + reason)


class Source(abc.ABC):
    """One file, and what the launcher learned about it. Workers get a pickled copy."""

    sparse: ClassVar[bool] = False
    """Whether rows name their own columns, so that any row may have one that the first do not."""
    all_text: ClassVar[bool] = False
    """Whether the format knows no other type than text."""

    def __init__(self, file: File) -> None:
        self.file = file
        self.paths: dict[str, Path] = {}
        """The fields that hold items, by their columns' names."""
        self.aliases: dict[str, str] = {}
        """Further names that a user may give, each with its column's."""
        self.lists: list[str] = []
        """Fields that hold lists or maps, which are no items."""
        self.notes: list[str] = []
        """Guesses that the user should hear of."""

    def name_fields(self, paths: Iterable[Path]) -> None:
        self.paths = {name: path for path, name in field_names(paths).items()}

    @abc.abstractmethod
    def rows(self, names: Sequence[str], start: int, stop: int) -> Iterator[Rows]:
        """Read these columns from one of the ranges that `divide` gave."""

    def tallies(self, names: Sequence[str], start: int, stop: int) -> Iterator[Rows]:
        """As `rows`, where each column may have an order of its own, and be run-end encoded."""
        return self.rows(names, start, stop)

    @abc.abstractmethod
    def locate(self, start: int, number: int) -> str:
        """Where in the file a row of the range from `start` is. This may read the file again."""

    def divide(self, count: int) -> list[tuple[int, int]]:
        """At most `count` ranges that hold each row once."""
        return even_ranges(self.file.size, count)

    def share(self, other: "Source") -> None:
        """Keep one copy of what two files have alike, since a pipeline carries every source."""
        for name, value in vars(self).items():
            theirs = vars(other).get(name)
            if isinstance(value, Source) and isinstance(theirs, Source):
                value.share(theirs)
            elif isinstance(value, dict | list) and value == theirs:
                setattr(self, name, theirs)

    def search(self, name: str) -> bool:
        """Look for a column that the start of the file did not show, and tell if there is one."""
        return False

    def unseen_columns(self) -> str | None:
        """A remark for a user who asked for all columns, if `paths` may lack some."""
        return None


def even_ranges(size: int, count: int) -> list[tuple[int, int]]:
    count = max(1, min(count, size))
    return list(itertools.pairwise(size * i // count for i in range(count + 1)))
