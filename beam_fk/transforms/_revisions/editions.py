"""Decides which of the sketches that meet are current, and refuses where it cannot tell."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

from beam_fk.sketches._store import Span, overlapping, span_text
from beam_fk.transforms._revisions import stamps
from beam_fk.transforms._revisions.stamps import Stamp, stamps_in

Name = TypeVar("Name", bound=Hashable)
Value = TypeVar("Value")


def twice(step: str, cause: str) -> ValueError:
    return ValueError(
        f"{step} would count items twice: a sketch repeats its window's earlier panes, and "
        f"{cause}. Use discarding mode, or keep only each window's last pane "
        "(beam.DoFn.PaneInfoParam), or pass on the sketches of Sketch.PerKey or Sketch.Globally "
        "as they are"
    )


class _Edition(NamedTuple):
    stamp: Stamp
    name: Hashable
    alone: bool  # The sketch holds no other revision, so nothing else is lost with it.


class Editions(Generic[Name]):
    """The sketches of one window, each under a name of the caller's. Only those of one key meet."""

    def __init__(self, step: str) -> None:
        self._step = step
        self._current: dict[Hashable, list[_Edition]] = {}
        self._spans: dict[Hashable, set[Span]] = {}
        self._unchecked: set[Hashable] = set()

    def add(self, key: bytes, found: list[Stamp], name: Name) -> list[Name]:
        """Return the names that are now out of date, maybe this one. It may amend `found`."""
        outdated: list = []
        alone = sum(stamp.revises for stamp in found) == 1
        for place, stamp in enumerate(found):
            if stamp.may_overlap:
                self._spans.setdefault((key, stamp.source), set()).add(stamp.span)
                self._unchecked.add((key, stamp.source))
            if stamp.revises:
                # A session is revised by a longer one, and any other window by itself.
                series = key, stamp.source, None if stamp.flags & stamps.MERGES else stamp.span
                held = self._current.setdefault(series, [])
                found[place], losers = self._contest(held, _Edition(stamp, name, alone))
                outdated += losers
        return outdated

    def refuse_overlap(self) -> None:
        while self._unchecked:
            if spans := overlapping(self._spans[self._unchecked.pop()]):
                raise ValueError(
                    f"{self._step} would count items twice: the windows {span_text(spans[0])} and "
                    f"{span_text(spans[1])} overlap. Sketch fixed windows and merge those into "
                    "sliding ones, or keep only windows that do not overlap"
                )

    def _contest(self, held: list[_Edition], new: _Edition) -> tuple[Stamp, list[Hashable]]:
        if not new.stamp.named and held and _of_different_keys(held[-1].stamp, new.stamp):
            shared = held[-1].stamp.flags & new.stamp.flags  # What all of them have in common.
            held.append(new._replace(stamp=new.stamp._replace(flags=shared)))
            return new.stamp, []
        rivals = [old for old in held if _share_rows(old.stamp, new.stamp)]
        if not rivals:
            held.append(new)
            return new.stamp, []
        winner = max([new, *rivals], key=_age)
        losers = [each for each in (new, *rivals) if each is not winner]
        if not all(loser.alone for loser in losers):
            raise twice(self._step, "one of them has already been merged with other sketches")
        if not new.stamp.named:
            winner = self._counted(winner, losers)
        held[:] = [old for old in held if old not in rivals] + [winner]
        return winner.stamp if winner.name == new.name else new.stamp, [e.name for e in losers]

    def _counted(self, winner: _Edition, losers: list[_Edition]) -> _Edition:
        """Panes of one key have different numbers. If there are too many, keys were joined."""
        panes = [each.stamp for each in (winner, *losers)]
        seen, highest = sum(stamp.panes_seen for stamp in panes), max(s.pane for s in panes)
        if len(losers) > 1 or seen > highest + 1:
            raise twice(self._step, "panes of several keys or windows can no longer be told apart")
        return winner._replace(stamp=winner.stamp._replace(pane=highest, panes_seen=seen))


def current(step: str, entries: Iterable[tuple[bytes, Iterable[bytes], Value]]) -> Iterator[Value]:
    """Of one window's `(key, marks, value)`, yield the values that no other revises.

    A refusal may come after the last of them.
    """
    editions: Editions[int] = Editions(step)
    held: dict[int, Value] = {}
    for number, (key, marks, value) in enumerate(entries):
        found = stamps_in(marks) if marks else None
        if found and any(stamp.revises for stamp in found):
            held[number] = value
        else:
            yield value
        for outdated in editions.add(key, found, number) if found else ():
            held.pop(outdated, None)
    editions.refuse_overlap()
    yield from held.values()


def _share_rows(first: Stamp, second: Stamp) -> bool:
    return first.start < second.end and second.start < first.end


def _of_different_keys(first: Stamp, second: Stamp) -> bool:
    """A key has only one last pane, and only one that is on time."""
    return bool(first.flags & second.flags & (stamps.LAST | stamps.ON_TIME))


def _age(edition: _Edition) -> tuple[int, int, int]:
    stamp = edition.stamp
    return stamp.end - stamp.start, stamp.mass, stamp.pane
