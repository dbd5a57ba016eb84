"""Sums of p-stable numbers, which know how much rounding they have suffered.

A sum is a 53-bit whole number times a power of two. The power is an integer of its own, so nothing
overflows however small p is, and it never falls, so it records the largest value that the sum has
held. After deletions, that says which of the remaining digits are real.
"""

import math
from typing import NamedTuple

import numpy as np

from beam_fk.sketches._toolkit import INT64_MAX, Floats, Ints, Reader, Writer, require

_DIGITS = 53
_NO_POWER = -(2**30)


class RoundedSums(NamedTuple):
    """A row of projections for each bucket. It never changes."""

    mantissas: Floats
    powers: Ints
    additions: int = 0  # Of a chunk or a sketch to these sums.
    terms: int = 0  # That were summed within the chunks.

    @classmethod
    def zeros(cls, shape: tuple[int, int]) -> "RoundedSums":
        return cls(np.zeros(shape), np.full(shape, _NO_POWER))

    @classmethod
    def of_fractions(cls, fractions: Floats, powers: Ints, terms: int) -> "RoundedSums":
        return cls(fractions * 2.0**_DIGITS, powers - _DIGITS, 0, terms)

    def plus(self, other: "RoundedSums", sign: int = 1) -> "RoundedSums":
        common = np.maximum(self.powers, other.powers)
        total = _shifted(self.mantissas, self.powers - common)
        total += sign * _shifted(other.mantissas, other.powers - common)
        carry = np.abs(total) > 2.0**_DIGITS
        mantissas = np.rint(np.where(carry, total / 2, total))
        additions = self.additions + other.additions + 1
        return RoundedSums(mantissas, common + carry, additions, self.terms + other.terms)

    def folded(self, width: int) -> "RoundedSums":
        """Add the buckets up, and keep so many projections."""
        total = RoundedSums.zeros((1, width))._replace(additions=self.additions, terms=self.terms)
        for mantissas, powers in zip(self.mantissas, self.powers, strict=True):
            total = total.plus(RoundedSums(mantissas[None, :width], powers[None, :width]))
        return total

    def logarithms(self) -> tuple[Floats, Floats]:
        """Return log2 of each sum's size, and of a bound on its error."""
        powers = self.powers.astype(np.float64)
        with np.errstate(divide="ignore"):
            sizes = np.log2(np.abs(self.mantissas)) + powers
        # Errors within a chunk are independent, but adding one chunk over and over can repeat one.
        last_places = 1 + 2 * self.additions + 4 * math.sqrt(self.terms)
        return sizes, powers + math.log2(last_places)

    def write(self, writer: Writer) -> None:
        writer.varint(min(self.additions, INT64_MAX))
        writer.varint(min(self.terms, INT64_MAX))
        writer.ints(self.mantissas)
        writer.signed(least := int(self.powers.min()))
        writer.ints(self.powers - least)

    @classmethod
    def read(cls, reader: Reader, shape: tuple[int, int]) -> "RoundedSums":
        additions, terms, size = reader.varint(), reader.varint(), math.prod(shape)
        whole, least, above = reader.ints(size), reader.signed(), reader.ints(size)
        require(len(whole) == len(above) == size, "projections")
        mantissas = whole.astype(np.float64)
        require(np.abs(mantissas).max() <= 2.0**_DIGITS, "projections")
        require(
            least >= _NO_POWER and 0 <= above.min() <= above.max() < -_NO_POWER - least, "powers"
        )
        return cls(mantissas.reshape(shape), (above + least).reshape(shape), additions, terms)


def _shifted(mantissas: Floats, shifts: Ints) -> Floats:
    """Mantissas times 2^shift. Any shift below −200 leaves nothing that survives rounding."""
    return np.ldexp(mantissas, np.maximum(shifts, -200).astype(np.intc))
