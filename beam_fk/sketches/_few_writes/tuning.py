"""The sizes that epsilon fixes, and the thresholds and rates that follow the stream's growth."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# An item's level is the number of trailing zeros of its hash, so level j has 2^-(j+1) of the items.
LEVELS = 48
# A level has a reservoir for each of this many substreams; a row of them fills one cache line.
SUBSTREAMS = 8
# Sampling rates are powers of 2^(-1/4), so that a reservoir entry records its own in a byte.
_RATE_STEPS = 4
RATES = 2.0 ** (-np.arange(256) / _RATE_STEPS)

# Items counted across the level sets, times epsilon². This leaves a deviation near epsilon / 3.
_RESOLUTION = 15
_LEAST_RESOLUTION = 250
# Counters, and slots in each reservoir, for each of those items.
_COUNTERS = 8
_SLOTS = 1 / 3
# An item at its level's threshold is sampled this many times, at p = 2, and pro rata above.
_SAMPLES = 2.0
# Below this share of its level's threshold, a Morris counter's steps are all of one length. With
# longer ones, counters that stray over the threshold bias F_3 by several percent.
_EVEN_STEPS_SHARE = 0.4
# The deviations, as shares of epsilon, allowed to an item that makes up all of F_p: one from the
# updates missed before it was sampled, and one from its Morris counter.
_MISSED_SHARE = 0.4
_MORRIS_SHARE = 0.25
# Writes spent on sharper counts for the hot keys than F_p needs, for each item of the resolution
# and each e-fold of the stream. The tenth key of a Zipf stream then has a deviation of epsilon / 2.
_HOT_KEY_WRITES = 16


class Sizes(NamedTuple):
    resolution: int
    counters: int
    slots: int  # In each reservoir.
    exact_total: int  # In a shorter stream, nearly every update would step a Morris counter.

    @classmethod
    def of(cls, p: float, epsilon: float) -> Sizes:
        resolution = max(round(_RESOLUTION / (epsilon * epsilon)), _LEAST_RESOLUTION)
        # Above p = 2 a heavy item can be rarer, and its sample must wait longer for its return.
        slots = round(resolution * _SLOTS * (2 if p > 2 else 1))
        return cls(resolution, _COUNTERS * resolution, slots, _HOT_KEY_WRITES * resolution)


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
        """Tune for a stream of weight `total` whose L_p norm is about `norm`."""
        sizes = Sizes.of(p, epsilon)
        thresholds = np.zeros(LEVELS)
        if sampling:
            # The second bound is the first at p = 1, which the entropy needs.
            shares = 2.0 ** -np.arange(LEVELS - 1) / sizes.resolution
            thresholds[:-1] = np.minimum(norm * shares ** (1 / p), float(total) * shares)
        rates = np.maximum(
            _SAMPLES * max(p, 2) / 2 / np.maximum(thresholds, 1),
            p / (_MISSED_SHARE * epsilon * norm),
        )
        # A counter's noise biases its p-th power in proportion to p(p − 1). Coarser counters than
        # these would do so by more than can be corrected.
        accuracy = min(epsilon, 0.25)
        coarse = accuracy / max(2, p * (p - 1) / 2)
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
                power=float(min(p, 2)),
            ),
        )


def next_checkpoint(position: int) -> int:
    """Return the next position at which to tune: two in each doubling of the stream."""
    half = 1 << max(position.bit_length() - 2, 0)
    return min((position // half + 1) * half, 2**63 - 1)
