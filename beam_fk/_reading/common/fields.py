"""The names of nested fields."""

import collections
from collections.abc import Iterable

Path = tuple[str, ...]


def escaped(text: str) -> str:
    """The text with any half of a surrogate pair spelled out."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def dotted(path: Path) -> str:
    return escaped(".".join(path))


def bracketed(path: Path) -> str:
    """The name for the field b of a, where a.b is another field's."""
    return escaped(path[0] + "".join(f"[{key}]" for key in path[1:]))


def field_names(paths: Iterable[Path]) -> dict[Path, str]:
    """A name for each, in their order. Of fields with one dotted name, the shallowest keeps it."""
    names = {path: dotted(path) for path in paths}
    uses = collections.Counter(names.values())
    shared = sorted((p for p, name in names.items() if uses[name] > 1), key=lambda p: (len(p), p))
    kept = set()
    for path in shared:
        if names[path] in kept:
            names[path] = bracketed(path)
            while names[path] in uses:
                names[path] += "_"
            uses[names[path]] = 1
        kept.add(names[path])
    return names


def index_names(count: int, taken: Iterable[str]) -> list[str]:
    """Names for the levels of an index that pandas wrote without any, as `reset_index` has them."""
    if count == 1 and "index" not in taken:
        return ["index"]
    return [f"level_{level}" for level in range(count)]
