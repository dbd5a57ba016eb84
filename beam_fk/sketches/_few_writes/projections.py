"""F_p for p < 1: p-stable projections, each the difference of two Morris counters (§3.1).

One counter sums an item's positive draws and the other its negative ones, so both only grow. Almost
no draw is large enough to move its counter, and visiting each to learn that would take a thousand
steps an update. So an item has one draw from each of k equally likely ranges of the stable law,
dealt to the k projections in an order that its hash picks. The ranks of the draws fall into
blocks of 1, 2, 4 and so on. A draw writes if its coin is below its chance, and a block's coins are
made smallest first, so it is left as soon as they pass a bound on its chances. Any true bound
gives the same writes; a tight one gives them sooner.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._core import Estimate, between
from beam_fk.sketches._few_writes.tuning import Sizes
from beam_fk.sketches._stable import LEAST_P, bracket, interval, log2_quantiles, projections_for
from beam_fk.sketches._toolkit import (
    Reader,
    Writer,
    derive,
    inline,
    kernel,
    mix,
    require,
    toss,
    uniform,
)

# Projections are sized for this share of epsilon, so that 99 answers in 100 are within it.
_SIZING_SHARE = 0.7
# The variance is taken to be this much larger, for the counters' noise and a margin.
_INFLATION = 1.5
# Fewer would leave the estimator's outer quantiles without a sample.
_LEAST_PROJECTIONS = 100
# A counter's step, as a share of its value and of epsilon, where nothing cancels.
_GROWTH = 1.0
# Near p = 1, cancellation grows with the logarithm of the number of items. This allows for 10^9.
_LOG_ITEMS = 20
_NODES = 256  # In the table of the stable law.
_EMPTY = -(2**52)  # The exponent of a counter that holds nothing.
_HALF = np.uint64(32)
_SLACK = 1 + 1e-6  # Keeps a bound true in spite of rounding.
_MEMO_ITEMS = 128
# With more steps of their counters than this to an e-fold of the stream, projections are slow.
_MOST_STEPS = 450_000


class _Drawing(NamedTuple):
    """What fixes the draws and the counters' steps."""

    p: float
    law: np.ndarray
    growth: float  # A counter's step, as a share of its value.
    salt: np.uint64
    coin_salt: np.uint64


class _Memo(NamedTuple):
    """Bounds for items that come often. They save time, change no result, and are not stored.

    A few dominant items leave some counters tiny, and then the bound for any item is useless.
    """

    owners: np.ndarray
    bounds: np.ndarray  # By entry and block.
    wasted: np.ndarray  # Draws visited in vain. Bounds are found anew once that would cost less.

    @classmethod
    def empty(cls, k: int) -> "_Memo":
        bounds = np.full((_MEMO_ITEMS, k.bit_length()), np.inf)
        return cls(np.zeros(_MEMO_ITEMS, np.uint64), bounds, np.zeros(_MEMO_ITEMS, np.int64))


@functools.lru_cache(maxsize=16)
def _law(p: float) -> np.ndarray:
    """Tabulate log2(u·x^p), where P(|X| > x) = u. It has a limit at u = 0, so no tail is cut."""
    falling = log2_quantiles(p)[::-1]
    tails = np.arange(1, _NODES + 1) / _NODES
    places = np.minimum(tails, 1 - 0.25 / _NODES) * len(falling)
    limit = math.log2(2 / math.pi * math.gamma(p) * math.sin(math.pi * p / 2))
    table = np.log2(tails) + p * falling[places.astype(int)]
    return np.concatenate([[limit], table, table[-1:]])


@inline
def _log2_size(tail: float, law: np.ndarray, p: float) -> float:
    node = int(tail * _NODES)
    between = law[node] + (tail * _NODES - node) * (law[node + 1] - law[node])
    return (between - math.log2(tail)) / p


@inline
def _offset(counter: int) -> float:
    """Each counter has a grid of its own, so that the difference of two is not on a grid."""
    return counter * 0.6180339887498949 % 1.0


