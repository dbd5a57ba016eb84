"""Error, coverage, writes, size and speed of `few-writes`, a row for each stream and p.

python -m benchmarks.few_writes standard
python -m benchmarks.few_writes awkward -p 2 3 --seeds 10 --scale 0.25
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np

from beam_fk import sketches
from testbed.few_writes_streams import AWKWARD
from testbed.streams import ORDERS, STREAMS, Stream, stream

COLUMNS = (
    *("stream", "p", "bias", "RMS error", "within ε", "covered", "half-width"),
    *("entropy: RMS", "within 0.2", "covered", "top 10 covered", "changes", "KiB", "million/s"),
)


def standard(scale: float) -> Iterator[tuple[str, Stream]]:
    for name in STREAMS:
        for order in ORDERS if name != "signed" else ():
            yield f"{name}, {order}", stream(name, order, scale)


def awkward(scale: float) -> Iterator[tuple[str, Stream]]:
    for name, make in AWKWARD.items():
        yield name, Stream(make(round(2_000_000 * scale), np.random.default_rng(0)))


def measure(data: Stream, p: float, epsilon: float, seeds: range) -> list[str]:
    moments, entropies, held, changes, speeds = [], [], [], [], []
    ids, frequencies = data.counts
    for seed in seeds:
        sketch = sketches.create("few-writes", p=p, epsilon=epsilon, seed=seed)
        started = time.process_time()
        sketch.update(data.items, data.weights)
        speeds.append(len(data.items) / (time.process_time() - started))
        changes.append(sketch.state_changes / len(data.items))
        moments.append(sketch.moment()[:3])
        if p >= 1:
            entropies.append(sketch.entropy()[:3])
            for item, _, lower, upper in sketch.heavy_hitters(10):
                held.append(lower <= frequencies[np.searchsorted(ids, item)] <= upper)
    errors, lower, upper = np.array(moments).T / data.moment(p) - 1
    cells = [f"{errors.mean():+.1%}", f"{np.sqrt(np.mean(errors**2)):.1%}"]
    cells += [f"{np.mean(np.abs(errors) <= epsilon):.0%}", _covered(lower, upper)]
    cells += [f"{np.median(upper - lower) / 2:.1%}"]
    if entropies:
        errors, lower, upper = np.array(entropies).T - data.entropy()
        cells += [f"{np.sqrt(np.mean(errors**2)):.3f}", f"{np.mean(np.abs(errors) <= 0.2):.0%}"]
        cells += [_covered(lower, upper), f"{np.mean(held):.0%}"]
    else:
        cells += [""] * 4
    size, speed = len(sketch.to_bytes()) / 1024, np.median(speeds) / 1e6
    return [*cells, f"{np.mean(changes):.1%}", f"{size:.0f}", f"{speed:.1f}"]


def _covered(lower: np.ndarray, upper: np.ndarray) -> str:
    """The bounds are given as differences from the truth, which is itself rounded."""
    return f"{np.mean((lower <= 1e-12) & (upper >= -1e-12)):.0%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("streams", choices=["standard", "awkward"])
    parser.add_argument("-p", type=float, nargs="+", default=[0.5, 1.5, 2, 3])
    parser.add_argument("--epsilon", type=float, default=0.1)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the streams' length")
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the streams' names")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    for name, data in (standard if args.streams == "standard" else awkward)(args.scale):
        for p in args.p if any(part in name for part in args.only) else ():
            cells = measure(data, p, args.epsilon, seeds)
            print("|", " | ".join([name, f"{p:g}", *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
