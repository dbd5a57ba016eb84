"""Keys of every type that format version 1 could store."""

import datetime as dt
import uuid
from decimal import Decimal

KEYS = [
    *(None, True, 1, 1.0, "1", b"1", "", 2**64, Decimal("1.10"), uuid.UUID(int=1), dt.time(1, 2)),
    *(dt.date(2024, 2, 29), dt.datetime(2024, 1, 1), dt.datetime(2024, 1, 1, tzinfo=dt.UTC)),
    *(dt.timedelta(days=1), ("long", 1), (), (None, (b"\xff", 0.5, False)), -(2**63), "é"),
]
