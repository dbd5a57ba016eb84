"""What the formats made of lines share: blocks of whole lines, cuts between them, line numbers."""

import abc
import codecs
import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from typing import IO, NamedTuple

from beam_fk._reading.common.encodings import can_start_anywhere, transcoder
from beam_fk._reading.common.file import File
from beam_fk._reading.common.source import BLOCK_BYTES, Rows, Source
from beam_fk._reading.settings import InputError

MAX_ROW_BYTES = 16 << 20
SAMPLE_BYTES = 128 << 10
LINE_END = re.compile(rb"\r\n?|\n")

_SAMPLE_LINES = 10


class Block(NamedTuple):
    """UTF-8 that ends with a line end."""

    text: bytes
    last: bool
    done: float


class LongRowError(InputError):
    """A row is past the limit."""


class _LongLineError(Exception):
    """The line after the last block is past the limit."""


class LineSource(Source):
    """A range is of bytes, and its rows are those between the cuts that follow its two ends.

    A row's number counts the lines before it in its range.
    """

    def __init__(self, file: File, encoding: str | None) -> None:
        super().__init__(file)
        self.encoding = encoding

    @abc.abstractmethod
    def parser(self, names: Sequence[str], start: int) -> "Parser":
        """A parser for the range from `start`."""

    def block_bytes(self, columns: int) -> int:
        return BLOCK_BYTES

    def rewriter(self) -> Callable[[bytes], bytes]:
        """Turns a range's successive chunks into lines of UTF-8. An empty chunk is the end."""
        return transcoder(self.encoding)

    def divide(self, count: int) -> list[tuple[int, int]]:
        whole = self.file.compression or not can_start_anywhere(self.encoding)
        return super().divide(1 if whole else count)

    def rows(self, names: Sequence[str], start: int, stop: int) -> Iterator[Rows]:
        parser = self.parser(names, start)
        try:
            for block in self.blocks(start, stop, self.block_bytes(len(names))):
                yield from parser.parse(block)
        except _LongLineError:
            raise self._too_long(self.locate(start, parser.line)) from None

    def locate(self, start: int, number: int) -> str:
        if start:
            number += sum(map(count_lines, self.text_before(start)))
        return f"line {number + 1}"

    def text_before(self, stop: int) -> Iterator[bytes]:
        """The file from its start. A line past the limit ends it, and is for `rows` to report."""
        with contextlib.suppress(_LongLineError):
            yield from (block.text for block in self.blocks(0, stop, self.block_bytes(1)))

    def sample(self) -> Block:
        """The first lines."""
        text, last = b"", True
        try:
            for block in self.blocks(0, self.file.size, SAMPLE_BYTES):
                text, last = text + block.text, block.last
                enough = len(text) > SAMPLE_BYTES // 2 and count_lines(text) >= _SAMPLE_LINES
                if enough or len(text) > MAX_ROW_BYTES:
                    break
        except _LongLineError:
            raise self._too_long(self.locate(0, count_lines(text))) from None
        return Block(text, last, 0)

    def blocks(self, start: int, stop: int, size: int) -> Iterator[Block]:
        to_utf8 = self.rewriter()
        with self.file.open() as (stream, raw):
            end = self.cut(raw, stop) if stop < self.file.size else None
            if start or end is not None:
                start = raw.seek(self.cut(raw, start) if start else 0)
            span = max(1, (self.file.size if end is None else end) - start)

            def read() -> bytes:
                return stream.read(size if end is None else max(0, min(size, end - raw.tell())))

            rest, first, chunk = b"", not start, read()
            while chunk:
                done = min(1.0, (raw.tell() - start) / span)
                text, chunk = to_utf8(chunk), read()
                if first:
                    text, first = text.removeprefix(codecs.BOM_UTF8), False
                if len(rest) + len(text) > MAX_ROW_BYTES:
                    _check_length(rest + text)
                if not chunk:
                    text = b"".join((rest, text, to_utf8(b"")))
                    yield Block(text + b"\n" if text[-1:] not in b"\r\n" else text, True, 1.0)
                elif whole := _whole_lines(text):
                    yield Block(b"".join((rest, memoryview(text)[:whole])), False, done)
                    rest = text[whole:]
                else:
                    rest += text

    def cut(self, raw: IO[bytes], offset: int) -> int:
        """The start of a row after `offset`, or the file's end. It rises with `offset`."""
        raw.seek(offset)
        while chunk := raw.read(SAMPLE_BYTES):
            if found := LINE_END.search(chunk):
                raw.seek(offset + found.start())
                return offset + found.start() + (2 if raw.read(2) == b"\r\n" else 1)
            offset += len(chunk)
        return offset

    def _too_long(self, place: str) -> LongRowError:
        return LongRowError(
            f"{self.file.name}, {place}: the row is longer than the limit of "
            f"{MAX_ROW_BYTES >> 20} MiB; check that the file has one row a line"
        )


class Parser(abc.ABC):
    """Turns the successive blocks of a range into rows."""

    line = 0
    """The number of lines in the blocks so far."""

    @abc.abstractmethod
    def parse(self, block: Block) -> Iterator[Rows]: ...


def count_lines(text: bytes) -> int:
    returns = text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else 0
    return text.count(b"\n") + returns


def _whole_lines(text: bytes) -> int:
    """The length up to the last line end. A closing CR does not count, since an LF may follow."""
    feed = text.rfind(b"\n")
    return max(feed, text.rfind(b"\r", feed + 1, -1)) + 1


def _check_length(text: bytes) -> None:
    if len(text) > MAX_ROW_BYTES and all(
        text.find(end, 0, MAX_ROW_BYTES + 1) < 0 for end in b"\r\n"
    ):
        raise _LongLineError
