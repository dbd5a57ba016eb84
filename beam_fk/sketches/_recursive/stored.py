"""A summary to bytes and back (docs/maintainers/format-recursive.md)."""

import numpy as np

from beam_fk.sketches._core import Totals
from beam_fk.sketches._items import Batch
from beam_fk.sketches._recursive.counters import Counters
from beam_fk.sketches._recursive.naming import names_to_store
from beam_fk.sketches._recursive.ordering import key_order
from beam_fk.sketches._recursive.rows import DEEPEST, ROWS, TRACE_BITS, Layout
from beam_fk.sketches._recursive.sorted_items import read_items, write_items
from beam_fk.sketches._recursive.summary import Summary
from beam_fk.sketches._toolkit import Bools, Ints, Reader, Writer, require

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
            writer.ints(traces)
            # Until traces are crowded, they tell much of row 0. Store only what they do not.
            if np.count_nonzero(traces == _PATTERNS - 1) < 0.9 * len(traces) and plane[0].any():
                unit = int((np.abs(plane[0], dtype=np.int64) - 1).view(np.uint64).min()) + 1
            writer.varint(unit)
        if unit:
            writer.ints(plane[0] - (unit * _TILTS).take(traces))
        writer.ints(plane[1:] if unit else plane)
    column = names_to_store(candidates.column, candidates.weights, counters)
    order = write_items(column, counters.salt, writer)
    writer.ints(candidates.weights[order])
    writer.blob(np.packbits(summary.exact[order]).tobytes())


def read(reader: Reader, layout: Layout, totals: Totals) -> Summary:
    depth = reader.varint(DEEPEST)
    traced = reader.version > 1 and bool(reader.varint(not totals.signed))
    counters, most = _read_counters(reader, layout, depth, totals.mass, traced), layout.width
    if reader.version == 1:
        candidates = Batch.read(reader, (depth + 2) * most)
        column, seen = candidates.column, candidates.weights
    else:
        column = read_items(reader, layout.salt, (depth + 2) * most)
        seen = _exactly(reader, column.rows)
    order, exact = key_order(column.keys), _read_flags(reader, column.rows)
    summary = Summary(counters, Batch(column.take(order), seen[order]), exact[order])
    keys, sizes = summary.candidates.keys, np.bincount(summary.levels, minlength=depth)
    fits = sizes[:depth].max(initial=0) <= most and sizes[depth:].sum() <= 2 * most
    distinct, light = (keys[1:] > keys[:-1]).all(), summary.candidates.mass <= totals.mass
    require(fits and distinct and light, "candidates")
    return summary


def _read_counters(reader: Reader, layout: Layout, depth: int, mass: int, traced: bool) -> Counters:
    counters, width = Counters.empty(layout, 0, mass, traced), layout.width
    for level in range(depth):
        unit, first = 0, np.empty(0, np.int64)
        if traced:
            traces, unit = _exactly(reader, width), reader.varint(mass)
            require(traces.view(np.uint64).max() < _PATTERNS, "traces")
        if unit:
            first = _exactly(reader, width) + (unit * _TILTS).take(traces)
            require(-mass <= first.min() <= first.max() <= mass, "counters")
        rest = _exactly(reader, ROWS * width - len(first))
        require(-mass <= rest.min() <= rest.max() <= mass, "counters")
        if not level:  # Only now is the header believed.
            counters = Counters.empty(layout, depth, mass, traced)
        plane = counters.planes[level].reshape(-1)
        plane[: len(first)], plane[len(first) :] = first, rest
        if traced:
            counters.traces[level] = traces
    return counters


def _read_flags(reader: Reader, rows: int) -> Bools:
    flags = np.frombuffer(reader.blob(rows), np.uint8)
    require(len(flags) == (rows + 7) // 8, "flags")
    return np.unpackbits(flags)[:rows].view(bool)


def _exactly(reader: Reader, length: int) -> Ints:
    require(len(values := reader.ints(length)) == length, "array")
    return values
