"""The one parser of times, for the file readers and the transforms.

Both get microseconds since 1970. They differ in one thing: a transform takes a number for seconds
if it can be, while in a file a small number such as 41299 is refused as unclear.

    events    a transform's column, all of it or an error
    parsing   any column, with the reason for each bad row
    dates     spelled dates and times
    cells     converting each distinct cell once
"""

from beam_fk._times.cells import Parsed, convert_each, plain, quoted
from beam_fk._times.dates import DAY, SECOND
from beam_fk._times.events import event_times
from beam_fk._times.parsing import check_format, parse_times, settle_format

__all__ = [
    "DAY",
    "SECOND",
    "Parsed",
    "check_format",
    "convert_each",
    "event_times",
    "parse_times",
    "plain",
    "quoted",
    "settle_format",
]
