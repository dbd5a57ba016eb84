"""ORC. Its parts are stripes."""

from collections.abc import Iterator, Sequence
from typing import IO, TYPE_CHECKING

import pyarrow as pa

from beam_fk._reading.columnar.source import ColumnarSource, evened
from beam_fk._reading.common import Path

if TYPE_CHECKING:
    import pyarrow.orc


class OrcSource(ColumnarSource):
    format_name = "ORC"

    def schema(self, raw: IO[bytes]) -> pa.Schema:
        orc = _reader(raw)
        self.parts, self._tops = orc.nstripes, orc.schema.names
        return orc.schema

    def rows_before(self, raw: IO[bytes], part: int) -> int:
        orc = _reader(raw)
        return sum(len(orc.read_stripe(stripe, self._tops[:1])) for stripe in range(part))

    def batches(
        self, raw: IO[bytes], stored: Sequence[Path], parts: range
    ) -> Iterator[tuple[pa.RecordBatch, float]]:
        orc, tops = _reader(raw), list(dict.fromkeys(path[0] for path in stored))
        # The library takes a dot in a name for a step into a record.
        names = None if not tops or any("." in name for name in tops) else tops
        return evened(
            (orc.read_stripe(stripe, names), count / len(parts))
            for count, stripe in enumerate(parts, 1)
        )


def _reader(raw: IO[bytes]) -> "pyarrow.orc.ORCFile":
    try:
        import pyarrow.orc
    except ImportError:
        raise OSError("this build of pyarrow lacks ORC; convert the file to Parquet") from None
    return pyarrow.orc.ORCFile(raw)
