"""Small files for records that may yet be revised.

A revision must take its forerunner's place, or the files would hold its items twice. With one file
for a window, each key's revision would rewrite all the others. So a record lives in a page of
bounded size, whose header says what its records are. Those headers are the only index.
"""

import json
import os
from collections.abc import Callable, Iterable
from typing import NamedTuple

from beam_fk.sketches._store import Notes, encode, read_file, read_notes, write_encoded
from beam_fk.transforms._revisions import Editions, stamps_in
from beam_fk.transforms._storing.entries import MOST_BYTES, MOST_RECORDS, STEP, Entry
from beam_fk.transforms._storing.filesystems import BEAM_FILES

# Records that come together are mostly revised together, and may fill a page. Those that come one
# by one are revised one by one, so their pages stay this short.
_MOST_APPENDED = 8


class _Line(NamedTuple):
    """A record in a page. All but the record itself is in the header."""

    round: int
    subject: str
    marks: list[str]
    datum: bytes = b""


_Page = dict[str, _Line]  # By a random name for each record.


class Pages:
    """The pages of one window and shard."""

    def __init__(self, path_of: Callable[[int], str], count: int, rounds: int) -> None:
        """Read the headers. The job's state knows of `count` pages, written in so many rounds."""
        self._path_of = path_of
        self._editions: Editions[str] = Editions(STEP)
        self._page_of: dict[str, int] = {}
        self._lengths: list[int] = []
        self._open: dict[int, _Page] = {}
        while (number := len(self)) < count or BEAM_FILES.exists(path_of(number)):
            header = self._header(number)
            self._lengths.append(len(header))
            for name, line in header.items():
                self._page_of[name] = number
                stamps = stamps_in(map(bytes.fromhex, line.marks))
                # What was written after the checkpoint comes again. A named revision will find its
                # place then, but anything else would stand beside itself.
                if line.round > rounds and not any(s.revises and s.named for s in stamps):
                    self._remove([name])
                else:
                    self._remove(self._editions.add(bytes.fromhex(line.subject), stamps, name))

    def __len__(self) -> int:
        return len(self._lengths)

    def write(self, entries: Iterable[Entry], this_round: int) -> list[str]:
        """Put each record in the place of what it revises, and return the paths that changed."""
        homeless: _Page = {}
        for subject, marks, datum in entries:
            name, stamps = os.urandom(8).hex(), stamps_in(marks)
            outdated = self._editions.add(subject, stamps, name)
            home = self._remove(old for old in outdated if homeless.pop(old, None) is None)
            if name in outdated:
                continue
            line = _Line(this_round, subject.hex(), [s.to_mark().hex() for s in stamps], datum)
            if home is None or not self._place(name, line, home, MOST_RECORDS):
                homeless[name] = line
        self._editions.refuse_overlap()
        room = _MOST_APPENDED
        for name, line in homeless.items():
            if not (self._lengths and self._place(name, line, len(self) - 1, room)):
                self._open[len(self)], room = {}, MOST_RECORDS
                self._lengths.append(0)
                self._place(name, line, len(self) - 1, room)
        # A record only ever moves to a later page, so in this order it is never in two.
        return [self._save(number) for number in sorted(self._open)]

    def _place(self, name: str, line: _Line, number: int, room: int) -> bool:
        if self._lengths[number] >= room:
            return False
        page = self._opened(number)
        if page and sum(len(each.datum) for each in (line, *page.values())) > MOST_BYTES:
            return False
        page[name], self._page_of[name] = line, number
        self._lengths[number] += 1
        return True

    def _remove(self, names: Iterable[str]) -> int | None:
        """Return the last of the pages that held them."""
        numbers = []
        for name in names:
            if (number := self._page_of.pop(name, None)) is not None:
                self._opened(number).pop(name, None)
                self._lengths[number] -= 1
                numbers.append(number)
        return max(numbers, default=None)

    def _header(self, number: int) -> _Page:
        """A page that somebody has moved or deleted is empty."""
        if not BEAM_FILES.exists(path := self._path_of(number)):
            return {}
        lines = json.loads(read_notes(path, BEAM_FILES).revisions)
        return {name: _Line(*fields) for name, *fields in lines}

    def _opened(self, number: int) -> _Page:
        if number not in self._open:
            page = self._open[number] = self._header(number)
            parts = read_file(self._path_of(number), BEAM_FILES) if page else ()
            rows = [row for part in parts for row in part.rows()]
            for (name, line), row in zip(page.items(), rows, strict=True):
                page[name] = line._replace(datum=encode(*row))
        return self._open[number]

    def _save(self, number: int) -> str:
        page, path = self._open.pop(number), self._path_of(number)
        header = json.dumps(
            [[name, *line[:3]] for name, line in page.items()], separators=(",", ":")
        )
        write_encoded(path, (line.datum for line in page.values()), Notes({}, header), BEAM_FILES)
        return path
