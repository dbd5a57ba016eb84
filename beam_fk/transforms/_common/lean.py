"""A DoFn that is quick to start."""

from collections.abc import Callable, Iterable
from typing import Any

import apache_beam as beam
from apache_beam.typehints.decorators import IOTypeHints


class LeanDoFn(beam.DoFn):
    """Shows Beam only the methods that may take state or timers: `process`, and those named on_*.

    Beam looks for these by inspecting every method in `dir`. BundleBasedDirectRunner does so five
    times for each bundle, empty ones included, which costs far more than the work in one.
    """

    def __dir__(self) -> list[str]:
        return ["process", *(name for name in vars(type(self)) if name.startswith("on_"))]


class UntypedDoFn(LeanDoFn):
    """For a ParDo that is told its output type. Beam takes milliseconds to read annotations."""

    def default_type_hints(self) -> IOTypeHints:
        return IOTypeHints.empty()


def lean_map(function: Callable[..., Any], hint: object, *arguments: object) -> beam.PTransform:
    """As `beam.Map`, with outputs of the type `hint`."""
    return beam.ParDo(_Apply(function, arguments)).with_output_types(hint)


class _Apply(UntypedDoFn):
    def __init__(self, function: Callable[..., Any], arguments: tuple[object, ...]) -> None:
        self._function, self._arguments = function, arguments

    def process(self, element: Any) -> Iterable[Any]:
        return (self._function(element, *self._arguments),)
