"""From rows and tables to the items of their columns, by key and by window."""

from beam_fk.transforms._columns.per_column import ColumnIntake, split_columns
from beam_fk.transforms._columns.schemas import item_type_of, key_type_of
from beam_fk.transforms._columns.split_table import SplitTable
from beam_fk.transforms._columns.timing import Window, windowing_of

__all__ = [
    "ColumnIntake",
    "SplitTable",
    "Window",
    "item_type_of",
    "key_type_of",
    "split_columns",
    "windowing_of",
]
