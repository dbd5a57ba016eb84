"""Files as Arrow tables: `ReadTables` for users, and its second half for who has a plan already."""

from beam_fk.transforms._tables.planned import ReadPlanned
from beam_fk.transforms._tables.read_tables import ReadTables

__all__ = ["ReadPlanned", "ReadTables"]