@kernel
def _log2_sums(exponents: np.ndarray, step: float) -> np.ndarray:
    sums = np.full(len(exponents), -np.inf)
    for counter in range(len(exponents)):
        if exponents[counter] != _EMPTY:
            sums[counter] = (exponents[counter] + _offset(counter)) * step
    return sums


@inline
def _rounded(log2_sum: float, counter: int, growth: float, step: float, coin: float) -> int:
    """Return one of the two exponents on either side of a sum, so that the mean is right."""
    place = log2_sum / step - _offset(counter)
    below = math.floor(place)
    return below + int(coin * growth < np.exp2((place - below) * step) - 1)


@inline
def _draw(hashed: np.uint64, rank: int, k: int, law: np.ndarray, p: float) -> tuple[int, float]:
    """Return the counter that gets an item's draw of this rank, and log2 of the draw's size."""
    first = np.int64(((hashed >> _HALF) * np.uint64(k)) >> _HALF)
    stride = 1 + np.int64(((hashed & np.uint64(2**32 - 1)) * np.uint64(k - 1)) >> _HALF)
    bits = toss(hashed, rank + 1)
    counter = 2 * ((first + rank * stride) % k) + np.int64(bits & np.uint64(1))
    return int(counter), _log2_size((rank + uniform(bits)) / k, law, p)


