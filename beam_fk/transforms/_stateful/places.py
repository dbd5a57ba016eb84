"""A side input that is looked up by key and window."""

import apache_beam as beam
from apache_beam.transforms.window import BoundedWindow, GlobalWindows

from beam_fk.transforms._common import pair_types
from beam_fk.transforms._windows import millis


def by_place(pairs: beam.PCollection) -> beam.pvalue.AsMultiMap:
    """Turn `(encoded key, value)` into a side input, which `place` indexes.

    It goes through the global window, because Beam would look a sliding window up in the wrong one.
    """
    hint = beam.typehints.KV[bytes, pair_types(pairs)[1]]
    return beam.pvalue.AsMultiMap(
        pairs
        | "Place" >> beam.Map(_placed).with_output_types(hint)
        | "OneWindow" >> beam.WindowInto(GlobalWindows())
    )


def place(key: bytes, window: BoundedWindow) -> bytes:
    return b"%d %b" % (millis(window.max_timestamp()), key)


def _placed(
    pair: tuple[bytes, object], window: BoundedWindow = beam.DoFn.WindowParam
) -> tuple[bytes, object]:
    return place(pair[0], window), pair[1]
