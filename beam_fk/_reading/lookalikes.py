"""Values are counted as written, which can surprise where two of them look the same."""

import itertools
import unicodedata

import pyarrow as pa

_ROWS, _COLUMNS, _LONGEST = 1000, 50, 60
_TYPEWRITER = str.maketrans("‘’“”–—", "''\"\"--", "\0\u200b\ufeff")


def lookalikes(columns: dict[str, pa.Array]) -> list[str]:
    """A remark if two of a column's first values differ only in spaces or in typography."""
    for name, array in itertools.islice(columns.items(), _COLUMNS):
        array = array.values if pa.types.is_run_end_encoded(array.type) else array
        if getattr(array.type, "value_type", array.type) not in (pa.string(), pa.large_string()):
            continue
        seen: dict[str, str] = {}
        for text in dict.fromkeys(array[:_ROWS].to_pylist()):
            if text and len(text) <= _LONGEST:
                look = " ".join(unicodedata.normalize("NFKC", text).translate(_TYPEWRITER).split())
                if (other := seen.setdefault(look, text)) != text:
                    return [f"{other!a} and {text!a} look alike, but are two items in {name}"]
    return []
