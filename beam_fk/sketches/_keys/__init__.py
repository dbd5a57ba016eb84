"""The keys that sketches are grouped by: when two are one, and how they are written down."""

from beam_fk.sketches._keys.equality import canonical, key_order, keys_of, plain
from beam_fk.sketches._keys.spelling import from_identity, identity, parse, spell

__all__ = [
    "canonical",
    "from_identity",
    "identity",
    "key_order",
    "keys_of",
    "parse",
    "plain",
    "spell",
]
