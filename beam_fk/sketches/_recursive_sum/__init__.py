"""F_p from any heavy-hitter finder, and what the two finders of large moments share."""

from beam_fk.sketches._recursive_sum.core import Core, largest
from beam_fk.sketches._recursive_sum.levels import Budgets, Finder
from beam_fk.sketches._recursive_sum.method import Design
from beam_fk.sketches._recursive_sum.rows import Rows, leaders_of

__all__ = ["Budgets", "Core", "Design", "Finder", "Rows", "largest", "leaders_of"]
