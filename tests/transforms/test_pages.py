"""A stream's files hold each item once after any return to a checkpoint."""

import collections
import os
import random

import pytest
from apache_beam.transforms.window import GlobalWindow

from beam_fk import sketches
from beam_fk.sketches._store import encode
from beam_fk.transforms._revisions import Stamp, stamps
from beam_fk.transforms._storing import entries, pages, stream
from beam_fk.transforms._storing.names import Destination
from tests.transforms.harness import Value

FLAGS = {"final": 0, "named": stamps.REVISES, "unnamed": stamps.REVISES | stamps.UNNAMED}


def pack_of(counts, panes, flags):
    found = []
    for key, count in counts.items():
        sketch = sketches.create()
        sketch.update(list(range(count)))
        stamp = Stamp(flags, b"source", *stamps.ALL_OF_TIME, count, panes[key])
        marks = (stamp.to_mark(),) if flags else ()
        found.append((bytes([key]), marks, encode(None, key, None, sketch.to_bytes())))
    return "launch", -1, entries.ENTRIES.encode(found)


@pytest.mark.parametrize("kind", FLAGS)
@pytest.mark.parametrize("seed", range(4))
def test_replays_that_cut_other_panes_leave_each_item_once(tmp_path, monkeypatch, kind, seed):
    monkeypatch.setattr(pages, "MOST_BYTES", 700)  # So that growing records move out.
    chance = random.Random(seed)
    items = [chance.randrange(20) for _ in range(300)]
    fn, state = stream.WritePanesFn(Destination(str(tmp_path / "s"), None, 1)), Value()
    done, panes, faults = 0, collections.Counter(), 0
    checkpoint = done, panes.copy(), state.read()
    while done < len(items):
        new = collections.Counter(items[done : (done := done + chance.choice([1, 3, 30]))])
        so_far = collections.Counter(items[:done])
        counts = new if kind == "final" else {key: so_far[key] for key in new}
        list(fn.process((0, pack_of(counts, panes, FLAGS[kind])), GlobalWindow(), state))
        panes.update(new.keys())
        if (luck := chance.random()) < 0.2:
            checkpoint = done, panes.copy(), state.read()
        elif luck < 0.4:
            done, panes, faults = checkpoint[0], checkpoint[1].copy(), faults + 1
            state.write(checkpoint[2])
    found = collections.Counter()
    for record in sketches.read(tmp_path / "*"):
        found[record.key] += record.sketch.count
    assert faults
    assert found == collections.Counter(items)
    assert kind == "final" or max(map(os.path.getsize, tmp_path.iterdir())) < 4000
