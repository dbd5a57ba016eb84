"""Checks of the arguments that WriteSketches and ReadSketches share."""

import os


def checked_path(argument: str, path: object) -> str:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise TypeError(f"{argument} must be a path, not {path!r}")
    return os.fspath(path)


def checked_column(column: object) -> str | None:
    if column is None or isinstance(column, str):
        return column
    raise TypeError(f"column must be a name, not {column!r}")
