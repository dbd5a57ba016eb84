"""A progress bar on standard error, if that is a terminal."""

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(size: int, done: Callable[[], tuple[int, int]]) -> Iterator[None]:
    """Show how far the reading is. `done` returns the bytes, out of `size`, and the rows so far."""
    if not sys.stderr.isatty():
        yield
        return

    from rich.console import Console
    from rich.live import Live
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    bar = Progress(BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), "{task.description}")
    task = bar.add_task("starting", total=None)

    def render() -> Progress:
        bytes_read, rows = done()
        if rows:
            # A full bar would stop the clock, and the sketches are still to be merged.
            share = min(bytes_read / max(size, 1), 0.99)
            bar.update(task, total=1, completed=share, description=f"{rows:,} rows")
        return bar

    console = Console(file=sys.stderr)
    with Live(console=console, get_renderable=render, transient=True, redirect_stdout=False):
        yield
