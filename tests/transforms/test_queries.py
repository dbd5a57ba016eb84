import collections
import datetime as dt
import math
import subprocess
import sys
from decimal import Decimal

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.transforms.display import DisplayData
from apache_beam.typehints.schemas import named_fields_from_element_type

import beam_fk as fk
from beam_fk import sketches
from tests.transforms.harness import moment, pipeline, run

WORDS = ["a", "b", "a", "c", "a", "b", None]


def test_importing_the_package_or_the_sketches_leaves_beam_alone():
    code = "import sys, beam_fk; beam_fk.sketches.create; assert 'apache_beam' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_every_public_name_loads():
    assert all(getattr(fk, name) for name in fk.__all__)
    assert set(fk.__all__) <= set(dir(fk))
    assert not hasattr(fk, "Moments")


def test_profile():
    result = run(WORDS, fk.Profile.Globally(top=2))
    profile = result.only
    assert (profile.count, profile.missing) == (6, 1)
    assert {p: estimate.value for p, estimate in profile.moments.items()} == {0: 3, 2: 14, 3: 36}
    assert profile.moments[2] == (14, 14, 14, True)
    assert profile.entropy.value == pytest.approx(0.5 + math.log2(3) / 3 + math.log2(6) / 6)
    assert list(profile.heavy_hitters) == [("a", 3, 3, 3), ("b", 2, 2, 2)]
    assert result.metrics == {"updates": 6, "answers": 1}


@pytest.mark.parametrize("keyed", [False, True])
@pytest.mark.parametrize(
    ("elements", "options"),
    [
        ([1, 2, 1, 1], {}),
        ([[1, 5], (2, 1), (1, -2)], {"weighted": True}),
        ([np.array([1, 2]), pa.array([1]), [1.0], []], {"batched": True}),
        ([([1, 2], [5, 1]), (np.array([1]), pa.array([-2]))], {"batched": True, "weighted": True}),
    ],
)
def test_each_shape_of_element(elements, options, keyed):
    if keyed:
        pairs = [(key, element) for key in "xy" for element in elements]
        found = dict(run(pairs, fk.HeavyHitters.PerKey(**options)).values)
        assert found["x"] == found["y"] == [(1, 3, 3, 3), (2, 1, 1, 1)]
    else:
        found = run(elements, fk.HeavyHitters.Globally(**options)).only
        assert found == [(1, 3, 3, 3), (2, 1, 1, 1)]


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: fk.Moment.Globally(p=3), (0, 0, 0, True)),
        (lambda: fk.Moment.Globally(p=3, method="pick-and-drop"), (0, 0, 0, True)),
        (lambda: fk.Entropy.Globally(), (0, 0, 0, True)),
        (lambda: fk.HeavyHitters.Globally(exact_counts=True), []),
    ],
)
def test_empty_input_gives_the_empty_answer(make, expected):
    assert run([], make()).only == expected


def test_many_workers_give_the_answer_of_one_sketch():
    items = np.random.default_rng(0).zipf(1.2, 200_000)
    whole = sketches.create()
    whole.update(items)
    built = run(np.split(items, 20), fk.Sketch.Globally(batched=True), direct_num_workers=3).only
    assert not built.moment(2).exact
    assert built.moment(1.5).value == pytest.approx(whole.moment(1.5).value, rel=1e-9)
    assert built.heavy_hitters(1)[0].item == 1


def test_keys_small_and_large_enough_to_flush():
    pairs = [("large", i % 100) for i in range(20_000)] + [("medium", i) for i in range(100)]
    found = dict(run([*pairs, ("small", 0)], fk.Moment.PerKey(2)).values)
    assert {key: estimate.value for key, estimate in found.items()} == {
        "large": moment([i % 100 for i in range(20_000)], 2),
        "medium": 100,
        "small": 1,
    }


def test_batched_keys_may_be_anything_that_a_column_holds():
    keys = [dt.date(2024, 2, 29), Decimal("1.5"), (dt.datetime(2024, 1, 1), None), 2**70, "x", None]
    pairs = [(key, [1, 2]) for key in [*keys, np.int64(7)] * 2]
    found = dict(run(pairs, fk.Moment.PerKey(2, batched=True)).values)
    assert {key: estimate.value for key, estimate in found.items()} == dict.fromkeys([*keys, 7], 8)


