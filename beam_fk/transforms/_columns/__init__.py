"""From rows and tables to the items of their columns."""

from beam_fk.transforms._columns.split_table import SplitTable

__all__ = ["SplitTable"]
