"""Names for the array types that cross into kernels."""

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Keys = NDArray[np.uint64]

INT64_MAX = 2**63 - 1


def frozen(array: NDArray) -> NDArray:
    """Return a contiguous read-only view.

    numba compiles once for writable arrays and again for read-only ones, such as Arrow's.
    """
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view
