"""JSON Lines."""

import re
from collections.abc import Sequence

from beam_fk._reading.common import (
    BLOCK_BYTES,
    WINDOWS_NOTE,
    Block,
    LineSource,
    Parser,
    bracketed,
    count_lines,
    dotted,
    is_utf8,
    loose,
)
from beam_fk._reading.json.fields import JsonSource, fields_in
from beam_fk._reading.json.parser import JsonParser
from beam_fk._reading.json.records import Record, records_in
from beam_fk._reading.settings import InputError

# Each column of each table costs its reader some 100 µs, which this many bytes outweigh.
_BYTES_A_COLUMN = 1 << 13


class JsonLinesSource(LineSource, JsonSource):
    sampled_rows: int | None = None
    """How many rows the columns were learned from, unless those were all."""

    def start_with(self, sample: Block) -> list[Record]:
        """Learn the columns from the first lines, and return their objects."""
        records, _, bad = records_in(sample.text.splitlines(), self.encoding)
        if bad and not records:
            number, reason = next(iter(bad.items()))
            raise InputError(f"{self.file.name}, {self.locate(0, number)}: {reason}")
        self.learn(records)
        self.sampled_rows = None if sample.last else count_lines(sample.text)
        if not self.encoding and not is_utf8(sample.text):
            self.notes.append(WINDOWS_NOTE)
        return records

    def search(self, name: str) -> bool:
        if self.sampled_rows is None:
            return False
        # The longest word of the name rules out nearly all lines without parsing them.
        word = max(re.findall(r"[a-z0-9]+", name.lower().rpartition(".")[2]) or [""], key=len)
        wanted, needle = loose(name), word.encode()
        for block in self.text_before(self.file.size):
            if needle in block.lower():
                lines = [line for line in block.splitlines() if needle in line.lower()]
                for record in records_in(lines, self.encoding)[0]:
                    for path, value in fields_in(record):
                        if wanted in (loose(dotted(path)), loose(bracketed(path))):
                            self.learn([record])
                            if type(value) is not dict:
                                return True
        return False

    def unseen_columns(self) -> str | None:
        if self.sampled_rows is None:
            return None
        return (
            f"the fields are those of the first {self.sampled_rows:,} rows; "
            "`columns=` also finds one that first appears later"
        )

    def block_bytes(self, columns: int) -> int:
        return min(max(super().block_bytes(columns), columns * _BYTES_A_COLUMN), 8 * BLOCK_BYTES)

    def parser(self, names: Sequence[str], start: int) -> Parser:
        return JsonParser({name: self.paths[name] for name in names}, self.types, self.encoding)
