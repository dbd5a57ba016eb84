"""Reading a column of times as microseconds since 1970, and settling what its values leave open."""

import contextlib
import datetime
import decimal
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_fk._times.cells import Parsed, convert_each, plain, quoted
from beam_fk._times.dates import DATE_ORDERS, DAY, SECOND, ambiguity, parse_spelled, readings

MISSING = "the time is missing"
ISO_TYPES = tuple(pa.timestamp(unit, zone) for unit in ("us", "ns") for zone in ("UTC", None))
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
# The years 1 to 9999.
EARLIEST, LATEST = -62_135_596_800 * SECOND, 253_402_300_800 * SECOND - 1
_NANOS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1, "excel": DAY * 1000}
_EXCEL_EPOCH = -25_569 * DAY
# A number's size tells its unit if that puts it in the years 1973 to 2286.
_CLEAR_SECONDS = 10**8, 10**10
_NUMBER = re.compile(r"[-+]?\d{1,30}(\.\d{0,30})?([eE][-+]?\d{1,2})?", re.ASCII)
_DIGIT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{6})?", re.ASCII)
# These could be dates in digits as well as times since 1970.
_DIGIT_PATTERNS = {10: ("%Y%m%d%H", "s"), 12: ("%Y%m%d%H%M", "ms")}
_WITHIN_HOUR = (
    r"^(?P<head>.*?(?:[01 T]\d|2[0-3]):)(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d(?:\.\d{1,9})?)"
    r"(?P<tail>|[^\d:.,].*)$"
)
_VALUES_JUDGED = 1000


def check_format(time_format: str) -> None:
    """Raise ValueError unless this is an order of dates, a unit or a strptime pattern."""
    names = (*DATE_ORDERS, *_NANOS)
    if time_format in names:
        return
    with contextlib.suppress(ValueError, TypeError, re.error):
        datetime.datetime.strptime(_EPOCH.replace(2001).strftime(time_format), time_format)
        if "%" in time_format:
            return
    raise ValueError(
        f"`time_format={time_format!r}` is none of {', '.join(names)}, "
        "nor a strptime pattern such as '%d.%m.%Y %Hh%M'"
    )


def parse_times(array: pa.Array | pa.ChunkedArray, time_format: str | None) -> Parsed:
    """The times, and why some rows have none. A number's size tells its unit."""
    array = plain(array)
    if pa.types.is_date(array.type):
        array = array.cast(pa.timestamp("ms"), safe=False)
    if pa.types.is_timestamp(array.type):
        return _from_timestamps(array)
    if len(array) and not array.null_count and "%" not in (time_format or ""):
        micros = _all_at_once(array, time_format)
        if micros is not None and micros.min() >= EARLIEST and micros.max() <= LATEST:
            return micros, {}
    return _each(array, time_format)


def _each(array: pa.Array, time_format: str | None) -> Parsed:
    return convert_each(array, lambda text: _parse(text, time_format), MISSING)


