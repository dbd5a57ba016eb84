"""One cap on what the transforms hold back in a worker process, however many threads it runs."""

import dataclasses
import sys
import threading
import weakref
from collections.abc import Mapping

import numpy as np

CAP_BYTES = 64 << 20
# Below this a holder could not keep one sketch, and would pass on more than it saves.
_LEAST_SHARE = 4 << 20
# A container's size is judged from so many of its values.
_SAMPLE = 8

_HOLDERS: "weakref.WeakSet[Allowance]" = weakref.WeakSet()
_LOCK = threading.Lock()


class Allowance:
    """An equal share of the cap, which shrinks as others take theirs."""

    @property
    def share(self) -> int:
        """The bytes that the holder may occupy now."""
        with _LOCK:
            _HOLDERS.add(self)
            return max(CAP_BYTES // len(_HOLDERS), min(_LEAST_SHARE, CAP_BYTES))

    def leave(self) -> None:
        """Give the share back, until it is next asked for."""
        with _LOCK:
            _HOLDERS.discard(self)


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
