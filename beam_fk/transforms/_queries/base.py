"""What every transform shares: its forms, its label, and its answer to empty input."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar

import apache_beam as beam

from beam_fk.sketches import Sketch
from beam_fk.transforms._common import Recipe, lean_map, metrics, pair_types
from beam_fk.transforms._revisions import Mark
from beam_fk.transforms._windows import is_global, window_into


class Forms:
    """A namespace for a transform's `Globally`, `PerKey` and, if it has one, `PerColumn`."""

    def __init__(self, *arguments: object, **options: object) -> None:
        name = type(self).__name__
        rows = f", or {name}.PerColumn(...) for rows and tables" * hasattr(self, "PerColumn")
        raise TypeError(
            f"use {name}.Globally(...), or {name}.PerKey(...) for (key, value) pairs{rows}"
        )


class SketchTransform(beam.PTransform):
    """Gets one sketch for each key and window, then asks it."""

    keyed: ClassVar[bool]
    result_type: ClassVar[object] = Sketch
    # What `ToRows` needs to lay the answers out.
    by_column: ClassVar[bool] = False
    moments: tuple[float, ...] = ()
    item_type: object = Any

    def __init__(self, recipe: Recipe, question: Callable[[Sketch], Any], **shown: object) -> None:
        self._recipe, self._question = recipe, question
        self._shown = {name: value for name, value in shown.items() if value is not None}
        super().__init__()

    def default_label(self) -> str:
        """Name the arguments, so that two questions of one collection need no labels."""
        arguments = ", ".join(f"{name}={value}" for name, value in self._shown.items())
        return f"{type(self).__qualname__}({arguments})"

    def display_data(self) -> dict[str, str | float]:
        shown = {**self._recipe.display_data(), **self._shown}
        return {k: v if isinstance(v, str | int | float) else str(v) for k, v in shown.items()}

    def _sketches(self, pcoll: beam.PCollection) -> beam.PCollection:
        """Return `(key, sketch)` pairs, with the key None for `Globally`."""
        raise NotImplementedError

    def _answers(self, pcoll: beam.PCollection) -> beam.PCollection:
        """Return `(key, answer)` pairs."""
        sketches = self._sketches(pcoll)
        hint = beam.typehints.KV[pair_types(sketches)[0], self.result_type]
        return sketches | "Ask" >> lean_map(_ask, hint, self._question)

    def expand(self, pcoll: beam.PCollection) -> beam.PCollection:
        if self.keyed and not self.by_column:
            pair_types(pcoll)
        answers = self._answers(pcoll)
        if self.result_type is Sketch:
            answers |= Mark(self.by_column)
        if self.keyed:
            return answers
        answers = answers | "DropKey" >> lean_map(_value, self.result_type)
        if pcoll.is_bounded and is_global(pcoll):
            return self._or_empty(answers)
        return answers

    def _or_empty(self, answers: beam.PCollection) -> beam.PCollection:
        """Add the empty sketch's answer if there is none. Beam's own default allows one pane."""
        marks = answers | "Answered" >> lean_map(lambda _: True, bool)
        default = beam.FlatMap(_unless, beam.pvalue.AsIter(marks), self._recipe, self._question)
        empty = (
            answers.pipeline
            | "Once" >> beam.Impulse()
            | "IfEmpty" >> default.with_output_types(self.result_type)
        )
        if not answers.windowing.is_default():
            empty |= "SameTrigger" >> window_into(answers.windowing)
        return (answers, empty) | "OrEmpty" >> beam.Flatten()


def itself(sketch: Sketch) -> Sketch:
    return sketch


def _value(pair: Any) -> Any:
    return pair[1]


def _ask(pair: Any, question: Callable[[Sketch], Any]) -> Any:
    key, sketch = pair
    metrics.ANSWERS.inc()
    return key, question(sketch)


def _unless(
    _: bytes, marks: Iterable[bool], recipe: Recipe, question: Callable[[Sketch], Any]
) -> Iterator[Any]:
    if not any(marks):
        yield question(recipe.create())
