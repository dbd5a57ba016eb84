"""The kinds of item. Equal values have one kind and one content, whatever their Python types.

An item of a word kind is a 64-bit number, and its key can be turned back into that number. Any
other item is a string of bytes, which must be kept beside the key. The numbers below are stored.
"""

import numpy as np

from beam_fk.sketches._toolkit import derive

# In a user's input, a missing value. In a sketch, a key whose value was not kept.
NONE = 0

INT = 1
FLOAT = 2  # The bits of a double that is no whole number.
DATE = 3  # Days since 1970.
TIME = 4  # Nanoseconds since midnight.
DATETIME = 5  # Microseconds since 1970, with no time zone.
INSTANT = 6  # Microseconds since 1970 in UTC.
DURATION = 7  # Microseconds.
# Add this to one of the three above for nanoseconds that make no whole microsecond.
NANO = 3

FIRST_BYTE_KIND = 11
STR = 11  # UTF-8, lone surrogates allowed.
BYTES = 12
BIG_INT = 13  # Outside int64: little-endian two's complement.
DECIMAL = 14  # Equal to no int and no float: ASCII digits, "E", and an exponent.
UUID = 15
TUPLE = 16  # For each part: its kind, its word or length in 8 bytes, and its bytes.
ENUM = 17  # The names of its class and of the member, as in "Color.RED".

COUNT = 18
PART_HEADER = 9
SALTS = np.array([derive(kind, "item kind") for kind in range(COUNT)], np.uint64)
