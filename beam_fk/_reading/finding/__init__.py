"""From what a user names to the files that hold the rows."""

from beam_fk._reading.finding.paths import find_files
from beam_fk._reading.finding.spool import Spool

__all__ = ["Spool", "find_files"]
