"""Sketches from one pass over data files."""

from collections.abc import Callable, Sequence

from beam_fk import sketches
from beam_fk.cli._messages import UsageError
from beam_fk.cli._settings import ProfileSettings
from beam_fk.cli._sketches.stored import Asked, Reply
from beam_fk.sketches import Sketch
from beam_fk.sketches._core import method_named
from beam_fk.sketches._groups import GroupTable


def empty_sketch(settings: ProfileSettings) -> Sketch:
    """Check the flags that describe the sketch, before anything is read."""
    try:
        method = method_named(settings.method)
        p, *others = (method.default_p is not None and settings.questions.powers) or [None]
        if others:
            raise ValueError(
                f"--method {method.name} is built for one p: "
                "give one with -p, or leave out --method"
            )
        if settings.weight is not None and not method.takes_weights:
            raise ValueError(f"--method {method.name} takes no weights; leave out --method")
        return sketches.create(method.name, p, settings.epsilon, settings.seed)
    except (ValueError, TypeError) as error:
        raise UsageError(str(error)) from error


def sketch_data(
    settings: ProfileSettings,
    empty: Sketch,
    check_paths: Callable[[Sequence[str]], None],
    ask: Callable[[GroupTable], Reply],
) -> Asked[Reply]:
    """Make sketches like `empty`, and `ask` them in the workers.

    `check_paths` sees the files before their rows are read. The shelf's records are blank, unless
    some output needs the sketches themselves.
    """
    from beam_fk.cli._sketches.pipeline import run_pipeline

    return run_pipeline(settings, empty, check_paths, ask)
