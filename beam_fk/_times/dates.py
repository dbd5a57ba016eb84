"""Dates and times as people and programs spell them."""

import datetime
import functools
import re

from beam_fk._times.cells import quoted

DATE_ORDERS = ("dmy", "mdy", "ymd")
SECOND = 10**6
DAY = 86_400 * SECOND

_EPOCH = datetime.date(1970, 1, 1)
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, 9)
}
# Only abbreviations with one meaning: CST, IST and BST each name several zones.
_ZONE_HOURS = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "wet"), 0),
    **{"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11},
}
# As POSIX has it, 69 is 1969 and 68 is 2068.
_FIRST_SHORT_YEAR = 1969
_LONGEST = 100

_CLOCK = re.compile(
    r"""(?: (?<![\d:]) | (?<=\d{4}:) )
    (?P<hour>\d\d?) (?: :(?P<minute>\d\d) (?: :(?P<second>\d\d) (?:[.,](?P<fraction>\d+))? )?
                      | (?=\s*[ap]\.?m\b) )
    (?: \s* (?P<half>[ap])\.?m\b\.? )?
    (?: \s* (?P<zone>[a-z]{1,5}\b) )?
    (?: \s* (?P<sign>[-+]) (?P<hours>\d\d?) (?: :?(?P<minutes>\d\d) )? (?!\d)
        (?: \s*\(.*\) | \[.*\] | \s[a-z]{3,5}$ )? )?""",
    re.VERBOSE | re.ASCII,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t _-]?(\d\d)(\d\d)(\d\d)|[t ](\d\d)(\d\d))?(?!\d)")
_ISO_HOUR = re.compile(r"^(\d{4}-\d\d-\d\d[t ]\d\d)(?=$|[-+z])")
_FILLER = re.compile(
    r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th|t)\b|\b(at|of)\b|[年月日]"
)
_SEPARATORS = re.compile(r"[-\s/.,:\[\]]+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d)")


class UnknownSpellingError(ValueError):
    def __init__(self, text: str) -> None:
        super().__init__(
            f"{quoted(text)} is no date in a known spelling "
            "(`time_format=PATTERN` takes a strptime pattern)"
        )


def parse_spelled(text: str, order: str | None) -> int:
    """Microseconds since 1970. A time without a zone is UTC."""
    date, micros = _split(text)
    days = _days(date)
    if days is None:
        raise UnknownSpellingError(text)
    if order and days and order not in days:
        raise ValueError(f"{quoted(text)} is no date in the order {order}, as other dates are")
    if not days:
        raise ValueError(f"{quoted(text)} is no date in the calendar")
    if not order and len(set(days.values())) > 1:
        raise ValueError(ambiguity(text, list(days)))
    return days[order or next(iter(days))] * DAY + micros


def readings(text: str) -> dict[str, int]:
    """The day that the text names in each order in which it is a date."""
    try:
        return _days(_split(text.strip())[0]) or {}
    except ValueError:
        return {}


def ambiguity(text: str, orders: list[str]) -> str:
    first = " or ".join({"d": "day", "m": "month", "y": "year"}[order[0]] for order in orders)
    choices = " or ".join(map(repr, orders))
    return f"{quoted(text)} may have the {first} first (say `time_format={choices}`)"


def _split(text: str) -> tuple[str, int]:
    """The date's text, and the microseconds from that date's midnight in UTC."""
    if len(text) > _LONGEST:
        raise UnknownSpellingError(text)
    lower = text.lower()
    if not lower.isascii():
        lower = " ".join(lower.split())
    if found := _COMPACT.match(lower):
        clock_parts = [part for part in found.groups()[3:] if part]
        lower = f"{'-'.join(found.groups()[:3])} {':'.join(clock_parts)}{lower[found.end() :]}"
    clock = _CLOCK.search(lower := _ISO_HOUR.sub(r"\1:00", lower))
    if not clock:
        return lower, 0
    hour, minute, second, fraction, half, zone, sign, hours, minutes = clock.groups("0")
    hour_of_day, minute_of_hour, seconds = int(hour), int(minute), int(second)
    end_of_day = (hour_of_day, minute_of_hour, seconds) == (24, 0, 0)
    if (hour_of_day > (23 if half == "0" else 12) and not end_of_day) or (
        minute_of_hour > 59 or seconds > 60 or int(hours) > 23 or int(minutes) > 59
    ):
        raise ValueError(f"{quoted(text)} has no time of day that a clock shows")
    if half != "0":
        hour_of_day = hour_of_day % 12 + 12 * (half == "p")
    if zone != "0" and zone not in _ZONE_HOURS:
        raise ValueError(f"{quoted(text)} has an unknown or ambiguous zone (write it as +01:00)")
    offset = (int(hours) * 60 + int(minutes)) * (-1 if sign == "-" else 1)
    if sign == "0":
        offset = _ZONE_HOURS.get(zone, 0) * 60
    seconds += (hour_of_day * 60 + minute_of_hour - offset) * 60
    date = f"{lower[: clock.start()]} {lower[clock.end() :]}"
    return date, seconds * SECOND + int(fraction[:6].ljust(6, "0"))


@functools.lru_cache(maxsize=1 << 14)
def _days(date: str) -> dict[str, int] | None:
    """Days since 1970 for each order that gives a real date. None if this is no date at all."""
    parts = [part for part in _SEPARATORS.split(_FILLER.sub(" ", date)) if part]
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    months = [str(_MONTHS[part]) for part in parts if part in _MONTHS]
    if len(parts) == len(numbers) == 2 and len(parts[0]) == 4 and "-" in date:
        parts = numbers = [*numbers, "1"]  # A month, as ISO 8601 writes it.
    if len(parts) != 3 or len(numbers) + len(months) != 3 or len(months) > 1:
        return None
    if months:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        spellings = dict.fromkeys(DATE_ORDERS, (year, months[0], day))
    elif len(parts[0]) == 4:
        spellings = dict.fromkeys(DATE_ORDERS, (parts[0], parts[1], parts[2]))
    else:
        spellings = {
            order: (parts[order.index("y")], parts[order.index("m")], parts[order.index("d")])
            for order in DATE_ORDERS
        }
    return _real(spellings)


def _real(spellings: dict[str, tuple[str, str, str]]) -> dict[str, int]:
    days = {}
    for order, (year, month, day) in spellings.items():
        if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
            continue
        number = int(year)
        if len(year) == 2:
            number = _FIRST_SHORT_YEAR + (number - _FIRST_SHORT_YEAR) % 100
        try:
            days[order] = (datetime.date(number, int(month), int(day)) - _EPOCH).days
        except ValueError:
            continue
    return days
