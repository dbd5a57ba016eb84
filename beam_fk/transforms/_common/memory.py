"""One cap on what the transforms hold back in a worker process, however many threads it runs."""

import contextlib
import dataclasses
import os
import sys
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

CAP_BYTES = 64 << 20
# Below this a holder could not keep one sketch, and would pass on more than it saves.
LEAST_SHARE = 4 << 20
# Where more threads than this hold shares, this many others do their heaviest work.
_CROWD = min(max(os.cpu_count() or 1, 2), 8)
# A container's size is judged from so many of its values.
_SAMPLE = 8

_HOLDERS: "weakref.WeakSet[Allowance]" = weakref.WeakSet()
_LOCK = threading.Lock()
_FEW_THREADS = ThreadPoolExecutor(_CROWD, "beam-fk")

Result = TypeVar("Result")


class Allowance:
    """An equal share of the cap, which shrinks as others take theirs."""

    def __init__(self, least: int = LEAST_SHARE) -> None:
        self._least, self.thread = least, threading.get_ident()

    @property
    def share(self) -> int:
        """The bytes that the holder may occupy now."""
        with _LOCK:
            _HOLDERS.add(self)
            return max(CAP_BYTES // len(_HOLDERS), min(self._least, CAP_BYTES))

    def leave(self) -> None:
        """Give the share back, until it is next asked for."""
        with _LOCK:
            _HOLDERS.discard(self)


@contextlib.contextmanager
def cap_for_each(threads: int) -> Iterator[None]:
    """Multiply the cap for a while, for a caller that owns the process."""
    global CAP_BYTES
    CAP_BYTES, usual = CAP_BYTES * threads, CAP_BYTES
    try:
        yield
    finally:
        CAP_BYTES = usual


def in_turn(work: Callable[[], Result]) -> Result:
    """Do something that takes much memory for a moment, but not in every thread at once.

    A lock would not do, since the allocator keeps what a thread has freed for that thread.
    """
    with _LOCK:
        threads = len({holder.thread for holder in _HOLDERS})
    return work() if threads <= _CROWD else _FEW_THREADS.submit(work).result()


def footprint(value: object) -> int:
    """Guess, in a few microseconds, the memory of an item, a row, an array or a table."""
    if isinstance(value, str | bytes | int | float | None):
        return sys.getsizeof(value)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.nbytes + 100
    if isinstance(value, tuple | list | np.ndarray):
        sample = value[:: len(value) // _SAMPLE + 1] if len(value) > 4 * _SAMPLE else value
        return 56 + len(value) * (8 + sum(map(footprint, sample)) // max(len(sample), 1))
    if isinstance(value, Mapping):
        return sys.getsizeof(value) + footprint(list(value.values()))
    if hasattr(value, "estimated_size"):  # polars
        return int(value.estimated_size())
    if hasattr(value, "iloc"):  # pandas, which would look at every object.
        head = value.iloc[:_SAMPLE]
        return sys.getsizeof(head) * len(value) // max(len(head), 1)  # type: ignore[arg-type]
    if dataclasses.is_dataclass(value):
        return footprint([getattr(value, field.name) for field in dataclasses.fields(value)])
    if hasattr(value, "as_dict"):  # beam.Row
        return footprint(vars(value))
    return getattr(value, "nbytes", 0) + 200
