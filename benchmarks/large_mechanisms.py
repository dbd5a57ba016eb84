"""Turns off each mechanism of `pick-and-drop` and `game`, on a stream where it should matter."""

import argparse
import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple
from unittest import mock

import numpy as np

from beam_fk.sketches._game import rounds
from beam_fk.sketches._large_moments import FULL_BITS, Paces, estimate, method, samples
from beam_fk.sketches._large_moments.repeats import PARTS, Repeats
from beam_fk.sketches._pick_and_drop import samplers
from benchmarks.large_moments import OUTCOME, hardest, measure, uniform
from benchmarks.tables import print_table
from testbed.hidden_items import copies_for, hidden
from testbed.streams import Stream

PICK, GAME = ("pick-and-drop", 3), ("game", 4)
_NEVER = 1e-9


class Mechanism(NamedTuple):
    name: str
    sketch: tuple[str, int]
    stream: str
    # What takes its place: the owner of an attribute, its name, and its stand-in.
    changes: list[tuple[object, str, object]]


def _pace_of_the_last_to_fit(paces: Paces, wanted: float) -> float:
    order = np.argsort(-paces.values)
    beyond = np.flatnonzero(paces.samples[order].cumsum() > wanted)
    return float(paces.values[order[beyond[0]]]) if len(beyond) else 0.0


def _scale_alone(repeats: Repeats) -> np.ndarray:
    return 1 + repeats.held.excess / PARTS / repeats.held.counts


_ONE_SCALE = [
    (samplers, "rate_for", _pace_of_the_last_to_fit),
    (Paces, "chances", lambda paces, rate: np.where(paces.values > rate, 1, _NEVER)),
]
_NO_AGE = [(samples, "paces_of", lambda strengths, ages: strengths)]
_NO_COUNTER = [(Repeats, "strengths", property(_scale_alone))]
_NO_GROUPS = [(rounds, "rookie_chances", lambda ages: np.where(ages >= 7, _NEVER, 1))]
_NO_GROWTH = [
    (method, "picks_for", lambda given, n, real=method.picks_for: real(given, min(n, 10_000)))
]
MECHANISMS = [
    Mechanism("q in C < λq", PICK, "three late", _NO_AGE),
    Mechanism("C in C < λq", PICK, "three hidden", _NO_COUNTER),
    Mechanism("the scales δ", PICK, "many slow", _ONE_SCALE),
    Mechanism("the rounds", GAME, "distinct", [(rounds, "_FIRST_ROUND", np.inf)]),
    Mechanism("a winner in each group", GAME, "many slow", _NO_GROUPS),
    Mechanism("the veterans' threshold", GAME, "uniform", [(rounds, "_VETERANS", 1e9)]),
    Mechanism("short signatures", GAME, "distinct", [(rounds, "SLOT_BITS", FULL_BITS)]),
    Mechanism(
        "the bound on false matches", GAME, "distinct", [(estimate, "phantoms", lambda *_: 0)]
    ),
    Mechanism("a growing budget", GAME, "many slow", _NO_GROWTH),
    Mechanism("the excess", PICK, "many slow", [(method, "PARTS", np.inf)]),
    Mechanism("the base", PICK, "crowded", [(estimate, "cuts_for", lambda base: [1.0])]),
    Mechanism("the correction by F1", PICK, "distinct", [(estimate, "slope_of", lambda *_: 0.0)]),
    Mechanism("settled items", GAME, "one hidden", [(estimate, "_MOST_SETTLED", 0)]),
    Mechanism(
        "the bound on unseen copies", PICK, "one faint", [(estimate, "unseen", lambda *_: 0)]
    ),
]


def streams_for(n: int, p: float) -> dict[str, Callable[..., Stream]]:
    return {
        "distinct": functools.partial(hidden, n, 0, 1),
        "uniform": functools.partial(uniform, n // 2, 4),
        "crowded": functools.partial(uniform, n // 10, 40),
        "three late": hardest(n, p, "last tenth"),
        "one hidden": functools.partial(hidden, n, 1, copies_for(n, p)),
        "three hidden": hardest(n, p),
        "one faint": functools.partial(hidden, n, 1, copies_for(n, p, 1 / 100), "evenly"),
        "many slow": functools.partial(hidden, n, 200, copies_for(n, p, 1 / 200), "evenly"),
    }


def rows(options: argparse.Namespace) -> Iterator[list[object]]:
    def run(sketch: tuple[str, int], stream: str) -> list[str]:
        make = streams_for(options.items, sketch[1])[stream]
        return measure(*sketch, options.epsilon, make, options.seeds).cells()

    with_everything = functools.cache(run)
    for name, sketch, stream, changes in MECHANISMS:
        if not options.only or any(word in name for word in options.only):
            on = with_everything(sketch, stream)
            with contextlib.ExitStack() as stack:
                for change in changes:
                    stack.enter_context(mock.patch.object(*change))
                off = run(sketch, stream)
            yield [name, sketch[0], stream, *map(" / ".join, zip(on, off, strict=True))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="words in the names of the mechanisms to try")
    parser.add_argument("--items", type=int, default=150_000)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--epsilon", type=float, default=0.4)
    options = parser.parse_args()
    print_table("With / without", ["mechanism", "method", "stream", *OUTCOME], rows(options))


if __name__ == "__main__":
    main()
