"""Reads items and weights out of whatever holds them. Arrow and pandas are loaded only if used."""

import array
import contextlib
import decimal
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_fk.sketches._items.column import Column
from beam_fk.sketches._items.numbers import count_codes, from_floats, from_integers, from_times
from beam_fk.sketches._items.python import from_list
from beam_fk.sketches._toolkit import INT64_MAX, Ints


class WeightOverflowError(OverflowError, ValueError):
    def __init__(self) -> None:
        super().__init__(
            "the weights' absolute values add up to more than int64 holds (2**63 - 1); "
            "use smaller weights, such as a coarser unit"
        )

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), ()


def column_of(items: Any) -> Column:
    if isinstance(items, list | tuple):
        return from_list(items)
    if isinstance(items, np.ndarray):
        return _from_numpy(items)
    if _library(items) == "pyarrow":
        from beam_fk.sketches._items.arrow import from_arrow

        return from_arrow(items)
    if _library(items) == "polars" and str(getattr(items, "dtype", "")) != "Object":
        with contextlib.suppress(AttributeError, ValueError):  # Arrow lacks some of its types.
            return column_of(items.to_arrow())
    if _library(items) == "pandas" and hasattr(items, "to_numpy") and hasattr(items, "__len__"):
        return _from_pandas(items)
    if isinstance(items, Mapping):
        raise TypeError(
            f"items is a {type(items).__name__}; for counts pass its keys as the items and its "
            "values as the weights"
        )
    if isinstance(items, str | bytes | bytearray) or not isinstance(items, Iterable):
        raise TypeError(
            f"items must be a list or an array, not one {type(items).__name__}; for a single "
            "item write [item]"
        )
    return from_list(list(items))


def counts_of(items: object) -> tuple[Column, Ints] | None:
    """Return the values and counts of an array that is dictionary-coded or repetitive, or None."""
    if _library(items) == "pyarrow":
        from beam_fk.sketches._items.arrow import dictionary_counts, repeat_counts, run_counts

        return dictionary_counts(items) or run_counts(items) or repeat_counts(items)
    if _library(items) == "pandas" and str(getattr(items, "dtype", "")) == "category":
        values: Any = getattr(items, "array", items)
        if len(values.categories) <= len(values):  # A missing value has the code -1.
            return count_codes(_from_pandas(values.categories), np.asarray(values.codes))
    return None


def _library(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def _from_numpy(items: NDArray) -> Column:
    if items.ndim != 1:
        raise ValueError(
            f"items must have one dimension, not the shape {items.shape}; flatten the array, or "
            "make each row a tuple"
        )
    if isinstance(items, np.ma.MaskedArray) and not items.dtype.names:
        return _from_numpy(items.data).without(np.ma.getmaskarray(items))
    if names := items.dtype.names:
        return Column.of_parts([_from_numpy(items[name]) for name in names], len(items))
    if items.dtype.kind in "iub":
        return from_integers(items)
    if items.dtype.kind == "f":
        return from_floats(items)
    return from_times(items) if items.dtype.kind in "mM" else from_list(items.tolist())


def _from_pandas(items: Any) -> Column:
    if items.ndim == 2:
        parts = [_from_pandas(series) for _, series in items.items()]
        return parts[0] if len(parts) == 1 else Column.of_parts(parts, len(items))
    if isinstance(items.dtype, np.dtype):
        return _from_numpy(items.to_numpy())
    values = getattr(items, "array", items)
    if str(items.dtype) == "category":
        codes = np.asarray(values.codes, np.int64)  # A missing value has the code -1.
        return Column.concat([_from_pandas(values.categories), Column.of_nothing(1)]).take(codes)
    if hasattr(values, "__arrow_array__") and not str(items.dtype).startswith(("period", "interv")):
        with contextlib.suppress(UnicodeError):  # Arrow holds no lone surrogate.
            return column_of(values.__arrow_array__())
    if getattr(items.dtype, "tz", None) is not None:
        return from_times(values.tz_convert(None).to_numpy(), zoned=True)
    return from_list(list(values))


def weights_of(weights: Any, rows: int) -> Ints:
    """Return a new array, or raise if a weight is missing, fractional or too large."""
    if isinstance(weights, str | bytes | Mapping) or not isinstance(weights, Iterable):
        raise TypeError(
            f"weights must be a list or an array with one integer for each item, not "
            f"{type(weights).__name__}"
        )
    if _library(weights) == "pyarrow" and getattr(weights, "null_count", None):
        weights = [None]
    elif _library(weights) in ("pyarrow", "pandas"):
        weights = np.asarray(weights)
    plain = type(weights) is np.ndarray and weights.ndim == 1 and weights.dtype.kind in "iubf"
    result = _from_number_array(weights) if plain else _from_objects(list(weights))
    if len(result) != rows:
        raise ValueError(
            f"the lengths differ: {rows:,} items and {len(result):,} weights; give one weight "
            "for each item"
        )
    return result


def _from_number_array(weights: NDArray) -> Ints:
    if weights.dtype.kind == "f":
        if len(bad := weights[~np.isfinite(weights) | (weights != np.floor(weights))]):
            raise _not_whole(bad[0].item())
        weights = weights.astype(np.float64)
    if len(weights) and max(int(weights.max()), -int(weights.min())) > INT64_MAX:
        raise WeightOverflowError()
    return weights.astype(np.int64)


def _from_objects(weights: list[Any]) -> Ints:
    try:
        try:
            return np.array(array.array("q", weights), np.int64)
        except TypeError:
            return np.array([_whole(weight) for weight in weights], np.int64)
    except OverflowError:
        raise WeightOverflowError() from None


def _whole(weight: Any) -> int:
    if weight is not None and not isinstance(weight, numbers.Real | decimal.Decimal | np.bool_):
        raise TypeError(f"weights must be integers, not {type(weight).__name__}; convert them")
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if int(weight) == weight:  # type: ignore[arg-type]
            return int(weight)  # type: ignore[arg-type]
    raise _not_whole(weight)


def _not_whole(weight: Any) -> ValueError:
    return ValueError(
        f"weights must be integers, not {weight}; fill in missing ones, and scale fractions to a "
        "smaller unit, such as cents"
    )
