"""From a shelf of sketches to what was asked for: a sketch file, a report and the answers."""

import argparse
import contextlib
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence

from beam_fk.cli._command.booleans import to_text
from beam_fk.cli._command.messages import UsageError, tell
from beam_fk.cli._command.shelf import Shelf
from beam_fk.cli._command.show import figures, json, table
from beam_fk.cli._command.summaries import Summary, summarise
from beam_fk.transforms._storing import replacing, write_file

DEFAULT_TOP = 10
# With more rows than this, lists of hot keys would push the table off the screen.
_MOST_LISTS = 12


def check_outputs(
    arguments: argparse.Namespace, data_files: Sequence[str] = (), sketch_files: Sequence[str] = ()
) -> None:
    """Refuse, before the work and not after it, a file that cannot or should not be written."""
    if arguments.save and arguments.report and _real(arguments.save) == _real(arguments.report):
        raise UsageError("--save and --report name the same file")
    # Sketches may be saved over their own source, which is how a store takes in a new day.
    for flag, path, inputs in (
        ("--save", arguments.save, data_files),
        ("--report", arguments.report, [*data_files, *sketch_files]),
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


def deliver(shelf: Shelf, arguments: argparse.Namespace, key_name: str | None = None) -> None:
    """Work out every answer first, so that a failure prints nothing and replaces nothing."""
    top = DEFAULT_TOP if arguments.top is None else arguments.top
    summaries = [summarise(record, arguments.p, top, shelf.booleans) for record in shelf]
    page = None
    if arguments.report:
        from beam_fk.cli._command.sections import sections_of
        from beam_fk.cli._command.show import report

        sections, left_out = sections_of(shelf, summaries, arguments.p, top)
        page = report.page(_title(arguments.files), sections, key_name, left_out)
    if arguments.save:
        with _writing(arguments.save):
            write_file(_real(arguments.save), shelf, to_text(shelf.booleans))
    if page is not None:
        with _writing(arguments.report), replacing(_real(arguments.report)) as file:
            file.write(page.encode(errors="backslashreplace"))
    _print(summaries, arguments, key_name)


@contextlib.contextmanager
def _writing(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(f"{path}: cannot be written: {error.strerror or error}") from error


def _title(files: Sequence[str]) -> str:
    first = "standard input" if files[0] == "-" else os.path.basename(files[0].rstrip("/"))
    return first if len(files) == 1 else f"{first} and {len(files) - 1:,} more"


def _print(summaries: list[Summary], arguments: argparse.Namespace, key_name: str | None) -> None:
    if not summaries:
        tell("the input has no rows")
    elif arguments.json:
        for note in figures.notes(summaries):
            tell(note)
        print_lines(map(json.summary_line, summaries))
    else:
        lists = arguments.top is not None or len(summaries) <= _MOST_LISTS
        print_lines(table.summary_lines(summaries, key_name, lists, terminal_width()))


def terminal_width() -> int | None:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def print_lines(lines: Iterable[str]) -> None:
    sys.stdout.writelines(f"{line}\n" for line in lines)
