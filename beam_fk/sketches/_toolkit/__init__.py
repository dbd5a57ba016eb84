"""What kernels and stored forms are made of: array types, hashes, coins and byte fields."""

from beam_fk.sketches._toolkit.arrays import INT64_MAX, Bools, Bytes, Floats, Ints, Keys, frozen
from beam_fk.sketches._toolkit.coins import draw, toss, toss_each, uniform
from beam_fk.sketches._toolkit.copying import append_bytes, copy_bytes, load_word
from beam_fk.sketches._toolkit.format import VERSION, Reader, Writer, damaged, from_planes, require
from beam_fk.sketches._toolkit.hashing import (
    derive,
    hash_bytes,
    mix,
    mix_all,
    trailing_zeros,
    unmix,
)
from beam_fk.sketches._toolkit.index import EMPTY, empty_index, probe, reindex
from beam_fk.sketches._toolkit.jit import bare_kernel, inline, kernel, vector_kernel
from beam_fk.sketches._toolkit.ordering import hash_order, order_of, sorted_sizes

__all__ = [
    "EMPTY",
    "INT64_MAX",
    "VERSION",
    "Bools",
    "Bytes",
    "Floats",
    "Ints",
    "Keys",
    "Reader",
    "Writer",
    "append_bytes",
    "bare_kernel",
    "copy_bytes",
    "damaged",
    "derive",
    "draw",
    "empty_index",
    "from_planes",
    "frozen",
    "hash_bytes",
    "hash_order",
    "inline",
    "kernel",
    "load_word",
    "mix",
    "mix_all",
    "order_of",
    "probe",
    "reindex",
    "require",
    "sorted_sizes",
    "toss",
    "toss_each",
    "trailing_zeros",
    "uniform",
    "unmix",
    "vector_kernel",
]
