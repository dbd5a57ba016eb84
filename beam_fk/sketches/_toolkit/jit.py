"""How the inner loops are compiled.

A compiled function must be a module global. Stored on an object, it would be pickled by value and
compiled again on every worker.

A named tuple as an argument, or an array as a result, costs a microsecond or two. So the kernels of
small sketches take loose arrays.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache

Compiled = Callable[..., Any]


def kernel(function: Callable[..., Any], **options: object) -> Compiled:
    """Compile on first use, release the GIL, and cache the machine code where that is allowed."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the installation nor the user's cache folder is writable.
        return numba.njit(**options)(function)
    compile_or_load = dispatcher.compile

    def compile_for(signature: object) -> object:
        """numba unpickles a cache before it sees that it is stale, and its classes may be gone."""
        try:
            return compile_or_load(signature)
        except (AttributeError, ImportError):
            FunctionCache(function).flush()
            return compile_or_load(signature)

    dispatcher.compile = compile_for
    return dispatcher


def bare_kernel(function: Callable[..., Any]) -> Compiled:
    """A kernel that allocates no array, and so can do without reference counts.

    Otherwise each array passed to an inlined function costs two atomic operations a call.
    """
    return kernel(function, _nrt=False)


def vector_kernel(function: Callable[..., Any]) -> Compiled:
    """A kernel whose floating-point sums may be reordered, so that they run as SIMD."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"})


def inline(function: Callable[..., Any]) -> Compiled:
    """Compile into each kernel that calls it. numba's cache sees no edit to another file."""
    return numba.njit(inline="always", nogil=True, error_model="numpy")(function)
