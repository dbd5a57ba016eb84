"""A bundle's elements, hashed together whatever their groups, and dealt out again by group."""

import collections
from collections.abc import Iterator
from typing import Any

import numpy as np

from beam_fk.sketches._items import Batch, column_of, weights_of
from beam_fk.sketches._toolkit import Ints
from beam_fk.transforms._common import Allowance, Recipe

# Dealing a buffer out takes this many times its memory.
_DEALING = 3
# A buffer this small takes no share of the process's cap.
_LEAST_BYTES = 256 << 10
# What a row and a group occupy, beside the bytes of their values.
_ROW_BYTES = 24
_GROUP_BYTES = 256
# Elements have no known size until they are hashed, so only about this much waits for that.
_CHUNK_BYTES = 256 << 10
_FIRST_CHUNK_ROWS = 16
_CHUNK_ROWS = 2048


class Buffer:
    """The caller appends to `elements` and `numbers`, and hashes once there are `chunk_rows`.

    Groups are numbered from 0 in the order of their first elements.
    """

    def __init__(self, recipe: Recipe) -> None:
        self._recipe, self._allowance = recipe, Allowance()
        self.elements: list[Any] = []
        self.numbers: list[int] = []
        self.chunk_rows = 1 if recipe.batched else _FIRST_CHUNK_ROWS
        self._chunks: list[tuple[Batch, int | Ints]] = []
        self._missing: collections.Counter[int] = collections.Counter()
        self._bytes = 0

    def hash(self, groups: int) -> None:
        if not (elements := self.elements):
            return
        batch = self._recipe.batch_of(elements)
        if groups == 1 or len(elements) == 1:
            self._chunks.append((batch, self.numbers[0]))
            self._missing[self.numbers[0]] += batch.missing
        else:
            self._chunks.append((batch, self._numbers_of_rows(batch)))
        size = batch.nbytes + _ROW_BYTES * len(batch) + _GROUP_BYTES
        self._bytes += size
        if not self._recipe.batched:
            fitting = len(elements) * _CHUNK_BYTES // size
            self.chunk_rows = max(1, min(fitting, 4 * self.chunk_rows, _CHUNK_ROWS))
        elements.clear()
        self.numbers.clear()

    def is_full(self, groups: int) -> bool:
        size = self._bytes + groups * _GROUP_BYTES
        return size >= _LEAST_BYTES and _DEALING * size >= self._allowance.share

    def deal(self, groups: int) -> Iterator[Batch]:
        """Empty the buffer, and yield one batch for each group."""
        self.hash(groups)
        chunks, missing = self._chunks, self._missing
        self._chunks, self._missing, self._bytes = [], collections.Counter(), 0
        if groups == 1:
            yield Batch.concat([batch for batch, _ in chunks])
        elif groups:
            numbers = np.concatenate(
                [np.full(len(batch), each, np.min_scalar_type(groups)) for batch, each in chunks]
            )
            whole = Batch.concat([batch for batch, _ in chunks])
            chunks.clear()
            whole = whole.take(np.argsort(numbers, kind="stable"))
            start = 0
            for number, stop in enumerate(np.bincount(numbers, minlength=groups).cumsum().tolist()):
                batch = whole.take(slice(start, stop))
                yield batch.with_missing(missing[number]) if number in missing else batch
                start = stop

    def close(self) -> None:
        self._allowance.leave()

    def _numbers_of_rows(self, batch: Batch) -> Ints:
        """Missing values and zero weights take no row, so find the elements that have one."""
        elements, numbers = self.elements, np.array(self.numbers)
        if len(batch) == len(elements):
            return numbers
        items, given = self._recipe.unzipped(elements)
        weights = np.ones(len(items), np.int64) if given is None else weights_of(given, len(items))
        present = column_of(items).kinds != 0
        for number, weight in zip(
            numbers[~present].tolist(), weights[~present].tolist(), strict=True
        ):
            self._missing[number] += weight
        return numbers[present & (weights != 0)]
