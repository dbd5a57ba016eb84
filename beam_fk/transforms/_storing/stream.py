"""Writes the panes of a stream as they come.

A window's files are numbered, and the count is in the job's state. A job that goes back to a
checkpoint therefore writes the same names again, and deletes those that lie beyond them.
"""

import collections
import functools
import threading
import uuid
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam import coders
from apache_beam.transforms.userstate import ReadModifyWriteRuntimeState, ReadModifyWriteStateSpec
from apache_beam.transforms.window import BoundedWindow, IntervalWindow
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.sketches._store import Notes, write_encoded
from beam_fk.transforms._storing.entries import Entry, Packed, unpacked
from beam_fk.transforms._storing.filesystems import BEAM_FILES
from beam_fk.transforms._storing.names import Destination
from beam_fk.transforms._storing.pages import Pages

# Runners disagree on when a window's state goes, and whether late elements still come after that.
# A count that began again at 0 would overwrite files, so it is kept in a window that never ends.
_FOR_EVER = 10**11  # Seconds.
_WRITTEN = beam.DoFn.StateParam(ReadModifyWriteStateSpec("written", coders.FastPrimitivesCoder()))

# The pages that this process wrote last, so that it need not read all their headers again.
_MOST_REMEMBERED = 256
_REMEMBERED: collections.OrderedDict[str, tuple[str, Pages]] = collections.OrderedDict()
_LOCK = threading.Lock()


class _Written(NamedTuple):
    launch: str
    panes: int = 0
    pages: int = 0
    rounds: int = 0  # How often pages were written.
    token: str = ""  # Tells whether the pages that a process remembers are this state's.


def kept_open(window: BoundedWindow, seconds: int = _FOR_EVER) -> BoundedWindow:
    if not isinstance(window, IntervalWindow):
        return window
    return IntervalWindow(window.start, window.end + seconds)


class WritePanesFn(beam.DoFn):
    """Gives what may be revised a place in a page, and everything else a file that stays."""

    def __init__(self, to: Destination) -> None:
        self._to = to

    def process(
        self,
        element: tuple[int, Packed],
        window: BoundedWindow = beam.DoFn.WindowParam,
        state: ReadModifyWriteRuntimeState = _WRITTEN,
    ) -> Iterator[Any]:
        shard, pack = element
        window = kept_open(window, -_FOR_EVER)
        written = _Written(*(state.read() or pack[:1]))
        bounds = window if isinstance(window, IntervalWindow) else None

        def path_of(kind: str, number: int) -> str:
            return self._to.path(bounds, shard, written.launch, f"{kind}{number}")

        entries, paths = list(unpacked([pack])), list[str]()
        if marked := [entry for entry in entries if entry[1]]:
            written, paths = _write_pages(marked, written, functools.partial(path_of, "page"))
        if final := [datum for _, marks, datum in entries if not marks]:
            paths.append(_write_pane(final, written.panes, functools.partial(path_of, "pane")))
            written = written._replace(panes=written.panes + 1)
        state.write(tuple(written))
        for path in paths:
            yield WindowedValue(path, window.max_timestamp(), (window,))


def _write_pane(data: list[bytes], number: int, path_of: Callable[[int], str]) -> str:
    last = number
    while BEAM_FILES.exists(path_of(last + 1)):
        last += 1
    for undone in range(last, number, -1):  # The highest first, so that a crash leaves no gap.
        BEAM_FILES.delete(path_of(undone))
    write_encoded(path_of(number), data, Notes({}, ""), BEAM_FILES)
    return path_of(number)


def _write_pages(
    entries: list[Entry], written: _Written, path_of: Callable[[int], str]
) -> tuple[_Written, list[str]]:
    with _LOCK:
        token, pages = _REMEMBERED.pop(path_of(0), ("", None))
    if pages is None or token != written.token or BEAM_FILES.exists(path_of(written.pages)):
        pages = Pages(path_of, written.pages, written.rounds)
    paths, token = pages.write(entries, written.rounds + 1), uuid.uuid4().hex
    with _LOCK:
        _REMEMBERED[path_of(0)] = token, pages
        while len(_REMEMBERED) > _MOST_REMEMBERED:
            _REMEMBERED.popitem(last=False)
    return written._replace(pages=len(pages), rounds=written.rounds + 1, token=token), paths
