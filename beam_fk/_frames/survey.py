"""Which columns the rows had. Only all rows together can say what is absent or uncountable."""

import dataclasses
import enum
from collections.abc import Iterable

_LISTED_NAMES = 60


class Held(enum.IntFlag):
    """What was seen in a field. With no flag, only missing values were."""

    NOTHING = 0
    ITEMS = enum.auto()
    FIELDS = enum.auto()
    OTHER = enum.auto()  # Lists, and whatever else is no item.


@dataclasses.dataclass
class Survey:
    """The fields that were seen, in order of appearance."""

    held: dict[str, int] = dataclasses.field(default_factory=dict)
    any_frame: bool = False

    def update(self, other: "Survey") -> None:
        self.any_frame |= other.any_frame
        for name, held in other.held.items():
            self.note(name, held)

    def note(self, name: str, held: int = 0) -> None:
        self.held[name] = self.held.get(name, 0) | int(held)

    def countable(self) -> list[str]:
        other, fields = int(Held.OTHER), int(Held.FIELDS)
        return [name for name, held in self.held.items() if not held & other and held != fields]

    def absent(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if name not in self.held] if self.any_frame else []

    def complaint(self, absent: Iterable[str]) -> str:
        seen = list(self.held)
        more = f" and {len(seen) - _LISTED_NAMES:,} more" * (len(seen) > _LISTED_NAMES)
        listed = ", ".join(seen[:_LISTED_NAMES]) or "no fields"
        return f"no column {' or '.join(map(repr, absent))}; the rows have {listed}{more}"
