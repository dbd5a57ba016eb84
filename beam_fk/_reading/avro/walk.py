"""Stepping through Avro's binary encoding, noting where the wanted fields lie.

fastavro builds a Python object for every field of every record, which is some thirty times slower.
"""

import numpy as np

from beam_fk.sketches._toolkit import inline, kernel

# A node is (step, argument, number of children, column). The argument is the size for FIXED, and
# otherwise the place of the first child in `children`.
FIXED, NUMBER, SIZED, RECORD, UNION, BLOCKS = range(6)
NO_COLUMN = -1
# A number ends within this many zeros after the data, so one test a step keeps reads in bounds.
PADDING = bytes(24)

# Bounds the fields that are waiting, and the steps in a row that may use no byte.
_ROOM = 1 << 18


@inline
def _number(data: np.ndarray, at: int) -> tuple[int, int]:
    """A zigzag varint, and the place after it."""
    bits = shift = np.uint64(0)
    while True:
        byte = np.uint64(data[np.uint64(at)])
        bits |= (byte & np.uint64(0x7F)) << shift
        at += 1
        shift += np.uint64(7)
        if byte < 0x80 or shift > 63:
            return int(np.int64(bits >> np.uint64(1)) ^ -np.int64(bits & np.uint64(1))), at


@kernel
def walk(
    data: np.ndarray, size: int, nodes: np.ndarray, children: np.ndarray, found: np.ndarray
) -> bool:
    """Read records of node 0 from `data[:size]`, and tell whether they fill it exactly.

    `found[column, record]` becomes (node, number, _) or (node, first byte, end).
    """
    waiting = np.empty((_ROOM, 2), np.int64)  # A node, and how many times it is still to be read.
    at = 0
    for record in range(found.shape[1]):
        waiting[0, 0], waiting[0, 1] = 0, 1
        depth, idle = 1, 0
        while depth:
            node = waiting[depth - 1, 0]
            waiting[depth - 1, 1] -= 1
            depth -= waiting[depth - 1, 1] == 0
            step, argument, count = nodes[node, 0], nodes[node, 1], nodes[node, 2]
            if depth + count + 2 > _ROOM:
                return False
            before, number, skip = at, 0, 0
            if step != FIXED and step != RECORD:
                number, at = _number(data, at)
            if step == FIXED:
                skip = argument
            elif step == SIZED:
                skip = number
            elif step == RECORD:
                for field in range(argument + count - 1, argument - 1, -1):
                    waiting[depth, 0], waiting[depth, 1] = children[field], 1
                    depth += 1
            elif step == UNION:
                if not 0 <= number < count:
                    return False
                waiting[depth, 0], waiting[depth, 1] = children[argument + number], 1
                depth += 1
            elif step == BLOCKS and number:
                waiting[depth, 0], waiting[depth, 1] = node, 1
                depth += 1
                if number < 0:  # The block tells its size in bytes.
                    skip, at = _number(data, at)
                else:
                    waiting[depth, 0], waiting[depth, 1] = children[argument], number
                    depth += 1
            if not 0 <= skip <= size - at:
                return False
            column = nodes[node, 3]
            if column != NO_COLUMN:
                found[column, record, 0] = node
                found[column, record, 1] = number if step == NUMBER else at
                found[column, record, 2] = at + skip
            at += skip
            idle = idle + 1 if at == before else 0
            if idle > _ROOM:
                return False
    return at == size