def test_profile_leaves_out_what_has_no_answer():
    signed = run([("a", -2), ("b", 1)], fk.Profile.Globally(p=2, weighted=True)).only
    assert (signed.entropy, signed.moments[2].value, signed.heavy_hitters[0].count) == (None, 5, -2)
    stable = run(WORDS, fk.Profile.Globally(method="stable")).only
    assert (stable.entropy, stable.heavy_hitters, len(stable.moments)) == (None, None, 1)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: fk.Moment(p=2), TypeError, r"Moment\.Globally"),
        (lambda: fk.Moment.Globally(), TypeError, "needs p"),
        (lambda: fk.Moment.Globally(-1), ValueError, "p"),
        (lambda: fk.Moment.Globally(3, method="stable"), ValueError, "p"),
        (lambda: fk.Moment.Globally(2, method="magic"), ValueError, "recursive"),
        (lambda: fk.Moment.Globally(2, epsilon=0), ValueError, "epsilon"),
        (lambda: fk.Moment.Globally(2, weights=True), TypeError, "argument 'weights'"),
        (lambda: fk.Moment.Globally(2, batched="yes"), TypeError, "True or False"),
        (lambda: fk.Moment.Globally(2, shards=0), ValueError, "shards"),
        (lambda: fk.Moment.Globally(2, emit_every=0), ValueError, "emit_every"),
        (lambda: fk.Moment.Globally(2, emit_every=1, shuffle=True), ValueError, "emit_every"),
        (lambda: fk.Moment.PerKey(2, method="random-order", weighted=True), ValueError, "weights"),
        (lambda: fk.Entropy.Globally(method="stable"), Exception, "recursive"),
        (lambda: fk.HeavyHitters.PerKey(0), ValueError, "k must"),
        (lambda: fk.Profile.Globally([1, 2], method="stable"), ValueError, "one p"),
        (lambda: fk.SketchCombineFn("pick-and-drop"), ValueError, "Sketch.Globally"),
        (lambda: pipeline() | beam.Create([1]) | fk.Moment.PerKey(2), TypeError, "Globally"),
    ],
)
def test_bad_arguments_fail_when_the_pipeline_is_built(make, error, message):
    with pytest.raises(error, match=message):
        make()


@pytest.mark.parametrize(
    ("elements", "options", "message"),
    [
        ([np.arange(3)], {}, "batched=True"),
        ([1, 2], {"weighted": True}, r"pair \(item, weight\), not 1"),
        ([{"a": 1}], {}, "dict"),
        ([("key", np.arange(3))], {"batched": True}, "use PerKey"),
    ],
)
def test_bad_elements_name_the_cure(elements, options, message):
    with pytest.raises(Exception, match=message):
        run(elements, fk.Moment.Globally(2, **options))


def test_two_questions_of_one_collection_need_no_labels_and_have_types():
    pairs = pipeline() | beam.Create([("k", 1)])
    second, third = pairs | fk.Moment.PerKey(2), pairs | fk.Moment.PerKey(3)
    assert second.element_type == third.element_type == beam.typehints.KV[str, sketches.Estimate]
    profiles = pairs | fk.Profile.Globally()
    names = [name for name, _ in named_fields_from_element_type(profiles.element_type)]
    assert names == ["count", "missing", "moments", "entropy", "heavy_hitters"]


def test_results_survive_a_shuffle():
    items = [2**70, 2**70, ("a", dt.date(2024, 1, 1)), b"\xff"]
    profile = run(items, fk.Profile.Globally(p=[0.5, 2]), beam.Reshuffle()).only
    assert {h.item: h.count for h in profile.heavy_hitters} == collections.Counter(items)
    assert profile.moments[2].value == 6
    huge = run([("a", 2**62)], fk.Moment.Globally(20, weighted=True), beam.Reshuffle()).only
    assert huge.value == math.inf


def test_results_are_rows_to_schema_transforms():
    assert run(WORDS, fk.Moment.Globally(2), beam.Select("value")).only.value == 14


def test_display_data():
    shown = DisplayData.create_from(fk.HeavyHitters.PerKey(5, epsilon=0.1)).items
    expected = {"k": 5, "epsilon": 0.1, "method": "recursive", "seed": 0}
    assert expected.items() <= {item.key: item.value for item in shown}.items()
