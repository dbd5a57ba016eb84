"""Text encodings. Readers work on UTF-8; bytes that are not are dealt with once they are needed."""

import codecs
import functools
import re
from collections.abc import Callable

import pyarrow as pa

WINDOWS_NOTE = "not UTF-8 throughout, so read as Windows-1252 where not; `encoding=` names another"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_UNMARKED = {
    "utf-16-le": rb"([^\0]\0){2}",
    "utf-16-be": rb"(\0[^\0]){2}",
    "utf-32-le": rb"([\t-~]\0{3}){4}",
    "utf-32-be": rb"(\0{3}[\t-~]){4}",
}
_KEEP_INVALID, _AS_WINDOWS = "beam_fk.keep_invalid", "beam_fk.as_windows"


def _keep_invalid(error: UnicodeError) -> tuple[str, int]:
    """Half a surrogate pair, which no valid UTF-8 holds, marks the place for later."""
    assert isinstance(error, UnicodeDecodeError)
    return "\udcff", error.end


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """As in Windows, the five bytes that the code page leaves out stand for themselves."""
    assert isinstance(error, UnicodeDecodeError)
    byte = bytes(error.object[error.start : error.start + 1])
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_KEEP_INVALID, _keep_invalid)
codecs.register_error(_AS_WINDOWS, _as_windows)


def encoding_of(head: bytes, named: str | None) -> str | None:
    """The encoding of a file that starts so. None is UTF-8, with Windows-1252 where it is not."""
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if marked:
        return marked
    if named == "utf-8-sig" or (named and head.startswith(codecs.BOM_UTF8)):
        return "utf-8"
    if named not in (None, "utf-16", "utf-32"):
        return named
    unmarked = next((name for name, start in _UNMARKED.items() if re.match(start, head)), None)
    return unmarked or (named and f"{named}-le")


def transcoder(encoding: str | None) -> Callable[[bytes], bytes]:
    """Turns a file's successive chunks into UTF-8. An empty chunk is the end."""
    if encoding in (None, "utf-8"):
        return bytes
    decoder = codecs.getincrementaldecoder(encoding)(_KEEP_INVALID)
    return lambda chunk: decoder.decode(chunk, not chunk).encode("utf-8", "surrogatepass")


@functools.cache
def can_start_anywhere(encoding: str | None) -> bool:
    """Whether line ends and quotes can be found in the raw bytes, and decoding begun at one."""
    if encoding in (None, "utf-8"):
        return True
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    characters = [decoder.decode(bytes([byte])) for byte in range(256)]
    return all(characters) and characters[:128] == list(map(chr, range(128)))


def decode(text: bytes) -> str:
    return text.decode(errors=_AS_WINDOWS)


def is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True


def undecodable(encoding: str) -> str:
    return f"the text is not {encoding} (`encoding=` names another encoding)"


def repair(cells: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Decode binary cells, and tell which of them were not UTF-8."""
    encoded = cells.dictionary_encode()
    distinct = encoded.dictionary.to_pylist()
    text = pa.array(map(decode, distinct), pa.string())
    invalid = pa.array([not is_utf8(cell) for cell in distinct])
    return text.take(encoded.indices), invalid.take(encoded.indices)
