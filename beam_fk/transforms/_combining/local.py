"""A shuffle within one machine: the packets wait in files, and the runner groups their places.

FnApiRunner would keep about five copies of them in memory, and make those on one thread.
"""

import os
import pickle
import uuid
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

from beam_fk.sketches._groups import Packet
from beam_fk.transforms._common import UntypedDoFn, dumps

# A file, and an offset in it.
Place = tuple[str, int]


class LocalShuffle(NamedTuple):
    """`folder` is one that every worker reaches. The caller removes it after the job."""

    buckets: int
    folder: str


class Park(UntypedDoFn):
    """Writes a file for each bundle, so that a retry overwrites nothing."""

    def __init__(self, folder: str) -> None:
        self._folder = folder

    def start_bundle(self) -> None:
        self._file: IO[bytes] | None = None

    def process(self, dealt: tuple[int, Packet]) -> Iterator[tuple[int, Place]]:
        try:
            if self._file is None:
                self._file = open(os.path.join(self._folder, uuid.uuid4().hex), "wb", 0)  # noqa: SIM115
            place, data = (self._file.name, self._file.tell()), memoryview(dumps(dealt[1]))
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise OSError(
                f"cannot keep the counts in {self._folder} ({error.strerror}); "
                "set TMPDIR to a folder with more room"
            ) from None
        yield dealt[0], place

    def finish_bundle(self) -> None:
        if self._file is not None:
            self._file.close()


def fetched(places: Iterable[Place]) -> Iterator[Packet]:
    for path, offset in places:
        with open(path, "rb") as file:
            file.seek(offset)
            yield pickle.load(file)
