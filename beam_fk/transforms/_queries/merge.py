"""MergeSketches."""

import apache_beam as beam

from beam_fk.transforms._combining import with_no_key
from beam_fk.transforms._common import Recipe
from beam_fk.transforms._merging import merge_per_key
from beam_fk.transforms._queries.base import Forms, SketchTransform, itself


class _MergeSketches(SketchTransform):
    def __init__(
        self,
        *,
        method: str = "recursive",
        p: float | None = None,
        epsilon: float = 0.05,
        seed: int | str = 0,
    ) -> None:
        super().__init__(Recipe(method, p, epsilon, seed), itself)

    def _sketches(self, pcoll: beam.PCollection) -> beam.PCollection:
        return merge_per_key(pcoll if self.keyed else with_no_key(pcoll), self.keyed)


class MergeSketches(Forms):
    """Merges sketches into the one that all their input would have made.

    The sketches bring their own parameters, which must agree. A pane that repeats earlier ones
    replaces them, and sketches of overlapping windows are refused.
    """

    class Globally(_MergeSketches):
        """From sketches to one sketch for each window.

        Args:
            method: of the empty sketch, which is the answer to bounded input that has none.
            p: likewise.
            epsilon: likewise.
            seed: likewise.
        """

        keyed = False

    class PerKey(_MergeSketches):
        """From `(key, sketch)` to one `(key, sketch)` for each key and window.

        Args:
            method: as for `Globally`. Every key has a sketch, so it changes nothing.
            p: likewise.
            epsilon: likewise.
            seed: likewise.
        """

        keyed = True
