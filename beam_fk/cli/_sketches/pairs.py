"""Which sketches of two files are compared with which."""

import decimal
from collections.abc import Iterable, Iterator, Set
from typing import Any, NamedTuple

from beam_fk.cli._messages import tell
from beam_fk.cli._sketches.booleans import Place
from beam_fk.cli._sketches.stored import open_shelf, sketch_files
from beam_fk.sketches import Sketch, create, from_bytes
from beam_fk.sketches._keys import key_order
from beam_fk.sketches._store import ALL_TIME, Records, merged

# The hot keys of a sketch stand for all its items when their types are compared.
_SAMPLE = 100


class Pair(NamedTuple):
    columns: tuple[str | None, str | None]
    key: Any
    left: Sketch
    right: Sketch
    booleans: Set[Place]
    description: str


class _StoredColumn(NamedTuple):
    path: str
    name: str | None
    sketches: dict[Any, bytes]  # By key.
    booleans: Set[Place]

    def __str__(self) -> str:
        return f"{_shown(self.name)} in {self.path}"

    @property
    def keyed(self) -> bool:
        return list(self.sketches) != [None]

    def sketch(self, key: Any) -> Sketch:
        """Return the key's sketch, or for a key that only the other side has an empty one."""
        if key in self.sketches:
            return from_bytes(self.sketches[key])
        like = from_bytes(next(iter(self.sketches.values())))
        return create(like.method, like.p, like.epsilon, like.seed)


def pairs_in(first_path: str, second_path: str) -> Iterator[Pair]:
    """Two lone columns are compared whatever their names; otherwise columns pair by name."""
    first, second = _columns(first_path), _columns(second_path)
    if len(first) == len(second) == 1:
        yield from _by_key(*first.values(), *second.values())
        return
    if not first.keys() & second.keys():
        raise ValueError(
            f"{first_path} ({', '.join(map(_shown, first))}) and {second_path} "
            f"({', '.join(map(_shown, second))}) have no column in common; "
            "to compare columns of different names, save each in a file of its own"
        )
    for column in (*first.values(), *second.values()):
        if column.name not in first or column.name not in second:
            tell(f"left out {column}: the other file has no such column")
    for name in filter(second.__contains__, first):
        yield from _by_key(first[name], second[name])


def _shown(name: str | None) -> str:
    return "(unnamed)" if name is None else name


def _columns(path: str) -> dict[str | None, _StoredColumn]:
    records, booleans = open_shelf(sketch_files([path]), ALL_TIME)
    if not records:
        raise ValueError(f"{path} holds no sketches")
    names = dict.fromkeys(records.columns)
    columns = {name: _StoredColumn(path, name, {}, booleans[name]) for name in names}
    for name, key, _, sketch in records.rows():
        columns[name].sketches[key] = sketch
    return columns


def _by_key(first: _StoredColumn, second: _StoredColumn) -> Iterator[Pair]:
    if first.keyed != second.keyed:
        first, second = _without_keys(first), _without_keys(second)
    _warn_of_types("keys", first, first.sketches, second, second.sketches)
    names, booleans = (first.name, second.name), first.booleans & second.booleans
    samples: tuple[list[Any], list[Any]] = [], []
    for key in sorted({*first.sketches, *second.sketches}, key=key_order):
        a, b = first.sketch(key), second.sketch(key)
        yield Pair(names, key, a, b, booleans, f"{first} with {second}")
        for sample, sketch in zip(samples, (a, b), strict=True):
            if len(sample) < _SAMPLE and sketch.internal.can("heavy_hitters"):
                sample += [hitter.item for hitter in sketch.heavy_hitters(_SAMPLE)]
    _warn_of_types("items", first, samples[0], second, samples[1])


def _without_keys(column: _StoredColumn) -> _StoredColumn:
    if not column.keyed:
        return column
    tell(f"merged the keys of {column}, since the other file has none")
    records = Records()
    for sketch in column.sketches.values():
        records.append(column.name, None, None, sketch)
    return column._replace(sketches={None: merged([records]).sketches[0]})


def _warn_of_types(
    what: str,
    first: _StoredColumn,
    ours: Iterable[Any],
    second: _StoredColumn,
    theirs: Iterable[Any],
) -> None:
    kinds = [{_kind(value) for value in values if value is not None} for values in (ours, theirs)]
    if all(kinds) and not kinds[0] & kinds[1]:
        a, b = (" and ".join(sorted(names)) for names in kinds)
        cure = " (CSV cells are always text: read both from the same format)" * ("text" in a + b)
        tell(
            f"warning: the {what} of {first} are {a} and those of {second} are {b}, "
            f"so they can never match{cure}"
        )


def _kind(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_kind, value))})"
    if isinstance(value, int | float | decimal.Decimal):
        return "numbers"
    return "text" if isinstance(value, str) else f"{type(value).__name__.removesuffix('s')}s"
