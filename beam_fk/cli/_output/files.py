"""The files that `--save` and `--report` write."""

import contextlib
import os
from collections.abc import Iterator, Sequence

from beam_fk.cli._messages import UsageError
from beam_fk.cli._settings import Outputs
from beam_fk.cli._sketches import Shelf, files_for
from beam_fk.sketches._store import replacing, write_file


def check_outputs(
    outputs: Outputs, data_files: Sequence[str] = (), sketch_files: Sequence[str] = ()
) -> None:
    """Refuse, before the work and not after it, a file that cannot or should not be written."""
    if outputs.save and outputs.report and _real(outputs.save) == _real(outputs.report):
        raise UsageError("--save and --report name the same file")
    # Sketches may be saved over their own source, which is how a store takes in a new day.
    for flag, path, inputs in (
        ("--save", outputs.save, data_files),
        ("--report", outputs.report, [*data_files, *sketch_files]),
    ):
        if path is None or _is_remote(path):
            continue
        real = _real(path)
        if real in map(_real, inputs):
            raise UsageError(f"{flag} {path} would overwrite an input file")
        if path in ("", "-") or path.endswith(os.sep) or _is_special(real):
            raise UsageError(f"{flag} needs the name of an ordinary file, not {path!r}")
        folder = os.path.dirname(real)
        while not os.path.exists(folder):
            folder = os.path.dirname(folder)
        if not os.path.isdir(folder) or not os.access(folder, os.W_OK | os.X_OK):
            raise UsageError(f"{flag} {path}: cannot write in {folder}")


def _is_remote(path: str) -> bool:
    return "://" in path


def _is_special(path: str) -> bool:
    return os.path.exists(path) and not os.path.isfile(path)


def _real(path: str) -> str:
    """Files are replaced by renaming, which would put a file where a link was."""
    return path if _is_remote(path) else os.path.realpath(path)


def save(path: str, shelf: Shelf) -> None:
    with _writing(path):
        write_file(_real(path), [shelf.records], shelf.booleans, files_for([path]))


def write_report(path: str, page: str) -> None:
    with _writing(path), replacing(_real(path), files_for([path])) as file:
        file.write(page.encode(errors="backslashreplace"))


@contextlib.contextmanager
def _writing(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(f"{path}: cannot be written: {error.strerror or error}") from error
