"""What the golden files hold. Run this module to add files for a new format version.

    python -m tests.sketches.golden.inputs

It never overwrites a file: a released sketch must open for ever.
"""

import datetime
import decimal
import json
import uuid
from pathlib import Path

import numpy as np

from beam_fk import sketches
from beam_fk.sketches._core import joined_shards
from beam_fk.sketches._core.methods import METHODS

NOON = datetime.datetime(2020, 2, 29, 12)
EVERY_KIND = [
    -7,
    0.5,
    NOON.date(),
    NOON.time(),
    NOON,
    NOON.replace(tzinfo=datetime.UTC),
    datetime.timedelta(days=3),
    np.datetime64(1, "ns"),
    "naïve text, past one word",
    b"\xff",
    2**70,
    decimal.Decimal("0.10"),
    uuid.UUID(int=5),
    ("a", (1, 2.5)),
    None,
]


def long_stream():
    """Return skewed strings in a scrambled order, by arithmetic that no library can change."""
    state, items = 1, []
    for _ in range(120_000):
        state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
        items.append(f"key{(state >> 48) >> ((state >> 24) % 16)}")
    return items


# name: (method, p, the state it is in)
CASES = {
    **{f"{method}-exact": (method, None, "exact") for method in METHODS},
    **{f"{method}-sketched": (method, None, "sketched") for method in METHODS},
    "random-order-p0.5-sketched": ("random-order", 0.5, "sketched"),
    "few-writes-p0.5-sketched": ("few-writes", 0.5, "sketched"),
    "pick-and-drop-sharded": ("pick-and-drop", None, "sharded"),
}


def items_of(name):
    return EVERY_KIND + EVERY_KIND[:3] if CASES[name][2] == "exact" else long_stream()


def build(name):
    method, p, state = CASES[name]
    parts = [sketches.create(method, p, epsilon=0.3, seed=7) for _ in range(2)]
    sketch = joined_shards(parts) if state == "sharded" else parts[0]
    sketch.update(items_of(name))
    return sketch


if __name__ == "__main__":
    folder = Path(__file__).with_name(f"v{sketches.create().to_bytes()[3]}")
    folder.mkdir(exist_ok=True)
    index = folder / "moments.json"
    moments = json.loads(index.read_text()) if index.exists() else {}
    for name in CASES:
        if not (path := folder / f"{name}.bfk").exists():
            sketch = build(name)
            path.write_bytes(sketch.to_bytes())
            moments[name] = sketch.moment(3 if sketch.p is None else sketch.p).value
    index.write_text(json.dumps(moments, indent=1) + "\n")
