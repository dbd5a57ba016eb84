"""A DoFn that is quick to start."""

import apache_beam as beam


class LeanDoFn(beam.DoFn):
    """Shows Beam only the methods that may take state or timers: `process`, and those named on_*.

    Beam looks for these by inspecting every method in `dir`. BundleBasedDirectRunner does so five
    times for each bundle, empty ones included, which costs far more than the work in one.
    """

    def __dir__(self) -> list[str]:
        return ["process", *(name for name in vars(type(self)) if name.startswith("on_"))]
