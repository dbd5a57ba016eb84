"""Keys and items as text, for a field whose values may be of any type."""

import datetime
import enum
import json
from typing import Any


def as_text(value: Any) -> str | None:
    """Text stays as it is, and None too. A compound value becomes a JSON list."""
    if value is None:
        return None
    if isinstance(value, enum.Enum):
        return f"{type(value).__name__}.{value.name}"
    if isinstance(value, str):
        # No sink takes a lone surrogate.
        return value if value.isascii() else value.encode(errors="backslashreplace").decode()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, bool) or _parts(value) is not None:
        return as_text(json.dumps(_plain(value), ensure_ascii=False))
    return str(value)


def _parts(value: Any) -> list[Any] | None:
    return list(value) if isinstance(value, tuple | list) or hasattr(value, "_asdict") else None


def _plain(value: Any) -> Any:
    if (parts := _parts(value)) is not None:
        return list(map(_plain, parts))
    return value if isinstance(value, int | float) else as_text(value)
