"""A side input that is looked up by key and window."""

from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import BoundedWindow, GlobalWindows

from beam_fk.transforms._windows.schedule import millis


def by_place(
    pairs: beam.PCollection, value_type: object = Any, fixed: bool = False
) -> beam.pvalue.AsMultiMap:
    """Turn `(encoded key, value)` into a side input, which `place` indexes.

    It goes through the global window, because Beam would look a sliding window up in the wrong one.
    If it is `fixed`, no retry can show two workers different values.
    """
    hint = beam.typehints.KV[bytes, value_type]
    placed = (
        pairs
        | "Place" >> beam.Map(_placed).with_output_types(hint)
        | "OneWindow" >> beam.WindowInto(GlobalWindows())
    )
    if fixed:
        placed |= "Fix" >> beam.Reshuffle().with_output_types(hint)
    return beam.pvalue.AsMultiMap(placed)


def place(key: bytes, window: BoundedWindow) -> bytes:
    return b"%d %b" % (millis(window.max_timestamp()), key)


def _placed(
    pair: tuple[bytes, object], window: BoundedWindow = beam.DoFn.WindowParam
) -> tuple[bytes, object]:
    return place(pair[0], window), pair[1]