def _from_timestamps(array: pa.Array) -> Parsed:
    ticks = array.cast(pa.int64()).fill_null(0).to_numpy()
    nanos = _NANOS[array.type.unit]
    micros = ticks // 1000 if nanos == 1 else ticks
    scale = max(1, nanos // 1000)
    wild = np.flatnonzero((micros < EARLIEST // scale) | (micros > LATEST // scale))
    bad = dict.fromkeys(wild.tolist(), "the time is outside the years 1 to 9999")
    if array.null_count:
        nulls = np.flatnonzero(array.is_null().to_numpy(zero_copy_only=False))
        bad |= dict.fromkeys(nulls.tolist(), MISSING)
    return micros * scale, bad


def micros_in(timestamps: pa.Array) -> np.ndarray:
    ticks, nanos = timestamps.cast(pa.int64()).to_numpy(), _NANOS[timestamps.type.unit]
    return ticks // 1000 if nanos == 1 else ticks * (nanos // 1000)


def first_cast(texts: pa.Array, kinds: Iterable[pa.DataType]) -> pa.Array:
    """The texts as the first of these types that takes them all, or else as they are."""
    for kind in kinds:
        with contextlib.suppress(pa.ArrowInvalid):
            texts[:1].cast(kind)  # Arrow is slow to refuse many values.
            return texts.cast(kind)
    return texts


def _all_at_once(array: pa.Array, time_format: str | None) -> np.ndarray | None:
    """The quick way, for numbers in one unit and for ISO 8601 in one form."""
    if pa.types.is_string(array.type):
        array = first_cast(array, (*ISO_TYPES, pa.int64(), pa.float64()))
    if pa.types.is_timestamp(array.type):
        return micros_in(array)
    if pa.types.is_string(array.type):
        return _hour_by_hour(array, time_format)
    if not (pa.types.is_integer(array.type) or pa.types.is_float64(array.type)):
        return None
    numbers = array.to_numpy()
    low, high = numbers.min().item(), numbers.max().item()
    unit = time_format if time_format in _NANOS else _unit_of(low)
    if unit in (None, "excel") or (unit != time_format and _unit_of(high) != unit):
        return None
    nanos = _NANOS[unit]
    if not (low * nanos / 1000 >= EARLIEST and high * nanos / 1000 <= LATEST and high < 2**63):
        return None
    if numbers.dtype.kind == "f":
        return np.rint(numbers * (nanos / 1000)).astype(np.int64)
    return (
        numbers.astype(np.int64) // 1000
        if nanos == 1
        else numbers.astype(np.int64) * (nanos // 1000)
    )


def _hour_by_hour(texts: pa.Array, time_format: str | None) -> np.ndarray | None:
    """Spelled times are slow to read and all differ, but without minutes and seconds few do."""
    encoded = texts.dictionary_encode()
    parts = pc.extract_regex(encoded.dictionary, _WITHIN_HOUR)
    if parts.null_count:
        return None
    head, minutes, seconds, tail = parts.flatten()
    hours, bad = _each(pc.binary_join_element_wise(head, "00:00", tail, ""), time_format)
    within = minutes.cast(pa.int64()).to_numpy() * 60 + seconds.cast(pa.float64()).to_numpy()
    micros = hours + np.rint(within * 1e9).astype(np.int64) // 1000
    return None if bad else micros[encoded.indices.to_numpy()]


def _unit_of(number: float | decimal.Decimal) -> str | None:
    low, high = _CLEAR_SECONDS
    scales = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
    return next((unit for unit, n in scales.items() if low * n <= number < high * n), None)


def _parse(text: str, time_format: str | None) -> int:
    if time_format and "%" in time_format:
        micros = _by_pattern(text, time_format)
    elif not _NUMBER.fullmatch(text) or (time_format not in _NANOS and _DIGIT_DATE.fullmatch(text)):
        micros = parse_spelled(text, time_format if time_format in DATE_ORDERS else None)
    else:
        number = decimal.Decimal(text)
        unit = time_format if time_format in _NANOS else _unit_of(number)
        if unit is None:
            raise ValueError(
                f"the number {quoted(text)} has no clear unit as a time (say `time_format='s', "
                "'ms', 'us' or 'ns' since 1970, 'excel'` for its day numbers, or a pattern "
                "such as %Y)"
            )
        micros = int(number * _NANOS[unit]) // 1000
        if unit == "excel":  # Its fractions of a day are rounded, and must not fall short of 15:00.
            micros = round(micros, -3) + _EXCEL_EPOCH
    if not EARLIEST <= micros <= LATEST:
        raise ValueError(f"{quoted(text)} is outside the years 1 to 9999")
    return micros


def _by_pattern(text: str, pattern: str) -> int:
    try:
        time = datetime.datetime.strptime(text, pattern)
    except ValueError:
        raise ValueError(f"{quoted(text)} does not match `time_format={pattern!r}`") from None
    since = time.replace(tzinfo=time.tzinfo or datetime.UTC) - _EPOCH
    return since // datetime.timedelta(microseconds=1)


def settle_format(batches: Iterable[pa.Array]) -> str | None:
    """The order of day and month, if the dates need one. Reads on only while that is in doubt.

    Raises:
        ValueError: the column can be read in two ways.
    """
    orders, doubtful = list(DATE_ORDERS), None
    first = True
    for batch in batches:
        values = plain(batch).drop_null()
        if not len(values):
            continue
        if pa.types.is_temporal(values.type):
            return None
        if first:
            head = [str(value).strip() for value in values[:_VALUES_JUDGED].to_pylist()]
            _check_numbers(head)
            if all(_needs_no_order(text) for text in dict.fromkeys(head)):
                return None
            first = False
        for text in map(str, values.unique().to_pylist()):
            days = readings(text)
            orders = [order for order in orders if order in days] or orders
            if len(orders) == 1:
                return orders[0]
            if len({days.get(order) for order in orders}) > 1:
                doubtful = doubtful or text
        if doubtful and "mdy" not in orders:  # Any day of the month is a year too.
            break
    if doubtful:
        raise ValueError(ambiguity(doubtful, orders))
    return None


def _needs_no_order(text: str) -> bool:
    """False for 01/01/2013 too, which reads alike both ways but has neighbours that do not."""
    if _NUMBER.fullmatch(text) or re.match(r"\W*\d{4}", text):
        return True
    return not re.search(r"(?<![\d:])\d\d?[-/. ]+\d\d?[-/. ]+\d\d", text) or not readings(text)


def _check_numbers(texts: list[str]) -> None:
    if not all(map(_NUMBER.fullmatch, texts)):
        return
    if not any(_DIGIT_DATE.fullmatch(text) or _unit_of(float(text)) for text in texts):
        _parse(texts[0], None)
    length = len(texts[0])
    if length in _DIGIT_PATTERNS and all(text[:2] in ("19", "20") for text in texts):
        pattern, unit = _DIGIT_PATTERNS[length]
        try:
            for text in texts:
                _by_pattern(text, pattern)
        except ValueError:
            return
        raise ValueError(
            f"{quoted(texts[0])} may be a date in digits or a time since 1970 "
            f"(say `time_format={pattern!r} or {unit!r}`)"
        )
