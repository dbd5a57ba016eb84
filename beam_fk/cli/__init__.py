"""The `beam-fk` command. It runs in a straight line, with a package for each step.

_settings   the command line becomes typed settings, before anything heavy is imported
_sketches   data files go through a pipeline, or sketch files are rolled up
_answers    the sketches give rows of figures, and `--require` its verdicts
_output     the rows become a table, JSON lines or a report
_command    joins these for each subcommand
"""

import atexit
import contextlib
import gc
import io
import logging
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator, Sequence

from beam_fk.cli._messages import UsageError, describe, tell
from beam_fk.cli._settings import parse

__all__ = ["main"]

_FAILED, _MISUSED = 1, 2
# As a shell reports a process that SIGINT or SIGPIPE ended.
_INTERRUPTED, _READER_LEFT = 130, 141
_YOUNG_OBJECTS, _YOUNG_COLLECTIONS = 50_000, 100


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if argv is None:
        _tune_for_one_run()
        argv = sys.argv[1:]
    verbose = "--verbose" in argv
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _logs(verbose), _cleaning_up_on_sigterm():
            settings = parse(argv)
            from beam_fk.cli._command import run

            status = run(settings)
            sys.stdout.flush()
    except KeyboardInterrupt:
        tell("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # As after `| head`. Python would complain when it flushes the closed pipe on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _READER_LEFT
    except Exception as error:
        if verbose:
            traceback.print_exc()
        tell(f"error: {describe(error)}")
        return _MISUSED if isinstance(error, UsageError) else _FAILED
    return status


def _tune_for_one_run() -> None:
    """Importing Beam makes a million lasting objects, which the collector need not revisit."""
    gc.set_threshold(_YOUNG_OBJECTS, _YOUNG_COLLECTIONS)
    atexit.register(gc.freeze)


@contextlib.contextmanager
def _logs(verbose: bool) -> Iterator[None]:
    """Show Beam's logs, or hide them: it logs each failure several times, with tracebacks."""
    root = logging.getLogger()
    level = root.level
    handler = logging.StreamHandler() if verbose else logging.NullHandler()
    root.addHandler(handler)
    root.setLevel(logging.INFO if verbose else logging.CRITICAL)
    try:
        with warnings.catch_warnings(action=None if verbose else "ignore"):
            yield
    finally:
        root.setLevel(level)
        root.removeHandler(handler)


@contextlib.contextmanager
def _cleaning_up_on_sigterm() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
