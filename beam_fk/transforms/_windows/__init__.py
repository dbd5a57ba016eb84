"""What a collection's windows and triggers allow, and when answers are due."""

from beam_fk.transforms._windows.panes import (
    Retrigger,
    Rewindow,
    counts_elements,
    fires_once,
    is_global,
    micros_of,
    require_an_end,
    require_bounded,
    waits_for_watermark,
    window_into,
)
from beam_fk.transforms._windows.places import by_place, place
from beam_fk.transforms._windows.schedule import Schedule, instant, millis

__all__ = [
    "Retrigger",
    "Rewindow",
    "Schedule",
    "by_place",
    "counts_elements",
    "fires_once",
    "instant",
    "is_global",
    "micros_of",
    "millis",
    "place",
    "require_an_end",
    "require_bounded",
    "waits_for_watermark",
    "window_into",
]
