"""A step that chooses its outputs' windows."""

import apache_beam as beam


class Rewindow(beam.ParDo):
    """A ParDo whose DoFn chooses its outputs' windows, which are of the given windowing."""

    def __init__(self, fn: beam.DoFn, windowing: beam.Windowing) -> None:
        super().__init__(fn)
        self._output_windowing = windowing

    def get_windowing(self, inputs: object) -> beam.Windowing:
        return self._output_windowing
