"""Runs of one method over many seeds, each on new data, with or without one of its mechanisms."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple
from unittest import mock

import numpy as np

from beam_fk import sketches
from beam_fk.sketches._core import capacity_of
from testbed.streams import Stream, stream

COLUMNS = (
    *("bias, %", "RMS error, %", "covered, %", "half-width, %"),
    *("refused, %", "KiB", "writes, %", "million/s"),
)
# Takes the scale and the seed.
Source = Callable[[float, int], Stream]


def named(name: str, order: str = "shuffled") -> Source:
    return lambda scale, seed: stream(name, order, scale, seed)


def made(make: Callable[[int, np.random.Generator], np.ndarray]) -> Source:
    """A stream of 2 million updates at scale 1, from its length and a generator."""
    return lambda scale, seed: Stream(make(round(2e6 * scale), np.random.default_rng(seed)))


class Setting(NamedTuple):
    method: str
    p: float
    epsilon: float = 0.1
    rows: int = 100_000  # In each update.


class Run(NamedTuple):
    """The first three are relative to the truth, and NaN if the sketch refused to answer."""

    error: float
    lower: float
    upper: float
    size: int
    writes: float
    speed: float


def built(setting: Setting, data: Stream, seed: int | str) -> sketches.Sketch:
    sketch = sketches.create(setting.method, setting.p, setting.epsilon, seed)
    for start in range(0, len(data.items), setting.rows):
        part = data.take(slice(start, start + setting.rows))
        sketch.update(part.items, part.weights)
    return sketch


def run(setting: Setting, data: Stream, seed: int | str) -> Run:
    started = time.process_time()
    sketch = built(setting, data, seed)
    size = len(sketch.to_bytes())
    speed = len(data.items) / (time.process_time() - started)
    try:
        answer = np.array(sketch.moment(setting.p)[:3]) / data.moment(setting.p) - 1
    except ValueError:
        answer = np.full(3, np.nan)
    return Run(
        *answer, size, getattr(sketch, "state_changes", np.nan) / max(sketch.count, 1), speed
    )


def cells(runs: Sequence[Run]) -> list[str]:
    """Return the figures that `COLUMNS` names."""
    table = np.array(runs)
    error, lower, upper = table[~np.isnan(table[:, 0]), :3].T
    quality = [np.nan] * 4
    if len(error):
        covered = np.mean((lower <= 1e-9) & (upper >= -1e-9))
        quality = [error.mean(), np.mean(error**2) ** 0.5, covered, np.median(upper - lower) / 2]
    size, writes, _ = table[:, 3:].mean(axis=0)
    shares = 100 * np.array([*quality, 1 - len(error) / len(runs)])
    return [*map(figure, [*shares, size / 1024, 100 * writes, np.median(table[:, 5]) / 1e6])]


def figure(number: float) -> str:
    if np.isnan(number):
        return "–"
    return f"{number:,.0f}" if abs(number) >= 9.95 else f"{round(number, 3) + 0:.2g}"


def accuracy_rows(
    sources: dict[str, Source], settings: Sequence[Setting], scale: float, seeds: int
) -> Iterator[list[str]]:
    for name, source in sources.items():
        runs = []
        for seed in range(seeds):
            data = source(scale, seed)
            runs.append([run(setting, data, seed) for setting in settings])
        for setting, column in zip(settings, zip(*runs, strict=True), strict=True):
            yield [f"{name}, p = {setting.p:g}, ε = {setting.epsilon:g}", *cells(column)]


class Switch(NamedTuple):
    """A mechanism, a case that needs it, and what replaces which names to turn it off."""

    title: str
    setting: Setting
    source: Source
    patches: dict[str, object]
    in_both: Mapping[str, object] = MappingProxyType({})


@contextlib.contextmanager
def _patched(patches: Mapping[str, object]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for name, value in patches.items():
            stack.enter_context(mock.patch(f"beam_fk.sketches.{name}", value))
        capacity_of.cache_clear()
        yield


def ablation_rows(switches: Iterable[Switch], scale: float, seeds: int) -> Iterator[list[str]]:
    """Each cell is with the mechanism / without it."""
    for title, setting, source, patches, in_both in switches:
        streams, sides = [source(scale, seed) for seed in range(seeds)], []
        for changes in in_both, {**in_both, **patches}:
            with _patched(changes):
                sides.append(cells([run(setting, data, seed) for seed, data in enumerate(streams)]))
        name = f"{title}, p = {setting.p:g}, ε = {setting.epsilon:g}"
        yield [name, *map(" / ".join, zip(*sides, strict=True))]
