"""The event times of a transform's rows."""

import contextlib
import datetime
import numbers
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from beam_fk._times.cells import plain
from beam_fk._times.dates import SECOND
from beam_fk._times.parsing import EARLIEST, ISO_TYPES, LATEST, first_cast, micros_in, parse_times

_types = pa.types
_READABLE = (_types.is_string, _types.is_integer, _types.is_floating, _types.is_decimal)


def event_times(
    values: pa.Array | pa.ChunkedArray | Sequence[object], name: str, time_format: str | None = None
) -> np.ndarray:
    """Microseconds since 1970 for each row of the column `name`. A time without a zone is UTC.

    Args:
        values: timestamps, dates, text or numbers; in a list also Beam's Timestamps, and any mix.
            Numbers are seconds, unless too large for that: then their size tells their unit.
        name: the column's name, for messages.
        time_format: an order of dates, a unit or a pattern, as `check_format` takes.

    Raises:
        ValueError: a row has no time, or one that cannot be read.
        TypeError: the column has a type that holds no times.
    """
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        return _from_objects(values, name, time_format)
    if _types.is_union(values.type):
        return _from_objects(values.to_pylist(), name, time_format)
    array = plain(values)
    if not len(array):
        return np.empty(0, np.int64)
    if array.null_count:
        raise ValueError(f"column {name!r} has rows with no time; filter them out or fill them in")
    if _types.is_date(array.type):
        array = array.cast(pa.timestamp("ms"))
    elif _types.is_string(array.type) and not time_format:
        array = first_cast(array, ISO_TYPES)
    if _types.is_timestamp(array.type):
        return micros_in(array)
    if not any(test(array.type) for test in _READABLE):
        raise TypeError(f"column {name!r} holds {array.type}, not times or seconds since 1970")
    if not _types.is_string(array.type):
        if _types.is_floating(array.type):
            array = array.cast(pa.float64())
        time_format = time_format or ("s" if _can_be_seconds(array) else None)
    micros, bad = parse_times(array, time_format)
    if bad:
        raise ValueError(f"in column {name!r}, {bad[min(bad)]}")
    return micros


def _can_be_seconds(array: pa.Array) -> bool:
    seconds = array.cast(pa.float64(), safe=False).to_numpy()
    return not (seconds.min() < EARLIEST // SECOND or seconds.max() > LATEST // SECOND)


def _from_objects(values: Sequence[object], name: str, time_format: str | None) -> np.ndarray:
    """Each type apart, since Arrow would take a number among datetimes for microseconds."""
    kinds = set(map(type, values))
    if len(kinds) == 1:
        return event_times(_as_array(values, name), name, time_format)
    micros = np.empty(len(values), np.int64)
    for kind in kinds:
        places = [at for at, value in enumerate(values) if type(value) is kind]
        micros[places] = _from_objects([values[at] for at in places], name, time_format)
    return micros


def _as_array(values: Sequence[object], name: str) -> pa.Array:
    """Values of one type."""
    first = values[0]
    if hasattr(first, "to_utc_datetime"):  # Beam's Timestamp, without importing Beam.
        return pa.array([getattr(value, "micros", None) for value in values], pa.timestamp("us"))
    with contextlib.suppress(pa.ArrowException, OverflowError):
        if isinstance(first, np.datetime64):
            return pa.array(np.array(values, "M8[us]"))
        if isinstance(first, datetime.datetime):
            return pa.array(values, pa.timestamp("us", "UTC"), from_pandas=True, safe=False)
        return pa.array(values)
    if isinstance(first, numbers.Number):
        return pa.array(map(str, values), pa.string())
    raise TypeError(f"column {name!r} holds {type(first).__name__}, not times")
