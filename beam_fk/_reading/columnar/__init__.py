"""The formats that Arrow reads by column."""

from collections.abc import Callable

from beam_fk._reading.columnar.delta import DeltaSource
from beam_fk._reading.columnar.ipc import IpcSource
from beam_fk._reading.columnar.orc import OrcSource
from beam_fk._reading.columnar.parquet import ParquetSource
from beam_fk._reading.common import File, Source

__all__ = ["SOURCES"]

SOURCES: dict[str, Callable[[File], Source]] = {
    "arrow": IpcSource,
    "delta": DeltaSource,
    "orc": OrcSource,
    "parquet": ParquetSource,
}
