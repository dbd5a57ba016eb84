"""A summary to bytes and back (docs/maintainers/format-recursive.md)."""

import numpy as np

from beam_fk.sketches._core import Totals
from beam_fk.sketches._items import Batch
from beam_fk.sketches._recursive.counters import LevelCounters, Planes
from beam_fk.sketches._recursive.naming import names_to_store
from beam_fk.sketches._recursive.rows import DEEPEST, ROWS, TRACE_BITS, Placement
from beam_fk.sketches._recursive.sorted_items import read_items, write_items
from beam_fk.sketches._recursive.summary import Summary
from beam_fk.sketches._toolkit import (
    Bools,
    Bytes,
    Ints,
    Reader,
    Writer,
    from_planes,
    hash_order,
    kernel,
    require,
)

_NONE = np.empty(0, np.int64)
_PATTERNS = 1 << TRACE_BITS
# For each pattern of traces: how many more belong to the sign + than to the sign −.
_TILTS = np.array([(bits & 7).bit_count() - (bits >> 3).bit_count() for bits in range(_PATTERNS)])


def write(summary: Summary, writer: Writer) -> None:
    counters, candidates = summary.counters, summary.candidates
    writer.varint(counters.depth)
    writer.varint(counters.traced)
    for plane, traces in zip(counters.planes, counters.traces, strict=True):
        unit = 0
        if counters.traced:
            unit, first = _predict(plane[0], traces)
            writer.ints(traces)
            writer.varint(unit)
        if unit:
            writer.ints(first)
        writer.ints(plane[1:] if unit else plane)
    column = names_to_store(candidates.column, candidates.weights, counters)
    order = write_items(column, counters.salt, writer)
    writer.ints(candidates.weights[order])
    writer.blob(np.packbits(summary.exact[order]).tobytes())


def read(reader: Reader, placement: Placement, totals: Totals) -> Summary:
    depth = reader.varint(DEEPEST)
    traced = reader.version > 1 and bool(reader.varint(not totals.signed))
    counters, most = _read_counters(reader, placement, depth, totals.mass, traced), placement.width
    if reader.version == 1:
        candidates = Batch.read(reader, (depth + 2) * most)
        column, seen = candidates.column, candidates.weights
    else:
        column = read_items(reader, placement.salt, (depth + 2) * most)
        seen = _exactly(reader, column.rows)
    order, exact = hash_order(column.keys), _read_flags(reader, column.rows)
    summary = Summary(counters, Batch(column.take(order), seen[order]), exact[order])
    keys, sizes = summary.candidates.keys, np.bincount(summary.levels, minlength=depth)
    fits = sizes[:depth].max(initial=0) <= most and sizes[depth:].sum() <= 2 * most
    distinct, light = (keys[1:] > keys[:-1]).all(), summary.candidates.mass <= totals.mass
    require(fits and distinct and light, "candidates")
    return summary


def _read_counters(
    reader: Reader, placement: Placement, depth: int, mass: int, traced: bool
) -> LevelCounters:
    counters, width = LevelCounters.empty(placement, 0, mass, traced), placement.width
    for level in range(depth):
        traces = _exactly(reader, width) if traced else _NONE
        unit = reader.varint(mass) if traced else 0
        first = _exactly(reader, width) if unit else _NONE
        rest = reader.planes(length := ROWS * width - len(first))
        require(rest.shape[1] == length, "array")
        if not level:  # Only now is the header believed.
            counters = LevelCounters.empty(placement, depth, mass, traced)
        plane = counters.planes[level].reshape(-1)
        require(len(rest) <= plane.itemsize, "counters")
        from_planes(rest, plane[len(first) :])
        require(_restore(traces, unit, first, mass, plane, counters.traces[level]), "counters")
    return counters


def _read_flags(reader: Reader, rows: int) -> Bools:
    flags = np.frombuffer(reader.blob(rows), np.uint8)
    require(len(flags) == (rows + 7) // 8, "flags")
    return np.unpackbits(flags)[:rows].view(bool)


def _exactly(reader: Reader, length: int) -> Ints:
    require(len(values := reader.ints(length)) == length, "array")
    return values


@kernel
def _predict(row: Planes, traces: Bytes) -> tuple[int, Ints]:
    """Until traces are crowded, they tell much of row 0. Return a unit, or 0, and what is left."""
    below_least, crowded = np.uint64(2**64 - 1), 0
    for column in range(len(row)):
        below_least = min(below_least, np.uint64(abs(np.int64(row[column])) - 1))
        crowded += traces[column] == _PATTERNS - 1
    unit = int(np.int64(below_least + np.uint64(1))) if crowded < 0.9 * len(row) else 0
    left = np.empty(len(row), np.int64)
    for column in range(len(row)):
        left[column] = row[column] - unit * _TILTS[traces[column]]
    return unit, left


@kernel
def _restore(
    patterns: Ints, unit: int, first: Ints, mass: int, plane: Planes, traces: Bytes
) -> bool:
    """Fill the traces and row 0 of one flat level, and say whether all of it is in range."""
    least = most = bits = 0
    for column in range(len(patterns)):
        bits |= patterns[column]
        traces[column] = patterns[column] & (_PATTERNS - 1)
    for column in range(len(first)):
        plane[column] = value = first[column] + unit * _TILTS[traces[column]]
        least, most = min(least, value), max(most, value)
    others = plane[len(first) :]
    low = high = others[0]
    for place in range(len(others)):
        low, high = min(low, others[place]), max(high, others[place])
    return 0 <= bits < _PATTERNS and -mass <= min(least, low) and max(most, high) <= mass
