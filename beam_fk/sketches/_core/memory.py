"""How much memory a state occupies, which may be many times what it takes to store."""

import sys

import numpy as np

from beam_fk.sketches._core.state import Method

# What an array or another small object takes beside its data.
_OBJECT_BYTES = 120


def occupied(root: object) -> int:
    """Add up the arrays and containers that an object reaches through beam-fk's own classes."""
    total, seen, pending = 0, set(), [root]
    while pending:
        each = pending.pop()
        if id(each) in seen:
            continue
        seen.add(id(each))
        if isinstance(each, np.ndarray):
            total += _OBJECT_BYTES
            if isinstance(each.base, np.ndarray):
                pending.append(each.base)
            else:
                total += each.nbytes
        elif isinstance(each, tuple | list | dict):
            total += sys.getsizeof(each)
            pending += [*each, *each.values()] if isinstance(each, dict) else each
        elif isinstance(each, str | bytes | bytearray):
            total += sys.getsizeof(each)
        elif type(each).__module__.startswith("beam_fk.") and not isinstance(each, Method):
            total += _OBJECT_BYTES
            pending += [getattr(each, name, None) for name in getattr(each, "__slots__", ())]
            pending += getattr(each, "__dict__", {}).values()
    return total
