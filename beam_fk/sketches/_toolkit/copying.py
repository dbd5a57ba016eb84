"""Loads and copies bytes inside kernels, where numba's slices would cost more than the copy."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from beam_fk.sketches._toolkit.arrays import Bytes
from beam_fk.sketches._toolkit.jit import inline

_SHORT = 16


@intrinsic
def load_word(_: Any, data: Any, offset: Any) -> Any:
    """Read eight bytes at any alignment. Every platform that numba supports is little-endian."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        address = builder.gep(array.data, [arguments[1]])
        word = context.get_value_type(types.uint64)
        return builder.load(builder.bitcast(address, word.as_pointer()), align=1)

    return types.uint64(data, types.int64), generate


@intrinsic
def copy_bytes(_: Any, source: Any, start: Any, size: Any, target: Any, at: Any) -> Any:
    """Copy source[start:start + size] to target[at:]. Both arrays are contiguous."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def address(place: int) -> Any:
            array = context.make_array(signature.args[place])(context, builder, arguments[place])
            return builder.gep(array.data, [arguments[place + 1]])

        cgutils.raw_memcpy(builder, address(3), address(0), arguments[2], 1)
        return context.get_dummy_value()

    if source.layout == target.layout == "C":
        return types.void(source, types.int64, types.int64, target, types.int64), generate
    return None


@inline
def append_bytes(source: Bytes, start: int, size: int, target: Bytes, at: int) -> int:
    """Copy, and return the place after. What follows there may be overwritten, to spare a call."""
    if size <= _SHORT and start + _SHORT <= len(source) and at + _SHORT <= len(target):
        copy_bytes(source, start, _SHORT, target, at)
    else:
        copy_bytes(source, start, size, target, at)
    return at + size
