"""What the stateful stage costs in small bundles, with many keys, and in memory.

    python -m benchmarks.stateful bundles [--runner prism] [--window global]
    python -m benchmarks.stateful keys
    python -m benchmarks.stateful memory

Times are CPU seconds, of this process and of Prism if it runs.
"""

import argparse
import collections
import concurrent.futures
import contextlib
import gc
import logging
import multiprocessing
import os
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import apache_beam as beam
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.window import FixedWindows, GlobalWindows, TimestampedValue

import beam_fk as fk
from beam_fk.sketches._core import METHODS
from beam_fk.sketches._items import Batch
from beam_fk.transforms._common import Recipe
from beam_fk.transforms._stateful.delta import diff
from beam_fk.transforms._stateful.patches import SketchInState
from testbed import fetch, network, servers

_BUNDLE = 10
_WINDOWS = {"fixed": FixedWindows(3600), "global": GlobalWindows()}
_COUNTS = beam.DoFn.StateParam(
    userstate.ReadModifyWriteStateSpec("counts", beam.coders.FastPrimitivesCoder())
)
_END = beam.DoFn.TimerParam(userstate.TimerSpec("end", TimeDomain.WATERMARK))


class ExactCounts(beam.DoFn):
    """The peer: a dict of counts for each key and window, and their F2 when the window ends."""

    def process(self, pair, window=beam.DoFn.WindowParam, state=_COUNTS, end=_END):
        if (counts := state.read()) is None:
            counts = {}
            end.set(window.max_timestamp())
        counts[pair[1]] = counts.get(pair[1], 0) + 1
        state.write(counts)

    @userstate.on_timer(_END.timer_spec)
    def answer(self, key=beam.DoFn.KeyParam, state=_COUNTS):
        yield key, sum(count**2 for count in state.read().values())


def _pairs(rows: int, keys: int, values: int, seed: int) -> list[tuple[str, str]]:
    rng = np.random.default_rng(seed)
    drawn = zip(rng.integers(keys, size=rows), rng.zipf(1.2, rows) % values, strict=True)
    return [(f"key{key}", f"item{item}") for key, item in drawn]


def _seconds(flags: Callable[[], contextlib.AbstractContextManager], build: Callable) -> float:
    start = sum(os.times()[:4])
    with flags() as chosen, beam.Pipeline(options=PipelineOptions(chosen)) as pipeline:
        build(pipeline)
    return sum(os.times()[:4]) - start


@contextlib.contextmanager
def _streaming(runner: str) -> Iterator[list[str]]:
    if runner == "direct":
        yield ["--runner=BundleBasedDirectRunner", "--streaming"]
        return
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.prism(fetch.prism_binary(), Path(folder)) as flags,
    ):
        yield [*flags, "--streaming"]


def bundles(options: argparse.Namespace) -> None:
    """Each figure is the difference between a long stream and a short one, for one item."""

    def run(pairs: list[tuple[str, str]], step: Callable[[], beam.PTransform]) -> float:
        script = TestStream(coder=beam.coders.StrUtf8Coder()).advance_watermark_to(0)
        for start in range(0, len(pairs), _BUNDLE):
            now = (start / _BUNDLE + 1) / 10
            some = pairs[start : start + _BUNDLE]
            script.add_elements([TimestampedValue(" ".join(pair), now) for pair in some])
            script.advance_watermark_to(now)
        script = script.advance_watermark_to_infinity().with_output_types(str)
        split = beam.Map(lambda text: tuple(text.split())).with_output_types(tuple[str, str])
        windows = beam.WindowInto(_WINDOWS[options.window])
        return _seconds(
            lambda: _streaming(options.runner),
            lambda root: root | script | split | windows | step(),
        )

    def micros(keys: int, step: Callable[[], beam.PTransform]) -> float:
        pairs = _pairs(options.rows or 1000, keys, 1000, options.seed)
        run(pairs[: 10 * _BUNDLE], step)  # Loads the kernels, as does the next.
        diff(bytes(999), bytes(range(256)))
        return 1e6 * (run(pairs, step) - run(pairs[:_BUNDLE], step)) / (len(pairs) - _BUNDLE)

    ordered, running = {"p": 3, "method": "pick-and-drop"}, {"p": 2, "emit_every": 10}
    if options.window == "global":  # It never ends, so it has only running answers.
        ordered["emit_every"] = 10
    steps = {
        "Globally, pick-and-drop": (1, lambda: beam.Values() | fk.Moment.Globally(**ordered)),
        "Globally, emit_every=10": (1, lambda: beam.Values() | fk.Moment.Globally(**running)),
        "PerKey, pick-and-drop": (100, lambda: fk.Moment.PerKey(**ordered)),
        "PerKey, emit_every=10": (100, lambda: fk.Moment.PerKey(**running)),
    }
    peers = {keys: micros(keys, lambda: beam.ParDo(ExactCounts())) for keys in (1, 100)}
    print("| query | keys | µs an item | exact counts | ratio |\n|---|---|---|---|---|")
    for name, (keys, step) in steps.items():
        ours, peer = micros(keys, step), peers[keys]
        print(f"| {name} | {keys} | {ours:.0f} | {peer:.0f} | {ours / peer:.1f} |", flush=True)


