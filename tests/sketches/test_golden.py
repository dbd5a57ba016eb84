"""Stored sketches of every format version open, answer, take updates and merge with new ones."""

import collections
import json
import pickle
from pathlib import Path

import pytest

from beam_fk import sketches
from beam_fk.sketches._core import snapshot
from tests.sketches.golden.inputs import CASES, build, items_of

FOLDER = Path(__file__).with_name("golden")
every_file = pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("v*/*.bfk")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)


def own_p(sketch):
    return 3 if sketch.p is None else sketch.p


def test_the_current_version_has_every_case():
    folder = FOLDER / f"v{sketches.create().to_bytes()[3]}"
    assert {path.stem for path in folder.glob("*.bfk")} == set(CASES)


@every_file
def test_a_stored_sketch_opens_whole(path):
    sketch, items = sketches.from_bytes(path.read_bytes()), items_of(path.stem)
    method, _, state = CASES[path.stem]
    assert (sketch.method, sketch.epsilon, sketch.seed) == (method, 0.3, 7)
    assert (sketch.count, sketch.missing) == (len(items) - items.count(None), items.count(None))
    recorded = json.loads((path.parent / "moments.json").read_text())[path.stem]
    estimate = sketch.moment(own_p(sketch))
    assert estimate.value == pytest.approx(recorded, rel=1e-6)
    assert estimate.exact == (state == "exact")
    if state == "exact":
        assert sketch.support() == build(path.stem).support()
        assert snapshot(sketch) == snapshot(build(path.stem))
    elif sketch.internal.can("heavy_hitters"):
        top = dict(collections.Counter(items).most_common(2))  # These two nearly tie.
        assert {hitter.item for hitter in sketch.heavy_hitters(2)} == top.keys()


@every_file
def test_new_items_meet_their_stored_selves(path):
    """Were the hash to change, the same items again would count as new ones."""
    sketch, items = sketches.from_bytes(path.read_bytes()), items_of(path.stem)
    fresh, p = build(path.stem), own_p(sketch)
    if sketch.linear:
        assert (sketch - fresh).moment(min(p, 2)).value <= 1e-3 * sketch.moment(min(p, 2)).value
    for each in (sketch, fresh):
        each.update(items)
    assert sketch.moment(p).value == pytest.approx(fresh.moment(p).value, rel=0.02)


def test_pickles_of_version_1_load():
    data = (FOLDER / "v1" / "results.pickle").read_bytes()
    exact, sketched, estimate, hitter, profile = pickle.loads(data)
    assert (exact.support(), exact.missing, sketched.count) == ({"a": 2, "b": 1}, 1, 1000)
    assert (type(estimate), estimate) == (sketches.Estimate, exact.moment(2))
    assert (type(hitter), hitter) == (sketches.HeavyHitter, ("a", 2, 2, 2))
    assert type(profile) is sketches.ProfileResult
    assert profile == (3, 1, {0: exact.moment(0)}, exact.entropy(), [hitter])
    assert b"._" not in pickle.dumps([exact, profile]).replace(exact.to_bytes(), b"")
