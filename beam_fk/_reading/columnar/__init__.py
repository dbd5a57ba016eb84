"""The formats that Arrow reads by column."""

from beam_fk._reading.columnar.parquet import ParquetSource

__all__ = ["ParquetSource"]
