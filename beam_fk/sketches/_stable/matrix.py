"""A matrix of p-stable numbers that is never stored and is fast to multiply by.

Drawing thousands of stable numbers for each item is too slow, and a table of them cuts off the
tails, which decide the sum once there are more items than entries. So each number is split as in
the Lévy–Itô decomposition: a light-tailed *body*, plus, once in 256 times, a Pareto *jump*. For
each block of 256 projections an item's hash picks a signed window of a fixed table of bodies, and
the place and size of one jump. The jump is computed, so the tail has no end. Weights are summed by
window first, so an item costs a few nanoseconds a block.

Everything here is part of the format: a change to any constant or to the use of any hash bit would
stop stored sketches from merging with new ones.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._stable.draws import log2_quantiles
from beam_fk.sketches._stable.portable import as_float, exp2, log2, log2_gamma, sine
from beam_fk.sketches._toolkit import Floats, Ints, Keys, inline, kernel, toss

BLOCK = 256
WINDOWS = 4096
# Below this p, a jump times a weight can overflow a float, and sums are taken through logarithms.
_LEAST_PLAIN_P = 1 / 16
_TILE = 512


class _Law(NamedTuple):
    signs: Floats
    log2_bodies: Floats
    bodies: Floats
    log2_least_jump: float


@kernel
def _jump_scale(p: float) -> tuple[float, float]:
    """log2 of the least jump T, and the variance of the body that goes with it.

    P(|X| > x) tends to C·x^−p with C = (2/π)·Γ(p)·sin(πp/2), and T solves C·T^−p = 1/256.
    """
    if p == 2.0:
        return -2000.0, np.inf
    log2_c = log2_gamma(p) + log2(sine(p) * (2 / np.pi))
    log2_t = (log2_c + 8.0) / p
    return log2_t, exp2(log2_c + (2.0 - p) * log2_t) * p / (2.0 - p)


@kernel
def _powers(logarithms: Floats) -> Floats:
    powers = np.empty_like(logarithms)
    for i in range(len(powers)):
        powers[i] = exp2(logarithms[i])
    return powers


@kernel
def _table_words() -> Keys:
    words = np.empty(3 * WINDOWS, np.uint64)
    for i in range(len(words)):
        words[i] = toss(np.uint64(0), i + 1)
    return words


@functools.lru_cache(maxsize=16)
def _law(p: float) -> _Law:
    """The bodies are quantiles of the stable law with the part that the jumps supply cut off."""
    quantiles = log2_quantiles(p)
    log2_least_jump, variance = _jump_scale(p)
    if p < 1:
        kept = len(quantiles) - len(quantiles) // BLOCK
    else:  # Here many bodies add up to more than a jump, so their variance has to be right.
        mean_squares = np.cumsum(_powers(2 * quantiles)) / np.arange(1, len(quantiles) + 1)
        kept = int(np.count_nonzero(mean_squares <= variance))
    # Each run of 256 entries holds one from each 256th of the law, so no window is a poor sample.
    dealing, shuffling, signing = _table_words().reshape(3, WINDOWS)
    dealt = np.argsort(dealing.reshape(BLOCK, -1)).T + np.arange(0, WINDOWS, WINDOWS // BLOCK)
    ranks = np.take_along_axis(dealt, np.argsort(shuffling.reshape(-1, BLOCK)), axis=1).ravel()
    around = np.arange(WINDOWS + BLOCK) % WINDOWS
    log2_bodies = quantiles[(2 * ranks + 1) * kept // (2 * WINDOWS)][around]
    signs = np.where(signing & np.uint64(1), -1.0, 1.0)[around]
    return _Law(signs, log2_bodies, signs * _powers(log2_bodies), log2_least_jump)


# A word's bits, lowest first: 12 window, 1 its sign, 8 place of the jump, 1 its sign, 42 its size.
@inline
def _word(key: np.uint64, block: int) -> np.int64:
    return np.int64(toss(key, block + 1))


@inline
def _window(word: np.int64) -> np.uint64:
    return np.uint64(word & (WINDOWS - 1))


@inline
def _place(word: np.int64) -> np.uint64:
    return np.uint64((word >> 13) & (BLOCK - 1))


@inline
def _body_sign(word: np.int64) -> float:
    return as_float(1 - ((word >> 11) & 2))


@inline
def _jump_sign(word: np.int64) -> float:
    return as_float(1 - ((word >> 20) & 2))


@inline
def _log2_jump(word: np.int64, inverse_p: float, log2_least_jump: float) -> float:
    uniform = (as_float((word >> 22) & (2**42 - 1)) + 0.5) * 2.0**-42
    return log2_least_jump - log2(uniform) * inverse_p


@kernel
def _jumps(words: Ints, p: float, log2_least: float, jumps: Floats) -> None:
    """Each is a long chain of operations. Short loops over two at once keep the processor busy."""
    half, inverse_p = (len(words) + 1) // 2, 1.0 / p
    first, second = words[:half], words[len(words) - half :]
    logs, more_logs = np.empty(half), np.empty(half)
    for i in range(half):
        one = _log2_jump(first[i], inverse_p, log2_least)
        logs[i], more_logs[i] = one, _log2_jump(second[i], inverse_p, log2_least)
    for i in range(half):
        one = _jump_sign(first[i]) * exp2(logs[i])
        logs[i], more_logs[i] = one, _jump_sign(second[i]) * exp2(more_logs[i])
    for i in range(half):
        jumps[i], jumps[np.uint64(len(words) - half + i)] = logs[i], more_logs[i]


@kernel
def _add_windows(by_window: Floats, bodies: Floats, sums: Floats) -> None:
    """Four windows a pass, in their order, so that each sum is loaded a quarter as often."""
    for window in range(0, WINDOWS, 4):
        a, b, c, d = (
            by_window[window],
            by_window[window + 1],
            by_window[window + 2],
            by_window[window + 3],
        )
        if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0:
            row = bodies[window:]
            for j in range(BLOCK):
                sums[j] = sums[j] + a * row[j] + b * row[j + 1] + c * row[j + 2] + d * row[j + 3]


@kernel
def _project(
    keys: Keys, weights: Floats, p: float, law: _Law, body_sums: Floats, jump_sums: Floats
) -> None:
    words, jumps, by_window = np.empty(_TILE, np.int64), np.empty(_TILE), np.empty(WINDOWS)
    for block in range(len(body_sums)):
        by_window[:] = 0.0
        jump_sum = jump_sums[block]
        for start in range(0, len(keys), _TILE):
            tile_keys, tile_weights = keys[start : start + _TILE], weights[start : start + _TILE]
            for i in range(len(tile_keys)):
                words[i] = _word(tile_keys[i], block)
            if p < 2.0:  # The normal law has no jumps.
                _jumps(words[: len(tile_keys)], p, law.log2_least_jump, jumps)
                for i in range(len(tile_keys)):
                    jump_sum[_place(words[i])] += jumps[i] * tile_weights[i]
            for i in range(len(tile_keys)):
                by_window[_window(words[i])] += _body_sign(words[i]) * tile_weights[i]
        _add_windows(by_window, law.bodies, body_sums[block])


@kernel
def _project_scaled(
    keys: Keys, weights: Floats, p: float, law: _Law, sums: Floats, scales: Floats
) -> None:
    """As `_project`, but each sum is in units of 2^scale, the size of its largest draw."""
    by_window = np.empty(WINDOWS)
    signs, log2_bodies = law.signs, law.log2_bodies
    for block in range(len(sums)):
        by_window[:] = 0.0
        total, scale = sums[block], scales[block]
        for i in range(len(keys)):
            word = _word(keys[i], block)
            by_window[_window(word)] += _body_sign(word) * weights[i]
            size = _log2_jump(word, 1.0 / p, law.log2_least_jump)
            scale[_place(word)] = max(scale[_place(word)], np.ceil(size))
        for window in range(WINDOWS):
            if by_window[window] != 0.0:
                for j in range(BLOCK):
                    scale[j] = max(scale[j], np.ceil(log2_bodies[np.uint64(window + j)]))
        for i in range(len(keys)):
            word = _word(keys[i], block)
            size = _log2_jump(word, 1.0 / p, law.log2_least_jump) - scale[_place(word)]
            total[_place(word)] += _jump_sign(word) * exp2(max(size, -200.0)) * weights[i]
        for window in range(WINDOWS):
            weight = by_window[window]
            if weight != 0.0:
                for j in range(BLOCK):
                    at = np.uint64(window + j)
                    total[j] += weight * signs[at] * exp2(max(log2_bodies[at] - scale[j], -200.0))


def project(keys: Keys, weights: Floats, p: float, blocks: int) -> tuple[Floats, Ints]:
    """The projections of distinct, seeded keys, as mantissas and the powers of two they go with.

    Each power is about the largest number that was met in making its sum.
    """
    sums, other = np.zeros((2, blocks, BLOCK))
    if p >= _LEAST_PLAIN_P:
        _project(keys, weights, p, _law(p), sums, other)
        exponents = np.frexp(np.abs(sums) + np.abs(other) + 2.0**-1000)[1]
        return np.ldexp(sums + other, -exponents).ravel(), exponents.astype(np.int64).ravel()
    other[:] = math.floor(-8 / p)  # below every body
    _project_scaled(keys, weights, p, _law(p), sums, other)
    shifts = np.maximum(np.frexp(sums)[1], 0)
    return np.ldexp(sums, -shifts).ravel(), (other.astype(np.int64) + shifts).ravel()
