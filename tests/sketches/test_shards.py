import numpy as np
import pytest

from beam_fk import sketches
from beam_fk.sketches._core import joined_shards
from beam_fk.sketches._core.names import NameBook
from beam_fk.sketches._core.shards import split
from beam_fk.sketches._items import Batch
from tests.sketches.building import holds, sketch_of


def sharded(items, shards, **arguments):
    sketch = joined_shards([sketches.create(**arguments) for _ in range(shards)])
    sketch.update(items)
    return sketch


def test_split_keeps_order_and_each_item_in_one_shard():
    items = [None, *range(1000), *range(1000)]
    parts = split(Batch.of(items), 3)
    assert [part.missing for part in parts] == [1, 0, 0]
    firsts = [part.items()[: len(part) // 2] for part in parts]
    assert [part.items() for part in parts] == [sorted(first) * 2 for first in firsts]
    assert sorted(item for first in firsts for item in first) == list(range(1000))
    assert min(map(len, firsts)) > 280


def test_exact_shards_answer_as_one_sketch():
    items = [None, *"aaaabbbccd", *range(30)]
    whole = sketch_of(items, method="few-writes", p=2)
    parts = sketches.from_bytes(sharded(items, 4, method="few-writes", p=2).to_bytes())
    assert (parts.count, parts.missing, parts.support()) == (40, 1, whole.support())
    assert parts.moment(2) == whole.moment(2)
    assert parts.entropy() == pytest.approx(whole.entropy())
    assert parts.heavy_hitters(3) == whole.heavy_hitters(3)
    assert parts.state_changes == whole.state_changes
    with pytest.raises(ValueError, match="cannot merge"):
        parts.merge(parts)


def test_the_moments_of_sketched_shards_add():
    items = np.random.default_rng(0).zipf(1.2, 300_000)
    sketch = sharded(items, 3, method="pick-and-drop", p=3, epsilon=0.2)
    truth = (np.unique(items, return_counts=True)[1].astype(float) ** 3).sum()
    assert sketch.support() is None
    assert holds(sketch.moment(3), truth)
    assert sketch.heavy_hitters(1)[0].item == 1


def test_a_name_book_learns_and_forgets():
    first, second = Batch.of(["a", "b", 3]), Batch.of(["d"])
    book = NameBook()
    book.keep(first.keys[:2], first)
    book.keep(np.append(first.keys[1:], second.keys), second)
    assert [book.item(key) for key in (*first.keys, *second.keys)] == [None, "b", None, "d"]
