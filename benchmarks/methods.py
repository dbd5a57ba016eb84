"""Error, bytes, speed and writes of all six methods, at one epsilon.

python -m benchmarks.methods
"""

import argparse
import time

import numpy as np

from beam_fk import sketches
from beam_fk.sketches._core import Sketch, snapshot
from benchmarks.tables import print_table
from testbed.streams import Stream, stream

CASES = {
    0.5: ("recursive", "stable", "random-order", "few-writes"),
    2: ("recursive", "stable", "random-order", "few-writes"),
    4: ("recursive", "pick-and-drop", "game", "few-writes"),
}
STREAMS = ("zipf 1.1", "uniform")
BATCH_ROWS = 65_536
PROBES = 200


def build(method: str, p: float, epsilon: float, seed: int, data: Stream) -> tuple[Sketch, float]:
    sketch, start = sketches.create(method, p, epsilon, seed), time.process_time()
    for first in range(0, len(data.items), BATCH_ROWS):
        sketch.update(data.items[first : first + BATCH_ROWS])
    return sketch, time.process_time() - start


def bytes_rewritten(sketch: Sketch, data: Stream) -> float:
    """Return what the stateful stage's patch takes for each further bundle of 100 updates."""
    from beam_fk.transforms._stateful.delta import diff

    sizes, old = [], snapshot(sketch)
    for bundle in np.split(data.items[: 100 * PROBES], PROBES):
        sketch.update(bundle)
        new = snapshot(sketch)
        sizes.append(len(diff(old, new)))
        old = new
    return float(np.mean(sizes))


def measure(method: str, p: float, options: argparse.Namespace) -> list[str]:
    columns = errors, sizes, rates, changes, patches = [], [], [], [], []
    for data in map(stream, STREAMS):
        runs = [build(method, p, options.epsilon, seed, data) for seed in range(options.seeds)]
        ratios = np.array([sketch.moment(p).value for sketch, _ in runs]) / data.moment(p)
        sketch = runs[0][0]
        errors.append(f"{100 * np.sqrt(np.mean(np.square(ratios - 1))):.2g}")
        sizes.append(f"{np.mean([len(each.to_bytes()) for each, _ in runs]) / 1024:.0f}")
        rates.append(f"{len(data.items) / min(seconds for _, seconds in runs) / 1e6:.2g}")
        changed = getattr(sketch, "state_changes", None)
        changes.append("–" if changed is None else f"{100 * changed / sketch.count:.0f}")
        patches.append(f"{bytes_rewritten(sketch, data):,.0f}")
    return [f"{p:g}", f"`{method}`", *(" / ".join(column) for column in columns)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epsilon", type=float, default=0.1)
    parser.add_argument("--seeds", type=int, default=30)
    options = parser.parse_args()
    print_table(
        f"Each cell is {' / '.join(STREAMS)}; epsilon = {options.epsilon}, {options.seeds} seeds",
        [
            "p",
            "method",
            "RMS error, %",
            "KiB",
            "million a second",
            "updates that write, %",
            "patch, bytes",
        ],
        (measure(method, p, options) for p, methods in CASES.items() for method in methods),
    )


if __name__ == "__main__":
    main()
