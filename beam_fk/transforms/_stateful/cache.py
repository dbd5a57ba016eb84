"""The sketches that a process has open, within one share of its cap, for all threads and stages."""

import collections
import contextlib
import sys
import threading
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from beam_fk.sketches import Sketch
from beam_fk.transforms._common import Allowance

# What an entry's own objects occupy.
_ENTRY_BYTES = 1 << 10
# A sketch at work also has a batch, a second snapshot and a patch. They come to about this many
# times its size, or this much for a sketch that is still small.
_AT_WORK = 2
_LEAST_AT_WORK = 4 << 20


class Loaded(NamedTuple):
    sketch: Sketch
    snapshot: bytes  # What its state comes to, so that the next change can be written as a patch.


class Cache:
    """Keeps the sketches last written, and lets only as many be at work as fit beside them."""

    def __init__(self) -> None:
        self._allowance = Allowance()
        self._entries: collections.OrderedDict[int, tuple[Loaded, int]] = collections.OrderedDict()
        self._largest: dict[Hashable, int] = {}
        self._kept = self._reserved = 0
        self._changed = threading.Condition()

    @property
    def occupied(self) -> int:
        return self._kept + self._reserved

    @contextlib.contextmanager
    def room(self, kind: Hashable, token: int | None = None) -> Iterator[Loaded | None]:
        """Wait for room to work on a sketch of this kind, and hand it over if it was kept."""
        with self._changed:
            need = max(_AT_WORK * self._largest.get(kind, 0), _LEAST_AT_WORK)
            while self._reserved and self._reserved + need > self._allowance.share:
                self._changed.wait()
            found = [self._take(token)]
            self._reserved += need
            self._evict(0)
        try:
            yield found.pop()
        finally:
            with self._changed:
                self._reserved -= need
                self._evict(1)
                if not self.occupied:
                    self._allowance.leave()
                self._changed.notify_all()

    def keep(self, kind: Hashable, token: int, loaded: Loaded) -> None:
        """Call this inside `room`, which makes space for the entry as it ends."""
        size = sys.getsizeof(loaded.sketch) + len(loaded.snapshot) + _ENTRY_BYTES
        with self._changed:
            self._take(token)
            self._largest[kind] = max(size, self._largest.get(kind, 0))
            self._entries[token] = loaded, size
            self._kept += size

    def _take(self, token: int | None) -> Loaded | None:
        if token is None or token not in self._entries:
            return None
        loaded, size = self._entries.pop(token)
        self._kept -= size
        return loaded

    def _evict(self, spare: int) -> None:
        """Drop the oldest entries but the last `spare`: one large stream must not be reopened."""
        while len(self._entries) > spare and self.occupied > self._allowance.share:
            self._take(next(iter(self._entries)))


CACHE = Cache()
