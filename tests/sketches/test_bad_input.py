import collections
import itertools
import math

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from beam_fk import sketches
from beam_fk.sketches._core.methods import METHODS, method_named
from tests.sketches.building import sketch_of


@pytest.mark.parametrize("size", [3, 20_000])
@pytest.mark.parametrize(
    ("items", "weights", "error", "words"),
    [
        ("abc", None, TypeError, r"\[item\]"),
        (b"abc", None, TypeError, r"\[item\]"),
        (5, None, TypeError, r"\[item\]"),
        (collections.Counter("aab"), None, TypeError, "weights"),
        ([1, {}], None, TypeError, "dict"),
        (["a", {1}], None, TypeError, "set"),
        ([(1, object())], None, TypeError, "object"),
        ([[1, 2]], None, TypeError, "list"),
        (np.array([1j]), None, TypeError, "complex"),
        (pa.array([[1]]), None, TypeError, "list"),
        (np.zeros((2, 2)), None, ValueError, "one dimension"),
        ([1, 2], [1], ValueError, "lengths differ"),
        ([1], 5, TypeError, "one integer for each"),
        ([1], ["5"], TypeError, "str"),
        ([1], [0.5], ValueError, "integers"),
        ([1], np.array([0.5]), ValueError, "integers"),
        ([1], [None], ValueError, "integers"),
        ([1], [math.inf], ValueError, "integers"),
        ([1], pa.array([None], pa.int64()), ValueError, "integers"),
        ([1], pd.array([None], "Int64"), ValueError, "integers"),
        ([1], [2**63], OverflowError, "int64"),
        ([1], np.array([2**63], np.uint64), OverflowError, "int64"),
        ([1, 2], [2**62, 2**62], OverflowError, "int64"),
        ([1], [2**63 - 2], OverflowError, "int64"),
    ],
)
def test_a_refused_update_changes_nothing(size, items, weights, error, words):
    sketch = sketch_of(np.arange(size))
    before = sketch.to_bytes()
    with pytest.raises(error, match=words):
        sketch.update(items, weights)
    assert sketch.to_bytes() == before


def test_a_long_iterator_is_taken_whole_or_not_at_all():
    sketch = sketch_of(iter(range(300_000)))
    assert sketch.moment(0) == sketch_of(np.arange(300_000)).moment(0)
    before = sketch.to_bytes()
    with pytest.raises(TypeError, match="dict"):
        sketch.update(itertools.chain(range(300_000), [{}]))
    assert sketch.to_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "hll"}, "recursive, stable"),
        ({"p": -1}, "0 or more"),
        ({"p": math.nan}, "finite"),
        ({"p": "2"}, "number"),
        ({"epsilon": 0}, "epsilon"),
        ({"epsilon": 1}, "epsilon"),
        ({"seed": 1.5}, "seed"),
        ({"seed": 2**64}, "seed"),
        ({"seed": "stream"}, "random-order"),
        ({"method": "stable", "p": 3}, "'recursive' or 'pick-and-drop'"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        sketches.create(**arguments)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        (lambda s: s.moment(-1), "0 or more"),
        (lambda s: s.moment(), "needs a p"),
        (lambda s: s.heavy_hitters(-1), "k must"),
        (lambda s: s.frequency(None), "missing"),
        (lambda s: s.sum_of(math.log), "np.vectorize"),
        (lambda s: s.sum_of(lambda f: f[:1]), "shape"),
        (lambda s: s.sum_of(lambda f: f * np.nan), "NaN"),
        (lambda s: s.merge([1]), "list"),
        (lambda s: s + 1, "unsupported operand"),
    ],
)
def test_bad_queries(query, words):
    with pytest.raises((TypeError, ValueError), match=words):
        query(sketch_of([1, 2]))


@pytest.mark.parametrize(
    "other", [{"seed": 1}, {"epsilon": 0.1}, {"method": "stable"}], ids=lambda other: str(*other)
)
def test_unlike_sketches_name_the_field(other):
    ours = sketch_of([1])
    for combine in (ours.merge, ours.join_size, ours.__sub__):
        with pytest.raises(ValueError, match=f"{next(iter(other))} differs"):
            combine(sketch_of([1], **other))
    assert ours.support() == {1: 1}


def test_a_merge_past_int64_changes_nothing():
    sketch = sketch_of([1], [2**62])
    with pytest.raises(OverflowError):
        sketch.merge(sketch)
    assert sketch.support() == {1: 2**62}


@pytest.mark.parametrize("method", [name for name in METHODS if name != "recursive"])
def test_other_methods_name_those_that_can(method):
    sketch = sketch_of([1], method=method)
    with pytest.raises(ValueError, match="cannot answer sum_of; use 'recursive'"):
        sketch.sum_of(np.log1p)
    with pytest.raises(ValueError, match="was built for p="):
        sketch.moment(sketch.p + 0.125)
    if not method_named(method).linear:
        with pytest.raises(ValueError, match="use 'recursive' or 'stable'"):
            sketch.merge(sketch)
        with pytest.raises(ValueError, match="weights; use 'recursive' or 'stable'"):
            sketch.update([1], [-1])
    assert sketch.support() == {1: 1}