def many_keys(options: argparse.Namespace) -> None:
    """Single elements on FnApiRunner, as multiples of the speed of `Count.PerElement`."""

    def run(rows: int, keys: int, step: beam.PTransform) -> float:
        pairs = _pairs(rows, keys, 1000, options.seed)
        _INPUT[:] = pairs
        source = beam.Impulse() | beam.FlatMap(_input).with_output_types(tuple[str, str])
        return _seconds(
            lambda: contextlib.nullcontext(["--runner=FnApiRunner"]),
            lambda root: root | source | step,
        )

    rows = options.rows or 400_000
    run(20_000, 1, fk.Moment.PerKey(3, method="pick-and-drop"))
    print("| keys | exact, s | pick-and-drop, s | speed |\n|---|---|---|---|")
    for keys in options.keys or (10, 1000, 20_000):
        exact = run(rows, keys, beam.combiners.Count.PerElement())
        ours = run(rows, keys, fk.Moment.PerKey(3, method="pick-and-drop"))
        print(f"| {keys:,} | {exact:.1f} | {ours:.1f} | {exact / ours:.1f} |", flush=True)


_INPUT: list[tuple[str, str]] = []


def _input(_: bytes) -> list[tuple[str, str]]:
    return _INPUT


class _Elsewhere:
    """State that a runner keeps outside the worker. Each key here is written once, and not read."""

    def read(self) -> None:
        return None

    def write(self, *value: object) -> None:
        time.sleep(0.001)

    add = clear = write


def _megabytes(method: str, keys: int, threads: int, seed: int) -> float:
    """Return how far a process's peak memory rises while its threads each build large sketches."""
    recipe, items = Recipe(method), np.random.default_rng(seed).zipf(1.05, 40_000)
    batch = Batch.of(items)

    def work(_: int) -> None:
        SketchInState(recipe, _Elsewhere(), _Elsewhere()).add([batch])

    work(0)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with concurrent.futures.ThreadPoolExecutor(threads) as pool:
        collections.deque(pool.map(work, range(keys)), 0)
    return (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024


def memory(options: argparse.Namespace) -> None:
    """Each figure has a new process, with the cycle collector off."""
    (keys,) = options.keys or (1000,)
    print("| method | threads | MiB beyond start-up |\n|---|---|---|")
    for method in options.methods or METHODS:
        with multiprocessing.get_context("spawn").Pool(1, gc.disable) as pool:
            rise = pool.apply(_megabytes, (method, keys, options.threads, options.seed))
        print(f"| {method} | {options.threads} | {rise:.0f} |", flush=True)


def main() -> None:
    studies = {"bundles": bundles, "keys": many_keys, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--runner", choices=("direct", "prism"), default="direct")
    parser.add_argument("--window", choices=_WINDOWS, default="fixed")
    parser.add_argument("--rows", type=int)
    parser.add_argument("--keys", type=int, nargs="+")
    parser.add_argument("--methods", nargs="+", choices=METHODS)
    parser.add_argument("--threads", type=int, default=32)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.runner == "prism":
        fetch.prism_binary()
        network.keep_to_loopback()
    logging.disable(logging.WARNING)
    studies[options.study](options)


if __name__ == "__main__":
    main()
