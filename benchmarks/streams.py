"""The standard streams, and their exact answers."""

import dataclasses
import functools

import numpy as np

STREAMS = ("zipf 0.8", "zipf 1.1", "zipf 1.5", "uniform", "planted", "equal", "signed")
ORDERS = ("shuffled", "sorted")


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


def stream(name: str, order: str = "shuffled", scale: float = 1.0) -> Stream:
    """Return a standard stream. `scale` multiplies its updates and its ids alike."""
    if name not in STREAMS or order not in ORDERS:
        raise ValueError(f"choose a stream from {STREAMS} and an order from {ORDERS}")
    random = np.random.default_rng(STREAMS.index(name))
    million = round(1_000_000 * scale)
    if name.startswith("zipf"):
        made = Stream(zipf(float(name.split()[1]), 2 * million, million))
    elif name == "uniform":
        made = Stream(random.integers(million // 5, size=2 * million))
    elif name == "planted":
        # The heavy id lies in the middle, so that sorting puts its burst there.
        made = Stream(np.append(np.arange(million + 1), np.full(199, million // 2)))
    elif name == "equal":
        made = Stream(np.arange(million // 5), np.full(million // 5, 1000))
    else:
        items = np.arange(3 * million // 10)
        made = Stream(items, random.integers(-50, 51, len(items)))
    if order == "sorted":
        return made.take(np.argsort(made.items, kind="stable"))
    return made.take(random.permutation(len(made.items)))
