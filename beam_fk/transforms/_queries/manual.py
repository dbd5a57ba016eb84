"""What each option means, written once and put into the docstring of every form that takes it."""

import inspect
import textwrap
from typing import TypeVar

Form = TypeVar("Form", bound=type)

_MEANINGS = {
    "columns": "a column's name, or a list of them. A nested field has a dotted path, such as "
    "`user.id`. A tuple of names in the list makes one compound item, and a dict gives labels to "
    "names or such tuples. By default, every column that can be counted but for `by`, `weight` and "
    "`time`.",
    "by": "the column of keys, or a list of columns for a tuple. Without it the key is None.",
    "weight": "the column of integer weights.",
    "time": "the column of event times: timestamps, dates, text or numbers since 1970, in UTC if "
    "they have no zone. Without it, rows keep the times and windows that they came with.",
    "window": "the length of fixed windows in seconds or as a timedelta, a `WindowFn`, or a "
    "`beam.WindowInto` with its trigger and allowed lateness.",
    "time_format": "how `time` is written, if not as ISO 8601 or as a number.",
    "p": "the moment that the sketch is built for. Every method but `recursive` has one.",
    "k": "the most items to list.",
    "top": "the most heavy hitters to list.",
    "exact_counts": "read bounded input a second time, to count the candidates exactly.",
    "method": "`recursive`, `stable`, `pick-and-drop`, `game`, `random-order` or `few-writes`.",
    "epsilon": "the relative half-width of the 95% interval that the sketch is sized for.",
    "seed": "fixes the random choices. Only sketches with equal seeds merge.",
    "shards": "how many workers share a key's items, for `emit_every` and for methods that depend "
    "on order. Each keeps a whole sketch. By default 4 for `Globally`, and else 1.",
    "emit_every": "the event time between running answers, in seconds or as a timedelta.",
    "shuffle": "put bounded input in random order first, for a method that depends on order.",
    "weighted": "each item comes as `(item, weight)`, with an integer weight.",
    "batched": "in the place of each item is an array of them, or with `weighted` "
    "`(items, weights)`.",
}


def documented(namespace: Form) -> Form:
    """Give each form of a transform an `Args:` section. Its `meanings` override the usual."""
    meanings = _MEANINGS | getattr(namespace, "meanings", {})
    for form in (namespace.Globally, namespace.PerKey, namespace.PerColumn):  # type: ignore[attr-defined]
        _, *names = inspect.signature(form.__init__).parameters
        lines = [
            textwrap.fill(
                f"{name}: {meanings[name]}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8
            )
            for name in names
        ]
        form.__doc__ = "\n".join([inspect.cleandoc(form.__doc__ or ""), "", "Args:", *lines])
    return namespace
