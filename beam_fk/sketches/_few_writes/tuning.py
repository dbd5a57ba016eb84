"""The sizes that epsilon fixes, and the thresholds and rates that follow the stream's growth."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# An item's level is the number of trailing zeros of its hash, so level j has 2^-(j+1) of the items.
LEVELS = 48
# Sampling rates are powers of 2^(-1/4), so that a reservoir entry records its own in a byte.
_RATE_STEPS = 4
RATES = 2.0 ** (-np.arange(256) / _RATE_STEPS)

# Items counted across the level sets, times epsilon². This leaves a deviation near epsilon / 3.
_RESOLUTION = 15
_LEAST_RESOLUTION = 250
# Counters, and rows in each level's reservoirs, for each of those items.
_COUNTERS = 8
_ROWS = 1 / 3
# An item at its level's threshold is sampled this many times at p = 2, and pro rata up to 4.
_SAMPLES = 1.0
# Below this share of its level's threshold, a Morris counter's steps are all of one length. With
# longer ones, counters that stray over the threshold bias F_3 by several percent.
_EVEN_STEPS_SHARE = 0.4
# The mean wait for an item's first sample, as a share of epsilon times the norm, for each unit of p
# up to 4. The norm falls fast as p rises, and a shorter wait would then make most updates write.
_WAIT_SHARE = 0.14
# The deviation that its Morris counter may give an item that makes up F_p, as a share of epsilon.
_MORRIS_SHARE = 0.25
# Writes spent on sharper counts for the hot keys than F_p needs, for each item of the resolution
# and each e-fold of the stream. The tenth key of a Zipf stream then has a deviation of epsilon / 2.
_HOT_KEY_WRITES = 16


class Sizes(NamedTuple):
    resolution: int
    counters: int
    rows: int  # In a level's reservoirs, before they grow.
    exact_total: int  # In a shorter stream, nearly every update would step a Morris counter.

    @classmethod
    def of(cls, p: float, epsilon: float) -> Sizes:
        resolution = max(round(_RESOLUTION / (epsilon * epsilon)), _LEAST_RESOLUTION)
        # Above p = 2 a heavy item can be rarer, and its sample must wait longer for its return.
        rows = round(resolution * _ROWS * (2 if p > 2 else 1))
        return cls(resolution, _COUNTERS * resolution, rows, _HOT_KEY_WRITES * resolution)


class Steps(NamedTuple):
    """The rule for the length of a Morris counter's steps."""

    coarse: float  # A step as a share of the count: for a light item,
    fine: float  # for an item that makes up the stream,
    finest: float  # and for one that makes up F_p.
    hot: float  # No step exceeds both this and the `fine` share.
    norm: float
    power: float  # Steps lengthen by (norm / count) to this power.


class Tuning(NamedTuple):
    """What the update kernel needs to know of the stream so far."""

    thresholds: np.ndarray  # By level: the frequency from which the level counts items in full.
    rates: np.ndarray  # By level, as indices into RATES.
    least_steps: np.ndarray  # By level: counters see the substream of one update in so many.
    depth: int  # From this level on, every item gets a counter at once.
    steps: Steps

    @classmethod
    def of(cls, p: float, epsilon: float, norm: float, total: int, sampling: bool) -> Tuning:
        """Tune for a stream of weight `total` whose L_p norm, or F_p below p = 1, is `norm`."""
        sizes = Sizes.of(p, epsilon)
        thresholds = np.zeros(LEVELS)
        if sampling:
            shares = 2.0 ** -np.arange(LEVELS - 1) / sizes.resolution
            with np.errstate(over="ignore"):
                heavy = norm * shares ** (1 / p) if p >= 1 else (norm * shares) ** (1 / p)
            # The second bound is the first at p = 1, which the entropy needs.
            thresholds[:-1] = np.minimum(heavy, float(total) * shares)
        if p < 1:  # What is precise enough for F_1 is so for any smaller moment.
            p, norm = 1.0, max(total, 1)
        rates = np.maximum(
            _SAMPLES * min(max(p, 2), 4) / 2 / np.maximum(thresholds, 1),
            1 / (_WAIT_SHARE * min(p, 4) * epsilon * norm),
        )
        # A counter's noise biases its p-th power in proportion to p(p − 1). Coarser counters than
        # these would do so by more than can be corrected.
        accuracy = min(epsilon, 0.25)
        coarse = accuracy / max(1, p * (p - 1) / 2)
        fine = 2 * (_MORRIS_SHARE * accuracy) ** 2
        return cls(
            thresholds=thresholds,
            rates=np.clip(np.round(-_RATE_STEPS * np.log2(rates)), 0, 255).astype(np.uint64),
            least_steps=thresholds * (_EVEN_STEPS_SHARE * coarse),
            depth=int(np.count_nonzero(thresholds > 1)),
            steps=Steps(
                coarse=coarse,
                fine=fine,
                finest=fine / p / p,
                hot=total / sizes.exact_total,
                norm=float(norm),
                power=float(min(p, 3)),
            ),
        )


def next_checkpoint(position: int) -> int:
    """Return the next position at which to tune: two in each doubling of the stream."""
    half = 1 << max(position.bit_length() - 2, 0)
    return min((position // half + 1) * half, 2**63 - 1)
