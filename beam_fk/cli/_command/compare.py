"""`beam-fk compare`: how two stored profiles join, and how they differ."""

import argparse
import decimal
import math
from collections.abc import Iterable, Iterator, Set
from typing import Any, NamedTuple

from beam_fk import sketches
from beam_fk.cli._command.arguments import ALL_TIME
from beam_fk.cli._command.booleans import Place, restored
from beam_fk.cli._command.deliver import print_lines, terminal_width
from beam_fk.cli._command.messages import tell
from beam_fk.cli._command.rollup import roll_up, sketch_files
from beam_fk.cli._command.shelf import Shelf, key_order
from beam_fk.cli._command.show import column_text, json, table
from beam_fk.cli._command.summaries import Comparison, any_p
from beam_fk.sketches import Estimate, Sketch

# The hot keys of a sketch stand for all its items when their types are compared.
_SAMPLE = 100


class _Side(NamedTuple):
    """One column of one file."""

    path: str
    shelf: Shelf
    column: str | None
    keys: list[Any]
    booleans: Set[Place]

    def __str__(self) -> str:
        return f"{column_text(self.column)} in {self.path}"

    def sketch(self, key: Any) -> Sketch:
        """The key's sketch. For a key that only the other side has, an empty one."""
        if (slot := (self.column, key, None, None)) in self.shelf:
            return self.shelf[slot]
        like = self.shelf[self.column, self.keys[0], None, None]
        return sketches.create(like.method, p=like.p, epsilon=like.epsilon, seed=like.seed)


def run(arguments: argparse.Namespace) -> None:
    comparisons = [
        comparison
        for first, second in _pairs(arguments.first, arguments.second)
        for comparison in _compare_sides(first, second, arguments.top)
    ]
    if arguments.json:
        print_lines(map(json.comparison_line, comparisons))
    else:
        print_lines(table.comparison_lines(comparisons, terminal_width()))


def _pairs(first_path: str, second_path: str) -> list[tuple[_Side, _Side]]:
    """Two lone columns are compared whatever their names; otherwise columns pair by name."""
    first, second = _sides(first_path), _sides(second_path)
    if len(first) == len(second) == 1:
        return list(zip(first.values(), second.values(), strict=True))
    if not first.keys() & second.keys():
        raise ValueError(
            f"{first_path} ({', '.join(map(column_text, first))}) and {second_path} "
            f"({', '.join(map(column_text, second))}) have no column in common; "
            "to compare columns of different names, save each in a file of its own"
        )
    for side in (*first.values(), *second.values()):
        if side.column not in first or side.column not in second:
            tell(f"left out {side}: the other file has no such column")
    return [(side, second[column]) for column, side in first.items() if column in second]


def _sides(path: str) -> dict[str | None, _Side]:
    shelf = roll_up(sketch_files([path]), ALL_TIME)
    sides = {
        column: _Side(path, shelf, column, [], shelf.booleans[column]) for column in shelf.columns()
    }
    if not sides:
        raise ValueError(f"{path} holds no sketches")
    for column, key, _, _ in shelf.slots():
        sides[column].keys.append(key)
    return sides


def _compare_sides(first: _Side, second: _Side, top: int) -> Iterator[Comparison]:
    if (first.keys == [None]) != (second.keys == [None]):
        first, second = _without_keys(first), _without_keys(second)
    _warn_of_types("keys", first, first.keys, second, second.keys)
    samples: tuple[list[Any], list[Any]] = [], []
    for key in sorted({*first.keys, *second.keys}, key=key_order):
        a, b = first.sketch(key), second.sketch(key)
        try:
            yield _compare(first, second, key, a, b, top)
        except (ValueError, TypeError) as error:
            raise ValueError(f"cannot compare {first} with {second}: {error}") from error
        for sample, sketch in zip(samples, (a, b), strict=True):
            if len(sample) < _SAMPLE and sketch.internal.can("heavy_hitters"):
                sample += [hitter.item for hitter in sketch.heavy_hitters(_SAMPLE)]
    _warn_of_types("items", first, samples[0], second, samples[1])


def _without_keys(side: _Side) -> _Side:
    if side.keys == [None]:
        return side
    tell(f"merged the keys of {side}, since the other file has none")
    records = (record for record in side.shelf if record.column == side.column)
    return side._replace(shelf=Shelf(r._replace(key=None) for r in records), keys=[None])


def _compare(first: _Side, second: _Side, key: Any, a: Sketch, b: Sketch, top: int) -> Comparison:
    change = b - a
    l1, f2 = (change.moment(p) if any_p(change) or change.p == p else None for p in (1, 2))
    if l1 is None and f2 is None:
        raise ValueError(
            f"sketches built for p = {change.p:g} give neither the L1 nor the L2 distance; "
            "profile with -p 1 or -p 2, or without --method"
        )
    changes = change.heavy_hitters(top) if change.internal.can("heavy_hitters") else None
    join_size = a.join_size(b) if a.internal.can("join_size") else None
    changes = restored(changes, first.booleans & second.booleans)
    return Comparison(first.column, second.column, key, join_size, l1, f2 and _root(f2), changes)


def _root(estimate: Estimate) -> Estimate:
    value, lower, upper = (math.sqrt(max(bound, 0)) for bound in estimate[:3])
    return Estimate(value, lower, upper, estimate.exact)


def _warn_of_types(
    what: str, first: _Side, ours: Iterable[Any], second: _Side, theirs: Iterable[Any]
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
