import collections

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.transforms import window

import beam_fk as fk
from tests.transforms.harness import run, stamped


@pytest.mark.parametrize("method", ["recursive", "pick-and-drop"])
def test_a_second_pass_makes_the_counts_exact(method):
    # The hot items come last, when the sketch can no longer count them exactly.
    hot = np.repeat([-1, -2, -3, -4, -5], [900, 800, 700, 600, 500])
    items = np.append(np.arange(96_500), np.random.default_rng(1).permutation(hot))
    expected = [(item, n, n, n) for item, n in collections.Counter(items.tolist()).most_common(5)]
    options = {"method": method, "batched": True, "epsilon": 0.1}
    assert run(np.split(items, 4), fk.HeavyHitters.Globally(5, **options)).only != expected
    query = fk.HeavyHitters.Globally(5, exact_counts=True, **options)
    result = run(np.split(items, 4), query)
    assert (result.only, result.metrics["updates"]) == (expected, len(items))


def test_keys_windows_and_deletions():
    events = [
        (1, ("x", ("a", 2))),
        (2, ("x", ("b", -3))),
        (11, ("x", ("b", 3))),
        (1, ("y", (None, 1))),
    ]
    windows = beam.WindowInto(window.SlidingWindows(20, 10))
    query = fk.HeavyHitters.PerKey(1, weighted=True, exact_counts=True)
    result = run(events, stamped(), windows, query)
    assert {(o.value[0], o.window[0]): o.value[1] for o in result.outputs} == {
        ("x", -10): [("b", -3, -3, -3)],
        ("x", 0): [("a", 2, 2, 2)],
        ("x", 10): [("b", 3, 3, 3)],
        ("y", -10): [],
        ("y", 0): [],
    }


def test_the_second_pass_names_items_whose_values_the_sketch_lost():
    # No changed item stands out until the second batch, when its row has gone by.
    ids = np.arange(20_000)
    grown = ids[::2000]
    after = np.full(len(ids), 1000) + 100 * np.isin(ids, grown)
    batches = [(ids, after), (ids, np.full(len(ids), -1000))]
    options = {"weighted": True, "batched": True, "epsilon": 0.2}
    guessed = run(batches, fk.HeavyHitters.Globally(**options)).only
    assert {hitter.item for hitter in guessed} != set(grown)
    found = run(batches, fk.HeavyHitters.Globally(exact_counts=True, **options)).only
    assert sorted(found) == [(item, 100, 100, 100) for item in grown]


def test_columns():
    rows = [{"a": item, "k": 1.0} for item in "xyx"]
    found = run(rows, fk.HeavyHitters.PerColumn(by="k", k=1, exact_counts=True)).only
    assert found == (("a", 1.0), [("x", 2, 2, 2)])
