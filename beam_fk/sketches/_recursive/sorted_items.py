"""Stores a set of items in order of value, each as its difference from the one before."""

import numpy as np

from beam_fk.sketches._items import Column, kinds
from beam_fk.sketches._recursive.naming import MOST_NAME_BYTES
from beam_fk.sketches._toolkit import (
    Bytes,
    Ints,
    Keys,
    Reader,
    Writer,
    append_bytes,
    bare_kernel,
    copy_bytes,
    frozen,
    hash_order,
    kernel,
    mix_all,
    order_of,
    require,
    unmix,
)

_U = np.uint64
# Whole numbers spread more widely than this are as good as random. Their hashes are then cheaper,
# since those of deep levels end in zeros.
_WIDEST_SPAN = 2**58


def write_items(column: Column, salt: np.uint64, writer: Writer) -> Ints:
    """Write the items of each kind together, and return the rows in the order written."""
    present, orders = np.flatnonzero(np.bincount(column.kinds)), [np.empty(0, np.int64)]
    writer.varint(len(present))
    for kind in present.tolist():
        rows = np.flatnonzero(column.kinds == kind)
        part = column if len(present) == 1 else column.take(rows)
        writer.varint(kind)
        if kind >= kinds.FIRST_BYTE_KIND:
            orders.append(rows[_write_strings(part, writer)])
        else:
            orders.append(rows[_write_numbers(part, kind, salt, writer)])
    return np.concatenate(orders)


def read_items(reader: Reader, salt: np.uint64, most: int) -> Column:
    parts = []
    for _ in range(reader.varint(kinds.COUNT)):
        if (kind := reader.varint(kinds.COUNT - 1)) >= kinds.FIRST_BYTE_KIND:
            parts.append(_read_strings(reader, kind, most))
        elif reader.varint(1):
            keys = _unmix_all(reader.ints(most).cumsum().view(_U), salt)
            parts.append(Column.of_keys(keys, kind))
        else:
            parts.append(Column.of_words(kind, reader.ints(most).cumsum()))
        most -= parts[-1].rows
    return Column.concat(parts)


def _write_numbers(column: Column, kind: int, salt: np.uint64, writer: Writer) -> Ints:
    numbers = column.words()
    wide = kind == kinds.INT and int(numbers.max()) - int(numbers.min()) > _WIDEST_SPAN
    writer.varint(hashed := wide or kind == kinds.NONE)
    if hashed:
        numbers = mix_all(frozen(column.keys), salt).view(np.int64)
    order = hash_order(numbers.view(_U)) if hashed else order_of((numbers - numbers.min()).view(_U))
    steps = numbers[order]
    steps[1:] = steps[1:] - steps[:-1]
    writer.ints(steps)
    return order


def _write_strings(column: Column, writer: Writer) -> Ints:
    data = frozen(column.data)
    order = order_of(_leading_words(data, column.starts, column.stops))
    starts, stops = column.starts[order], column.stops[order]
    shared, endings = _cut_prefixes(data, starts, stops)
    writer.ints(stops - starts)
    writer.ints(shared)
    writer.blob(endings.tobytes())
    return order


def _read_strings(reader: Reader, kind: int, most: int) -> Column:
    sizes, shared = reader.ints(most), reader.ints(most)
    require(0 < len(sizes) == len(shared) and not shared[0], "items")
    require(sizes.view(_U).max() <= MOST_NAME_BYTES >= sizes.sum(), "item lengths")
    require((shared[1:].view(_U) <= np.minimum(sizes[1:], sizes[:-1]).view(_U)).all(), "prefixes")
    endings = np.frombuffer(reader.blob(length := int(sizes.sum() - shared.sum())), np.uint8)
    require(len(endings) == length, "item lengths")
    stops = sizes.cumsum()
    starts = stops - sizes
    _add_prefixes(endings, shared, starts, stops, data := np.empty(stops[-1], np.uint8))
    return Column.of_spans(kind, starts, stops, data)


@kernel
def _unmix_all(hashes: Keys, salt: np.uint64) -> Keys:
    for i in range(len(hashes)):
        hashes[i] = unmix(hashes[i]) ^ salt
    return hashes


@kernel
def _leading_words(data: Bytes, starts: Ints, stops: Ints) -> Keys:
    """Return, to sort by, the eight bytes of each string after those that all have in common."""
    common, words = stops[0] - starts[0], np.empty(len(starts), _U)
    for i in range(len(starts)):
        common = min(common, stops[i] - starts[i])
        for j in range(common):
            if data[_U(starts[i] + j)] != data[_U(starts[0] + j)]:
                common = j
                break
    for i in range(len(starts)):
        word = _U(0)
        for place in range(starts[i] + common, starts[i] + common + 8):
            word = word << _U(8) | _U(data[_U(place)] if place < stops[i] else 0)
        words[i] = word
    return words


@kernel
def _cut_prefixes(data: Bytes, starts: Ints, stops: Ints) -> tuple[Ints, Bytes]:
    """Return how many bytes each string shares with the one before, and all the other bytes."""
    shared, endings = np.zeros(len(starts), np.int64), np.empty((stops - starts).sum(), np.uint8)
    used = 0
    for i in range(len(starts)):
        same, most = 0, min(stops[i] - starts[i], stops[i - 1] - starts[i - 1]) if i else 0
        while same < most and data[_U(starts[i] + same)] == data[_U(starts[i - 1] + same)]:
            same += 1
        shared[i] = same
        used = append_bytes(data, starts[i] + same, stops[i] - starts[i] - same, endings, used)
    return shared, endings[:used]


@bare_kernel
def _add_prefixes(endings: Bytes, shared: Ints, starts: Ints, stops: Ints, data: Bytes) -> None:
    used = 0
    for i in range(len(starts)):
        at, size = starts[i] + shared[i], stops[i] - starts[i] - shared[i]
        copy_bytes(data, starts[max(i - 1, 0)], shared[i], data, starts[i])
        append_bytes(endings, used, size, data, at)
        used += size
