"""Hashes numpy arrays of numbers and of times."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._items import kernels, kinds
from beam_fk.sketches._items.column import Column
from beam_fk.sketches._toolkit import Ints, frozen


def from_integers(array: NDArray) -> Column:
    words = array.astype(np.int64, copy=False)
    column = Column.of_words(kinds.INT, words)
    if array.dtype.kind == "u" and len(wrapped := np.flatnonzero(words < 0)):
        return column.replacing(wrapped, from_big_integers(array[wrapped].tolist()))
    return column


def from_big_integers(numbers: Sequence[int]) -> Column:
    """Hash integers that lie outside int64."""
    blobs = [n.to_bytes(n.bit_length() // 8 + 1, "little", signed=True) for n in numbers]
    return Column.of_blobs(kinds.BIG_INT, blobs)


def from_floats(array: NDArray) -> Column:
    values = array.astype(np.float64, copy=False)
    if array.itemsize > 8 and not np.array_equal(values, array, equal_nan=True):
        raise TypeError("a long double that equals no float is not an item; round it to float64")
    whole = np.isfinite(values) & (values == np.floor(values))
    small = whole & (values >= -(2.0**63)) & (values < 2.0**63)
    column = Column.of_words(kinds.FLOAT, np.ascontiguousarray(values).view(np.int64))
    if small.any():
        column.keys[small] = from_integers(values[small]).keys
        column.kinds[small] = kinds.INT
    if len(big := np.flatnonzero(whole & ~small)):
        column = column.replacing(big, from_big_integers([int(v) for v in values[big].tolist()]))
    return column.without(np.isnan(values))


def from_times(array: NDArray, zoned: bool = False) -> Column:
    """Hash datetime64 or timedelta64 values; `zoned` ones are instants, given in UTC."""
    code, unit = array.dtype.kind, np.datetime_data(array.dtype)[0]
    missing = np.isnat(array)
    if code == "M" and unit in ("Y", "M", "W", "D"):
        return Column.of_words(kinds.DATE, array.astype("M8[D]").view(np.int64)).without(missing)
    kind = kinds.DURATION if code == "m" else kinds.INSTANT if zoned else kinds.DATETIME
    micros = array.astype(f"{code}8[us]")
    column = Column.of_words(kind, micros.view(np.int64))
    if len(inexact := np.flatnonzero((micros.astype(array.dtype) != array) & ~missing)):
        if unit != "ns":
            raise ValueError(
                f"the time {array[inexact[0]]} is too large or too fine; convert it to text"
            )
        nanos = Column.of_words(kind + kinds.NANO, array[inexact].astype(np.int64))
        column = column.replacing(inexact, nanos)
    return column.without(missing)


def count_codes(values: Column, codes: NDArray[np.integer]) -> tuple[Column, Ints]:
    """Count places in a list of values, and in a last row those that are negative or missing."""
    counts = np.zeros(values.rows + 1, np.int64)
    kernels.count_codes(frozen(codes).view(f"u{codes.itemsize}"), counts)
    return Column.concat([values, Column.of_nothing(1)]), counts
