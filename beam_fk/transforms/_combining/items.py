"""Makes rows of items and arrays, with or without keys."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from beam_fk._frames import Survey
from beam_fk.sketches._groups import GroupedRows, Labels, Runs, grouping_of
from beam_fk.sketches._items import Column, column_of, weights_of
from beam_fk.sketches._toolkit import Ints
from beam_fk.transforms._common import KeyCodec, Recipe

# An array this long is worth the fixed cost of being counted by itself.
_LONG_ROWS = 1 << 14


class ItemIntake:
    """The intake of `Globally`, and with a codec for its keys, of `PerKey`."""

    def __init__(self, recipe: Recipe, codec: KeyCodec | None) -> None:
        self._recipe, self._codec = recipe, codec

    def rows_in(self, element: Any) -> int:
        """Leave a bad element to be refused when it is counted."""
        try:
            value = element if self._codec is None else element[1]
            return len(value[0] if self._recipe.weighted else value)
        except (TypeError, LookupError):
            return 1

    def columns(self, survey: Survey) -> None:
        return None

    def grouped(
        self, elements: list[Any], runs: Runs | None, survey: Survey, most_rows: int
    ) -> Iterator[GroupedRows]:
        keys, values = (None, elements) if self._codec is None else unzip_pairs(elements)
        speller = None if self._codec is None else self._codec.encode
        labels, owners = Labels.of_rows(len(values), keys, runs, speller)
        if not self._recipe.batched:
            items, weights = self._recipe.unzipped(values)
            numbers = None if weights is None else weights_of(weights, len(items))
            yield GroupedRows(labels, grouping_of(owners, labels), column_of(items), numbers)
            return
        if self._recipe.weighted or tuple in set(map(type, values)):
            values, weights = map(list, zip(*map(self._recipe.arrays_of, values), strict=True))
        yield from _grouped_arrays(
            labels, owners, values, weights if self._recipe.weighted else None
        )


def unzip_pairs(elements: list[Any]) -> tuple[list[Any], list[Any]]:
    try:
        return [key for key, _ in elements], [value for _, value in elements]
    except (TypeError, ValueError):
        raise TypeError("PerKey takes (key, value) pairs; without keys use Globally") from None


def _grouped_arrays(
    labels: Labels, owners: Ints | None, arrays: list[Any], weights: list[Any] | None
) -> Iterator[GroupedRows]:
    short = np.ones(len(arrays), bool)
    for place, array in enumerate(arrays):
        if not hasattr(array, "__len__") or len(array) >= _LONG_ROWS:
            own = labels if owners is None else labels.take(owners[place : place + 1])
            yield GroupedRows.of_one(own, array, weights and weights[place])
            short[place] = False
    if not short.any():
        return
    # The labels of the long arrays stay among these, with no rows.
    arrays = list(itertools.compress(arrays, short))
    column, lengths = _joined(arrays), list(map(len, arrays))
    numbers = None
    if weights is not None:
        numbers = _joined_weights(list(itertools.compress(weights, short)), lengths)
    owners = None if owners is None else np.repeat(owners[short], lengths)
    yield GroupedRows(labels, grouping_of(owners, labels), column, numbers)


def _joined(arrays: list[Any]) -> Column:
    whole = _as_one(arrays)
    return Column.concat(list(map(column_of, arrays))) if whole is None else column_of(whole)


def _joined_weights(arrays: list[Any], lengths: list[int]) -> Ints:
    if (whole := _as_one(arrays)) is not None and list(map(len, arrays)) == lengths:
        return weights_of(whole, sum(lengths))
    return np.concatenate(list(map(weights_of, arrays, lengths)))


def _as_one(arrays: Sequence[Any]) -> Any:
    """Join arrays that are all of one type, or return None."""
    kind, *others = set(map(type, arrays))
    if others or len(arrays) == 1:
        return None
    if kind is list:
        return list(itertools.chain.from_iterable(arrays))
    if kind is np.ndarray and len({(array.dtype, array.ndim) for array in arrays}) == 1:
        return np.concatenate(arrays) if arrays[0].ndim == 1 else None
    if issubclass(kind, pa.Array) and kind is not pa.DictionaryArray:
        try:
            return pa.concat_arrays(arrays)
        except pa.ArrowException:  # Their types differ in a unit or a field.
            return None
    return None
