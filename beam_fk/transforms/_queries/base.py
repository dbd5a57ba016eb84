"""What every transform shares: its two forms, its label, and its answer to empty input."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar

import apache_beam as beam

from beam_fk.sketches import Sketch
from beam_fk.transforms._common import Recipe, metrics, pair_types
from beam_fk.transforms._windows import is_global, window_into


class TwoForms:
    """A namespace for a transform's `Globally` and `PerKey`."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        name = type(self).__name__
        raise TypeError(f"use {name}.Globally(...), or {name}.PerKey(...) for (key, value) pairs")


class SketchTransform(beam.PTransform):
    """Gets one sketch for each key and window, then asks it."""

    keyed: ClassVar[bool]
    result_type: ClassVar[Any] = Sketch

    def __init__(self, recipe: Recipe, question: Callable[[Sketch], Any], **shown: Any) -> None:
        self._recipe, self._question = recipe, question
        self._shown = {name: value for name, value in shown.items() if value is not None}
        super().__init__()

    def default_label(self) -> str:
        """Name the arguments, so that two questions of one collection need no labels."""
        arguments = ", ".join(f"{name}={value}" for name, value in self._shown.items())
        return f"{type(self).__qualname__}({arguments})"

    def display_data(self) -> dict[str, Any]:
        shown = {**self._recipe.display_data(), **self._shown}
        return {k: v if isinstance(v, str | int | float) else str(v) for k, v in shown.items()}

    def _sketches(self, pcoll: beam.PCollection) -> beam.PCollection:
        """Return `(key, sketch)` pairs, with the key None for `Globally`."""
        raise NotImplementedError

    def _answers(self, pcoll: beam.PCollection, sketches: beam.PCollection) -> beam.PCollection:
        """Return `(key, answer)` pairs."""
        hint = beam.typehints.KV[pair_types(sketches)[0], self.result_type]
        return sketches | "Ask" >> beam.Map(_ask, self._question).with_output_types(hint)

    def expand(self, pcoll: beam.PCollection) -> beam.PCollection:
        if self.keyed:
            pair_types(pcoll)
        answers = self._answers(pcoll, self._sketches(pcoll))
        if self.keyed:
            return answers
        answers = answers | "DropKey" >> beam.Map(_value).with_output_types(self.result_type)
        if pcoll.is_bounded and is_global(pcoll):
            return self._or_empty(answers)
        return answers

    def _or_empty(self, answers: beam.PCollection) -> beam.PCollection:
        """Add the empty sketch's answer if there is none. Beam's own default allows one pane."""
        marks = answers | "Answered" >> beam.Map(lambda _: True)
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


def _ask(pair: Any, question: Any) -> Any:
    key, sketch = pair
    metrics.ANSWERS.inc()
    return key, question(sketch)


def _unless(_: bytes, marks: Iterable[bool], recipe: Recipe, question: Any) -> Iterator[Any]:
    if not any(marks):
        yield question(recipe.create())
