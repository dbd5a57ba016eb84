"""Turning a column's cells into whole numbers one by one, and telling of those that fail."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

Parsed = tuple[np.ndarray, dict[int, str]]
"""A number for each row, and why some rows, by their places, have none."""

_SHOWN_CHARACTERS = 60


def quoted(value: object) -> str:
    """A user's value, made short and harmless enough for a one-line message."""
    if isinstance(value, str | bytes) and len(value) > _SHOWN_CHARACTERS:
        return f"{value[:_SHOWN_CHARACTERS]!r}…"
    return repr(value) if isinstance(value, str | bytes) else str(value)[:_SHOWN_CHARACTERS]


def plain(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    """One array without dictionary coding, and as text if its types are mixed."""
    if isinstance(array, pa.ChunkedArray):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_union(array.type):
        return pa.array([None if v is None else str(v) for v in array.to_pylist()], pa.string())
    is_text = array.type in (pa.large_string(), pa.string_view())
    return array.cast(pa.string()) if is_text else array


def convert_each(array: pa.Array, convert: Callable[[str], int], missing: str) -> Parsed:
    """Convert each distinct value once, from its text. A ValueError is the reason for a bad row."""
    if not pa.types.is_string(array.type):
        texts = [None if v is None or v != v else str(v) for v in array.to_pylist()]
        array = pa.array(texts, pa.string())
    encoded = array.dictionary_encode(null_encoding="encode")
    results, reasons = [], {}
    for code, text in enumerate(encoded.dictionary.to_pylist()):
        try:
            if not (text := text and text.strip()):
                raise ValueError(missing)
            results.append(convert(text))
        except ValueError as error:
            results.append(0)
            reasons[code] = str(error)
    codes = encoded.indices.to_numpy()
    places = np.flatnonzero(np.isin(codes, list(reasons)))
    bad = {
        at: reasons[code] for at, code in zip(places.tolist(), codes[places].tolist(), strict=True)
    }
    return np.array(results, np.int64)[codes], bad
