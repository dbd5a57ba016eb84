"""The benchmark streams, and their exact answers."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np


@dataclasses.dataclass
class Stream:
    items: np.ndarray
    weights: np.ndarray | None = None

    @functools.cached_property
    def counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct items whose frequency is not zero, and those frequencies."""
        ids, places = np.unique(self.items, return_inverse=True)
        sums = np.bincount(places, self.weights).astype(np.int64)
        return ids[sums != 0], sums[sums != 0]

    @property
    def frequencies(self) -> np.ndarray:
        return self.counts[1]

    def moment(self, p: float) -> float:
        return float((np.abs(self.frequencies).astype(float) ** p).sum())

    def entropy(self) -> float:
        shares = self.frequencies / self.frequencies.sum()
        return float(-(shares * np.log2(shares)).sum())

    def take(self, rows: np.ndarray | slice) -> "Stream":
        return Stream(self.items[rows], None if self.weights is None else self.weights[rows])


def zipf(s: float, updates: int = 2_000_000, ids: int = 1_000_000, seed: int = 0) -> np.ndarray:
    """Draw ids from 0 up, with probability proportional to (id + 1)**-s."""
    bounds = np.cumsum(np.arange(1, ids + 1, dtype=float) ** -s)
    draws = np.random.default_rng(seed).random(updates) * bounds[-1]
    return np.searchsorted(bounds, draws).astype(np.int64)


def _each(weights: np.ndarray) -> Stream:
    return Stream(np.arange(len(weights)), weights.astype(np.int64))


def _planted(million: int) -> Stream:
    # The heavy id lies in the middle, so that sorting puts its burst there.
    return Stream(np.append(np.arange(million + 1), np.full(199, million // 2)))


def _deleted(million: int) -> Stream:
    ids = np.arange(million)
    doomed = ids[million // 20 :]
    return Stream(np.append(ids, doomed), np.append(np.ones_like(ids), -np.ones_like(doomed)))


def tiers(*each: tuple[int, int]) -> Stream:
    """Each tier is (items, frequency), and every update has weight 1."""
    frequencies = np.concatenate([np.full(items, frequency) for items, frequency in each])
    return Stream(np.repeat(np.arange(len(frequencies)), frequencies))


# Each takes a random generator, the number that stands for one million, and the seed.
_Recipe = Callable[[np.random.Generator, int, int], Stream]
_STANDARD: dict[str, _Recipe] = {
    "zipf 0.8": lambda random, n, seed: Stream(zipf(0.8, 2 * n, n, seed)),
    "zipf 1.1": lambda random, n, seed: Stream(zipf(1.1, 2 * n, n, seed)),
    "zipf 1.5": lambda random, n, seed: Stream(zipf(1.5, 2 * n, n, seed)),
    "uniform": lambda random, n, seed: Stream(random.integers(n // 5, size=2 * n)),
    "planted": lambda random, n, seed: _planted(n),
    "equal": lambda random, n, seed: _each(np.full(n // 5, 1000)),
    "signed": lambda random, n, seed: _each(random.integers(-50, 51, 3 * n // 10)),
}
# Streams of other shapes, most of them chosen to be awkward.
_HARD: dict[str, _Recipe] = {
    "deleted": lambda random, n, seed: _deleted(n),
    "lognormal": lambda random, n, seed: _each(np.ceil(random.lognormal(3, 1.5, 3 * n // 10))),
    "geometric": lambda random, n, seed: _each(random.geometric(0.3, n // 2)),
    "two tiers": lambda random, n, seed: tiers((n // 2, 1), (n // 2000, 20)),
    "buried": lambda random, n, seed: tiers((n // 4, 1), (3, 18), (n // 4, 1)),
    "just over": lambda random, n, seed: _each(random.integers(1, 6, n // 110)),
    "powers of 2": lambda random, n, seed: _each(2 ** random.integers(20, 40, n // 10)),
}
STREAMS, HARD_STREAMS = tuple(_STANDARD), tuple(_HARD)
ORDERS = ("shuffled", "sorted")


def stream(name: str, order: str = "shuffled", scale: float = 1.0, seed: int = 0) -> Stream:
    """Return a named stream. `scale` multiplies its updates and its ids alike.

    Each seed draws new data and a new shuffle.
    """
    recipes = _STANDARD | _HARD
    if name not in recipes or order not in ORDERS:
        raise ValueError(f"choose a stream from {list(recipes)} and an order from {ORDERS}")
    random = np.random.default_rng(list(recipes).index(name) + 1000 * seed)
    made = recipes[name](random, round(1_000_000 * scale), seed)
    if order == "shuffled":
        return made.take(random.permutation(len(made.items)))
    # Sorted by id within the insertions, and then within the deletions.
    deletes = np.zeros(len(made.items), bool) if name != "deleted" else made.weights < 0
    return made.take(np.lexsort((made.items, deletes)))
