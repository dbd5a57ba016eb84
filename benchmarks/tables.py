"""Prints results as Markdown, ready for the docs."""

import argparse
from collections.abc import Callable, Iterable, Sequence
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


def run_studies(about: str, studies: Sequence[Callable], header: Sequence[str], seeds: int) -> None:
    """Print the studies that the command line names. Each yields rows, under its docstring."""
    by_name = {study.__name__: study for study in studies}
    parser = argparse.ArgumentParser(description=about.splitlines()[0])
    parser.add_argument("studies", nargs="*", default=list(by_name), help=", ".join(by_name))
    parser.add_argument("--seeds", type=int, default=seeds)
    parser.add_argument("--scale", type=float, default=1.0, help="shrinks or grows the streams")
    options = parser.parse_args()
    for name in options.studies:
        print_table(by_name[name].__doc__, header, by_name[name](options))
