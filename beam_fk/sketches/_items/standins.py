"""Values that come back from a sketch where Python has no type of its own to hand."""

import dataclasses
import datetime
import enum
import weakref
from collections.abc import Iterator
from typing import Self


class NanoTime(datetime.time):
    """A time of day that is no whole microsecond."""

    nanosecond = 0

    @classmethod
    def of(cls, nanoseconds: int) -> Self:
        micros, nanos = divmod(nanoseconds, 1000)
        at = datetime.datetime.min + datetime.timedelta(microseconds=micros)
        time = cls(at.hour, at.minute, at.second, at.microsecond)
        time.nanosecond = nanos
        return time

    def isoformat(self, timespec: str = "auto") -> str:
        if timespec != "auto":
            return super().isoformat(timespec)
        return f"{super().isoformat('microseconds')}{self.nanosecond:03}"

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and self.nanosecond == getattr(other, "nanosecond", 0)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return super().__hash__()

    def __repr__(self) -> str:
        return f"<time {self.isoformat()}>"

    def __reduce_ex__(self, protocol: object) -> tuple[object, ...]:
        return NanoTime.of, (nanoseconds_of(self),)


def nanoseconds_of(time: datetime.time) -> int:
    seconds = (time.hour * 60 + time.minute) * 60 + time.second
    return (seconds * 1_000_000 + time.microsecond) * 1000 + getattr(time, "nanosecond", 0)


@dataclasses.dataclass(frozen=True)
class MemberName:
    """Stands for an enum's member, such as Color.RED, in a process that lacks the class."""

    text: str

    def __str__(self) -> str:
        return self.text


_SEEN: weakref.WeakValueDictionary[str, type[enum.Enum]] = weakref.WeakValueDictionary()


def name_of(member: enum.Enum | MemberName) -> str:
    """Name a member without its module, which differs between a script and its workers."""
    if isinstance(member, MemberName):
        return member.text
    kind = type(member)
    _SEEN[kind.__name__] = kind
    return f"{kind.__name__}.{member.name if member.name in kind.__members__ else member.value}"


def member_named(text: str) -> enum.Enum | MemberName:
    """Find a member among the classes that are loaded. Stored bytes never cause an import."""
    name, _, member = text.partition(".")
    kinds = {_SEEN[name]} if name in _SEEN else {k for k in _enums(enum.Enum) if k.__name__ == name}
    for kind in kinds if len(kinds) == 1 else ():
        if member in kind.__members__:
            return kind[member]
        if issubclass(kind, enum.Flag) and member.isdecimal():
            return kind(int(member))
    return MemberName(text)


def _enums(base: type[enum.Enum]) -> Iterator[type[enum.Enum]]:
    for kind in base.__subclasses__():
        if not issubclass(kind, str | int):  # As items, their members are texts and numbers.
            yield kind
            yield from _enums(kind)
