"""Running p-stable projections of a stream, which know how much rounding they have suffered.

A projection is a 53-bit whole number times a power of two. The power is an integer of its own, so
nothing overflows however small p is, and it never falls, so it records the largest value that the
projection has held. After deletions, that says which of the remaining digits are real.
"""

import math

import numpy as np

from beam_fk.sketches._items import Batch
from beam_fk.sketches._stable.estimators import estimate_moment
from beam_fk.sketches._stable.matrix import BLOCK, WINDOWS, project
from beam_fk.sketches._toolkit import INT64_MAX, Floats, Ints, Reader, Writer, require

# Below this, f^p is 1 to four digits for every frequency, and the powers would outgrow 32 bits.
LEAST_P = 1e-6
_DIGITS = 53
_NO_POWER = -(2**30)
# Updates summed by item at a time: enough to repay the table's cost, few enough to stay in cache.
_CHUNK = 2**17
# The matrix is only nearly stable. This bounds the bias (python -m benchmarks.stable law).
_LAW_ERROR = 0.005


class Projections:
    """At least `least` projections, in whole blocks."""

    def __init__(self, p: float, least: float, salt: np.uint64) -> None:
        self._p, self._salt = max(p, LEAST_P), salt
        self._mantissas = np.zeros(whole_blocks(least))
        self._powers = np.full(len(self), _NO_POWER, np.int64)
        self._additions = 0  # of a chunk or a sketch to these sums
        self._terms = 0  # that were summed within the chunks

    def __len__(self) -> int:
        return len(self._mantissas)

    def update(self, batch: Batch) -> None:
        for start in range(0, len(batch), _CHUNK):
            chunk = batch if len(batch) <= _CHUNK else batch.take(slice(start, start + _CHUNK))
            firsts, groups = chunk.groups()
            totals = chunk.sums_by(groups, len(firsts))
            if len(live := np.flatnonzero(totals)):
                keys, weights = chunk.keys[firsts[live]] ^ self._salt, totals[live].astype(float)
                fractions, powers = project(keys, weights, self._p, len(self) // BLOCK)
                self._add(fractions * 2.0**_DIGITS, powers - _DIGITS)
                self._terms += min(len(keys), WINDOWS)

    def merge(self, other: "Projections", sign: int) -> None:
        self._additions += other._additions
        self._terms += other._terms
        self._add(sign * other._mantissas, other._powers)

    def _add(self, mantissas: Floats, powers: Ints) -> None:
        common = np.maximum(self._powers, powers)
        total = _shifted(self._mantissas, self._powers - common)
        total += _shifted(mantissas, powers - common)
        carry = np.abs(total) > 2.0**_DIGITS
        self._mantissas = np.rint(np.where(carry, total / 2, total))
        self._powers = common + carry
        self._additions += 1

    def moment(self, inflation: float) -> tuple[float, float, float]:
        """F_p and its 95% interval, as (value, lower, upper), with the variance inflated."""
        powers = self._powers.astype(np.float64)
        with np.errstate(divide="ignore"):
            log2_sizes = np.log2(np.abs(self._mantissas)) + powers
        # Errors within a chunk are independent, but adding one chunk over and over can repeat one.
        last_places = 1 + 2 * self._additions + 4 * math.sqrt(self._terms)
        log2_errors = powers + math.log2(last_places)
        answer = estimate_moment(self._p, log2_sizes, log2_errors, inflation, _LAW_ERROR)
        if answer[2] < 1:  # Frequencies are whole numbers, so a smaller F_p is zero.
            return 0.0, 0.0, 0.0
        # Further digits would depend on how the stream was cut into batches.
        value, lower, upper = (float(f"{number:.7g}") for number in answer)
        return value, lower, upper

    def write(self, writer: Writer) -> None:
        writer.varint(min(self._additions, INT64_MAX))
        writer.varint(min(self._terms, INT64_MAX))
        writer.ints(self._mantissas)
        writer.signed(least := int(self._powers.min()))
        writer.ints(self._powers - least)

    def read(self, reader: Reader) -> None:
        self._additions, self._terms = reader.varint(), reader.varint()
        size = len(self)
        mantissas, least, above = reader.ints(size), reader.signed(), reader.ints(size)
        require(len(mantissas) == len(above) == size, "projections")
        self._mantissas = mantissas.astype(np.float64)
        require(np.abs(self._mantissas).max() <= 2.0**_DIGITS, "projections")
        require(
            least >= _NO_POWER and 0 <= above.min() <= above.max() < -_NO_POWER - least, "powers"
        )
        self._powers = above + least

    def nbytes(self) -> int:
        return 8 * len(self)


def whole_blocks(projections: float) -> int:
    return math.ceil(projections / BLOCK) * BLOCK


def _shifted(mantissas: Floats, shifts: Ints) -> Floats:
    """Mantissas times 2^shift. Any shift below −200 leaves nothing that survives rounding."""
    return np.ldexp(mantissas, np.maximum(shifts, -200).astype(np.intc))
