"""pandas stores a period as a count from 1970. It is read as the text that pandas shows for it.

The item must be the same wherever it is read, so this does not depend on pandas being installed.
"""

import re

import numpy as np
import pyarrow as pa

_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
# numpy's unit for each of pandas' frequencies, by their names before and after pandas 2.2.
_UNITS = {
    **{"Y": "Y", "A": "Y", "M": "M", "D": "D", "h": "h", "H": "h", "min": "m", "T": "m"},
    **{"s": "s", "S": "s", "ms": "ms", "L": "ms", "us": "us", "U": "us", "ns": "ns", "N": "ns"},
}


def period_names(ordinals: np.ndarray, frequency: str) -> pa.Array:
    base, _, anchor = re.sub(r"^\d+", "", frequency).partition("-")
    if base == "Q":
        names = [f"{1970 + ordinal // 4}Q{ordinal % 4 + 1}" for ordinal in ordinals.tolist()]
    elif base == "W" and anchor in _WEEKDAYS:
        # Week 0 ends on the first such weekday from Sunday, 28 December 1969.
        ends = 7 * ordinals - 4 + _WEEKDAYS.index(anchor)
        names = list(map("{}/{}".format, _spelled(ends - 6, "D"), _spelled(ends, "D")))
    elif base == "B":
        names = _spelled((ordinals + 3) // 5 * 7 + (ordinals + 3) % 5 - 3, "D")
    elif base in _UNITS:
        names = _spelled(ordinals, _UNITS[base])
    else:
        raise OSError(f"its periods have the unknown frequency {frequency!r}")
    return pa.array(names, pa.string())


def _spelled(ticks: np.ndarray, unit: str) -> list[str]:
    texts = np.datetime_as_string(ticks.astype(f"M8[{unit}]")).tolist()
    return [text.replace("T", " ") + ":00" * (unit == "h") for text in texts]
