"""How many copies of an item can have gone by uncounted, in whatever order they came.

A lone sample lasts q rows with the chance 1/(λq). The *exposure* X of a stretch of rows is the sum
of their λ. Copies hide best when they are spread evenly over it. Each of k copies then lasts until
the next with the chance k/X, so that all are lost with the chance (1 − k/X)^k, below exp(−k²/X).
"""

import numpy as np

from beam_fk.sketches._toolkit import Floats, Ints, Reader, Writer, require

# The exposure is kept for each of the first rows, and then for this many in each doubling.
_KEPT_BITS = 3
_MOST = 2.0**200


def _checkpoints(rows: Ints) -> Ints:
    shifts = np.maximum(np.frexp(rows)[1] - _KEPT_BITS - 1, 0)
    return (shifts << _KEPT_BITS) + (rows >> shifts)


def hidden_copies(exposures: Floats, surprise: float) -> Floats:
    """Return the most copies that are all lost with a chance of exp(−surprise) or more."""
    most = np.floor(np.minimum(np.sqrt(surprise * exposures), exposures))
    # The exact chance is lower than the bound, by a copy or two.
    for _ in range(3):
        share = np.minimum(most / np.maximum(exposures, 1), 1 - 1e-12)
        most -= -most * np.log1p(-share) > surprise
    return most


class Exposure:
    """The number of the open row, and the exposure before it and before earlier rows."""

    def __init__(self, history: Floats | None = None) -> None:
        """`history` has the exposure before each of the first few rows."""
        self._history = [0.0] if history is None else history.tolist()
        self.row = len(self._history) - 1

    @property
    def now(self) -> float:
        return self._history[-1]

    def before(self, rows: Ints) -> Floats:
        return np.array(self._history)[_checkpoints(rows)]

    def next_row(self, rate: float) -> None:
        """End a row with λ = `rate`, which the samples of all earlier rows have had to meet too."""
        self.row += 1
        exposure = min(max(self.now + rate, self.row * rate), _MOST)
        self._history[int(_checkpoints(np.array(self.row))) :] = [exposure]

    def write(self, writer: Writer) -> None:
        writer.varint(self.row)
        writer.floats(np.array(self._history))

    @classmethod
    def read(cls, reader: Reader) -> "Exposure":
        row = reader.varint(2**52)
        length = int(_checkpoints(np.array(row))) + 1
        history = reader.floats(length)
        require(len(history) == length and ((history >= 0) & (history <= _MOST)).all(), "exposure")
        exposure = cls(history)
        exposure.row = row
        return exposure