@kernel
def _bound_any_item(sums: np.ndarray, drawing: _Drawing, bounds: np.ndarray) -> float:
    """Bound each block's chance of a write by its largest draw and the least sum. Return that."""
    p, law, growth, _, _ = drawing
    least = sums.min()
    bounds[0] = np.inf
    for block in range(1, len(bounds)):
        size = _log2_size((2**block - 1) / (len(sums) // 2), law, p)
        bounds[block] = _SLACK * np.exp2(size - least) / growth
    return float(least)


@kernel
def _bound_one_item(
    hashed: np.uint64, sums: np.ndarray, drawing: _Drawing, out: np.ndarray
) -> None:
    """Find each block's largest chance of a write. Sums only grow, so it stays a bound."""
    p, law, growth, _, _ = drawing
    k = len(sums) // 2
    for block in range(len(out)):
        largest = -np.inf
        for rank in range(2**block - 1, min(2 ** (block + 1) - 1, k)):
            counter, size = _draw(hashed, rank, k, law, p)
            largest = max(largest, size - sums[counter])
        out[block] = _SLACK * np.exp2(largest) / growth


@kernel
def _project(
    items: np.ndarray,
    weights: np.ndarray,
    position: int,
    drawing: _Drawing,
    exponents: np.ndarray,
    memo: _Memo,
) -> int:
    """Add the updates to Morris counters of base 1 + growth. Returns the state changes made."""
    p, law, growth, salt, coin_salt = drawing
    k, step = len(exponents) // 2, math.log2(1 + growth)
    sums = _log2_sums(exponents, step)
    owners, own_bounds, wasted = memo
    bounds = np.empty(own_bounds.shape[1])
    least, changes = _bound_any_item(sums, drawing, bounds), 0
    for row in range(len(items)):
        weight, coins = weights[row], toss(coin_salt, position)
        position += weight
        hashed = mix(items[row] ^ salt)
        entry = np.int64(hashed & np.uint64(_MEMO_ITEMS - 1))
        known = owners[entry] == hashed
        changed = raised_least = False
        for block in range(len(bounds)):
            bound = weight * (
                min(bounds[block], own_bounds[entry, block]) if known else bounds[block]
            )
            width, bits = 1 << block, toss(coins, block)
            if uniform(bits) >= bound * width:
                continue
            # The block's coins come in rising order, and go to its ranks in a random one.
            place = np.int64(mix(bits) >> _HALF)
            stride, wait = np.int64(mix(bits) & np.uint64(2**31 - 1)) | 1, 0.0
            for left in range(width, 0, -1):
                wait -= math.log1p(-uniform(bits)) / left
                coin = -math.expm1(-wait)
                if coin >= bound:
                    break
                bits, place = toss(bits, 1), (place + stride) & (width - 1)
                if width - 1 + place >= k:
                    continue
                counter, size = _draw(hashed, width - 1 + place, k, law, p)
                held = sums[counter]
                chance = weight * np.exp2(size - held) / growth
                if coin >= chance:
                    wasted[entry] += block > 0
                    continue
                if chance < 1:
                    exponents[counter] += 1
                else:
                    total = np.logaddexp2(held, size + math.log2(weight))
                    exponents[counter] = _rounded(total, counter, growth, step, coin)
                sums[counter] = (exponents[counter] + _offset(counter)) * step
                changed, raised_least = True, raised_least or held == least
        changes += changed
        if raised_least:
            least = _bound_any_item(sums, drawing, bounds)
        if wasted[entry] > k:
            owners[entry], wasted[entry] = hashed, 0
            _bound_one_item(hashed, sums, drawing, own_bounds[entry])
    return changes


@functools.lru_cache(maxsize=64)
def projection_count(p: float, epsilon: float) -> int:
    """Return a prime number of projections, so that every stride visits them all."""
    k = max(projections_for(p, _SIZING_SHARE * epsilon), _LEAST_PROJECTIONS)
    while any(k % factor == 0 for factor in range(2, math.isqrt(k) + 1)):
        k += 1
    return k


def _growth(p: float, epsilon: float) -> float:
    # The two counters of a projection exceed their difference by about this factor. Their noise is
    # symmetric, so it biases the answer only by its variance, which is growth / 2.
    cancelling = math.tan(math.pi * p / 2) / 2 * -math.expm1(-_LOG_ITEMS * (1 - p) / p)
    return _GROWTH * min(epsilon, 0.25) / (1 + cancelling) ** 2


def projects(p: float, epsilon: float) -> bool:
    """Whether a new sketch with these arguments takes up projections when its counters run out."""
    if p >= 1:
        return False
    # At worst, every counter of either kind takes all its steps each time the stream grows e-fold.
    steps = 2 * projection_count(p, epsilon) / _growth(p, epsilon)
    return steps <= min(Sizes.of(p, epsilon).counters / min(epsilon, 0.25), _MOST_STEPS)


class MorrisProjections:
    """The exponents of two Morris counters for each projection."""

    def __init__(self, p: float, epsilon: float, seed: int) -> None:
        self._p, self._growth = max(float(p), LEAST_P), _growth(p, epsilon)
        self._salts = derive(seed, "few-writes draws"), derive(seed, "few-writes projection coins")
        self._size = 2 * projection_count(p, epsilon)
        self._memo = _Memo.empty(self._size // 2)
        self.position = 0

    @property
    def nbytes(self) -> int:
        return self._exponents.nbytes

    def start(self, keys: np.ndarray, counts: np.ndarray, position: int) -> None:
        """Begin from the counts of a stream whose total weight is `position`."""
        self._exponents = np.full(self._size, _EMPTY, np.int64)
        # Coins are hashes of the position, and these lie before any that an update will toss.
        self.position = -position
        self.absorb(keys, counts)
        self.position = position

    def absorb(self, items: np.ndarray, weights: np.ndarray) -> int:
        """Take updates, and return how many of them changed the state."""
        position, drawing = (
            self.position,
            _Drawing(self._p, _law(self._p), self._growth, *self._salts),
        )
        self.position += int(weights.sum())
        return _project(items, weights, position, drawing, self._exponents, self._memo)

    def moment(self) -> Estimate:
        sums = _log2_sums(self._exponents, math.log2(1 + self._growth))
        smaller, larger = np.sort(sums.reshape(-1, 2)).T
        gaps = np.subtract(smaller, larger, out=np.zeros(len(larger)), where=larger > -np.inf)
        with np.errstate(divide="ignore"):
            sizes = larger + np.log2(1 - np.exp2(gaps))
        ends = interval([bracket(self._p, sizes)], _INFLATION)
        total = float(self.position)
        return between(*np.clip(ends, total**self._p, total))

    def write(self, writer: Writer) -> None:
        writer.fixed(self._exponents)

    def read(self, reader: Reader, position: int) -> None:
        self.position = position
        self._exponents = reader.fixed(np.int64, self._size)
        within = (self._exponents >= _EMPTY) & (self._exponents < -_EMPTY)
        require(bool(within.all()), "counters")
