"""The hard streams of "Streaming Algorithms with Few State Changes", and some others."""

import math
from collections.abc import Callable

import numpy as np

# In the streams that have one heavy item, this is it.
HEAVY = -1


def pseudo_heavy(n: int, seed: int = 0) -> np.ndarray:
    """§1.4: √n blocks of √n updates, in which the heavy item never leads within a block.

    Each of n^(1/4) special blocks holds n^(1/4) items n^(1/4) times. In each of the n^(1/8) blocks
    that follow one, the heavy item comes n^(1/8) times. All other items come once.
    """
    width, quarter, eighth = round(n**0.5), round(n**0.25), round(n**0.125)
    blocks = np.arange(width * width).reshape(width, width)
    for special in range(0, quarter * (eighth + 1), eighth + 1):
        blocks[special] = blocks[special, 0] + np.arange(width) // quarter
        blocks[special + 1 : special + 1 + eighth, :eighth] = HEAVY
    return np.random.default_rng(seed).permuted(blocks, axis=1).ravel()


def lower_bound_pair(n: int, p: float, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """§4: n distinct items with one block of n^(1/p) made equal, and the same without the block."""
    rng = np.random.default_rng(seed)
    plain, length = rng.permutation(n), round(n ** (1 / p))
    with_block = plain.copy()
    with_block[rng.integers(n - length + 1) :][:length] = HEAVY
    return with_block, plain


def _with_heavy(items: np.ndarray, times: int) -> np.ndarray:
    items[np.linspace(0, len(items) - 1, times).astype(int)] = HEAVY
    return items


def hidden(p: float, run: int = 1) -> Callable[[int, np.random.Generator], np.ndarray]:
    """Items that come in one run each, and one spread among them at random that doubles F_p.

    It stays out of the first fifth, where a short stream would still be counted exactly.
    """

    def make(n: int, rng: np.random.Generator) -> np.ndarray:
        items = np.arange(n) // run
        copies = round(run * (n / run) ** (1 / p))
        items[n // 5 + rng.choice(n - n // 5, copies, replace=False)] = HEAVY
        return items

    return make


def _fours(n: int, rng: np.random.Generator) -> np.ndarray:
    items = np.arange(n)
    items[: n // 50] //= 4
    return rng.permutation(items)


def _drifting(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.zipf(1.3, n) % 2**32 + (np.arange(n) * 40 // n << 32)


def _bursts(n: int, rng: np.random.Generator) -> np.ndarray:
    return np.repeat(rng.integers(n // 100, size=n // 4), rng.geometric(1 / 8, n // 4))[:n]


def _late_attack(n: int, rng: np.random.Generator) -> np.ndarray:
    items = rng.integers(n // 4, size=n)
    items[-n // 100 :] = -rng.integers(1, 6, size=len(items[-n // 100 :]))
    return items


def _log_normal(n: int, rng: np.random.Generator) -> np.ndarray:
    counts = np.ceil(rng.lognormal(1, 1.5, n // 9)).astype(int)
    return rng.permutation(np.repeat(np.arange(len(counts)), counts))


# Each takes a length and a generator. They differ from the standard streams in order or in shape.
AWKWARD: dict[str, Callable[[int, np.random.Generator], np.ndarray]] = {
    "distinct": lambda n, rng: np.arange(n),
    "two passes": lambda n, rng: np.arange(n) % (n // 2),
    "round robin": lambda n, rng: np.arange(n) % (n // 40),
    "sparse": lambda n, rng: rng.integers(30, size=n),
    "drifting": _drifting,
    "bursts": _bursts,
    "late attack": _late_attack,
    "log-normal": _log_normal,
    "thin among pairs": lambda n, rng: _with_heavy(np.arange(n) // 2, round(2 * n ** (1 / 3))),
    "thin among runs": lambda n, rng: _with_heavy(np.arange(n) // 8, 3 * math.isqrt(n)),
    "a few fours": _fours,
    "one and a few": lambda n, rng: np.where(rng.random(n) < 0.99, HEAVY, np.arange(n)),
    "pseudo-heavy": lambda n, rng: pseudo_heavy(n),
}
