"""What the stateful stage shuffles, writes and holds in memory stays small."""

import concurrent.futures
import gc
import sys
import weakref
from collections import Counter

import numpy as np
import pytest
from apache_beam.transforms.window import GlobalWindow
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_fk import sketches
from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import KeyCodec, Recipe, memory
from beam_fk.transforms._stateful import parcels
from beam_fk.transforms._stateful.batching import Address, _BatchFn, pieces
from beam_fk.transforms._stateful.cache import Cache, Loaded
from beam_fk.transforms._stateful.gather import GatherFn
from beam_fk.transforms._stateful.reports import Report, to_shards
from beam_fk.transforms._stateful.settings import Settings
from beam_fk.transforms._stateful.shard import ShardFn
from beam_fk.transforms._windows import Schedule
from tests.transforms.harness import Stepper

MIB = 1 << 20
WINDOW = GlobalWindow()
ITEMS = st.none() | st.integers(-5, 5) | st.text(max_size=3) | st.just(("a", 1.5))


def counted(batches):
    counts = Counter()
    for batch in batches:
        for item, weight in zip(batch.items(), batch.weights.tolist(), strict=True):
            counts[item] += weight
        counts[None] += batch.missing
    return +counts


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.tuples(st.lists(ITEMS, max_size=4), st.sampled_from([1, 50]), st.booleans())))
def test_parcels_of_any_size_keep_their_rows_in_order(parts):
    batches = [
        Batch.of(items * times, [2] * len(items) * times if weighted else None)
        for items, times, weighted in parts
    ]
    back = list(parcels.unpack(map(parcels.pack, batches)))
    assert [item for batch in back for item in batch.items()] == [
        item for batch in batches for item in batch.items()
    ]
    assert counted(back) == counted(batches)


def batched(recipe, elements):
    fn = _BatchFn(recipe, KeyCodec(object), True, Schedule(), lambda to, batch: [(to.key, batch)])
    fn.start_bundle()
    early = [output for element in elements for output in fn.process(element) or ()]
    return early, list(fn.finish_bundle())


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    st.lists(
        st.tuples(st.sampled_from([1, 1.0, "a", [2]]), st.tuples(ITEMS, st.integers(0, 2))),
        max_size=60,
    )
)
def test_rows_hashed_together_go_back_to_their_own_keys(pairs):
    truth, codec = {}, KeyCodec(object)
    for key, (item, weight) in pairs:
        truth.setdefault(codec.encode(key), Counter())[item] += weight
    _, outputs = batched(Recipe(weighted=True), pairs)
    assert len(outputs) == len(truth)
    assert {key: counted([batch]) for key, batch in outputs} == {k: +v for k, v in truth.items()}


def test_long_items_leave_the_buffer_by_their_bytes():
    early, last = batched(Recipe(), ((0, b"%d" % n + bytes(50_000)) for n in range(1000)))
    assert sum(batch.nbytes for _, batch in last) < memory.CAP_BYTES / 2
    assert max(batch.nbytes for _, batch in early + last) <= 4 * MIB
    assert sum(len(batch) for _, batch in early + last) == 1000


def stage(recipe, shards):
    settings = Settings(recipe.method, None, recipe.epsilon, 0, shards, 10_000, 0)
    shard = Stepper(ShardFn(recipe, settings, False), WINDOW)
    shard.process(
        each.value for each in to_shards(shards, Address(b"", b"", WINDOW, 9_999), Batch.of([]))
    )
    shard.advance(0)
    return shard, Stepper(GatherFn(recipe, settings), WINDOW)


def test_nothing_passes_8_mib_and_the_figures_stay_exact():
    rng = np.random.default_rng(0)
    items = [rng.bytes(100_000) for _ in range(200)] + [rng.bytes(9 * MIB)]
    shard, gather = stage(Recipe(sheds=True), 2)
    sent = [
        each.value
        for piece in pieces(Batch.of(items + items[:1] * 2), sheds=True)
        for each in to_shards(2, Address(b"", b"", WINDOW, 9_999), piece)
    ]
    shard.process(sent)
    reports = shard.advance(10)
    ((_, answer),) = gather.process(reports) + gather.advance(10)

    sizes = [len(parcel) for _, (_, _, parcel) in sent] + [len(data) for _, data in reports]
    stored = [
        len(value) * 3 // 4
        for step in (shard, gather)
        for _, name, values in step.save()
        if "beam_fk" not in name
        for value in values
    ]
    assert max([*sizes, *stored, len(answer)]) < 8 * MIB
    sketch = sketches.from_bytes(Report.from_bytes(answer).sketch)
    assert sketch.moment(2) == (209, 209, 209, True)
    assert sketch.heavy_hitters(1)[0].item == items[0]


def test_small_bundles_seldom_rewrite_the_sketch_and_never_pile_up():
    shard, _ = stage(Recipe(), 1)
    sent = [
        each.value for each in to_shards(1, Address(b"", b"", WINDOW, 9_999), Batch.of(range(100)))
    ]
    inboxes = []
    for _ in range(50):
        shard.process(sent * 20)
        inboxes += [sum(len(values) for _, name, values in shard.save() if name == "inbox")]
    assert 20 < np.mean(inboxes) <= max(inboxes) < 800
    ((_, report),) = shard.advance(10)
    assert sketches.from_bytes(Report.from_bytes(report).sketch).count == 100_000


@pytest.fixture
def no_collector():
    gc.disable()
    yield
    gc.enable()


def test_many_threads_share_one_cap_and_sketches_are_freed_at_once(monkeypatch, no_collector):
    monkeypatch.setattr(memory, "CAP_BYTES", 12 * MIB)
    cache, alive, most = Cache(), weakref.WeakSet(), []

    def work(token):
        with cache.room("kind"):
            sketch = sketches.create(epsilon=0.1)
            sketch.update(np.arange(10_000))
            alive.add(sketch)
            most.append(len(alive) * (sys.getsizeof(sketch) + MIB))
            cache.keep("kind", token, Loaded(sketch, bytes(MIB)))
            del sketch

    with concurrent.futures.ThreadPoolExecutor(16) as pool:
        list(pool.map(work, range(64)))
    assert 2 * MIB < max(most) <= 12 * MIB
