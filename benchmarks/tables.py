"""Prints results as Markdown, ready for the docs."""

from collections.abc import Iterable, Sequence
from typing import Any


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print each row as soon as it is measured."""
    print(f"\n{title}\n")
    print_row(header)
    print_row(["---"] + ["---:"] * (len(header) - 1))
    for row in rows:
        print_row(row)


def print_row(cells: Sequence[Any]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
