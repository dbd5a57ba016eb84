"""Streams in which a few frequent items hide among lone ones, where F3 and F4 are hardest."""

import numpy as np

from testbed.streams import Stream

PLACEMENTS = ("at random", "evenly", "first tenth", "last tenth", "one burst", "trickle and burst")
SKETCHES = (("pick-and-drop", 3), ("pick-and-drop", 4), ("game", 4), ("game", 6))


def copies_for(n: int, p: float, share: float = 1.0) -> int:
    """Return the frequency at which one item's f^p is `share` of that of n lone items."""
    return max(round((share * n) ** (1 / p)), 2)


def hidden(n: int, items: int, copies: int, placement: str = "at random", seed: int = 0) -> Stream:
    """Return n lone items from 0 up, and among them the items −1, −2… `copies` times each."""
    random = np.random.default_rng(seed)
    starts = random.random((items, 1))
    even = (np.arange(copies) + starts) / copies
    places = {
        "at random": random.random((items, copies)),
        "evenly": even,
        "first tenth": even / 10,
        "last tenth": 0.9 + even / 10,
        "one burst": np.tile(starts, copies),
        # A fifth of the copies come far apart, where they are the easiest to lose.
        "trickle and burst": np.minimum(5 * even, 1),
    }[placement]
    ids = -1 - np.arange(items)
    made = Stream(np.insert(np.arange(n), (places.ravel() * n).astype(int), ids.repeat(copies)))
    # They are known, which saves sorting the stream.
    made.counts = np.append(ids[::-1], np.arange(n)), np.repeat([copies, 1], [items, n])
    return made
