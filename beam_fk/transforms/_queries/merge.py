"""MergeSketches."""

import apache_beam as beam

from beam_fk.transforms._combining import MergeCombineFn, combine_per_key, with_no_key
from beam_fk.transforms._common import Recipe
from beam_fk.transforms._queries.base import SketchTransform, TwoForms, itself
from beam_fk.transforms._revisions import Revisions, revisions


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
        if revisions(pcoll) is not Revisions.NONE:
            raise ValueError(
                "MergeSketches would count items twice: each of these sketches repeats its "
                "window's earlier panes. Build them with a combine in discarding mode, or keep "
                "only each window's last pane (beam.DoFn.PaneInfoParam)"
            )
        fn = MergeCombineFn(self._recipe)
        return combine_per_key(pcoll if self.keyed else with_no_key(pcoll), fn, any_key=self.keyed)


class MergeSketches(TwoForms):
    """Merges sketches into the one that all their input would have made.

    The sketches bring their own parameters, which must agree. `method`, `p`, `epsilon` and `seed`
    only describe the sketch to yield when there are none.
    """

    class Globally(_MergeSketches):
        """From sketches to one sketch for each window."""

        keyed = False

    class PerKey(_MergeSketches):
        """From `(key, sketch)` to one `(key, sketch)` for each key and window."""

        keyed = True
