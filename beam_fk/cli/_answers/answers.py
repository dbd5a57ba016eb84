"""Rows of answers, kept as columns: no row is an object of its own."""

import dataclasses
import enum
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beam_fk.cli._answers.columns import Coded, Lists, joined
from beam_fk.cli._settings import Figure, Requirement
from beam_fk.sketches._groups import Estimates
from beam_fk.sketches._toolkit import Bools, Floats, Ints


class Outcome(enum.IntEnum):
    """What became of a requirement, from the best to the worst."""

    HOLDS = 0
    UNDECIDED = 1
    FAILS = 2


class Verdicts(NamedTuple):
    """One requirement's outcome in each row."""

    requirement: Requirement
    outcomes: Ints
    found: Estimates  # What was held against the limit.
    epsilons: Floats  # One that might decide an undecided row, or else NaN.

    @property
    def worst(self) -> Outcome:
        """A load with no rows must not pass a gate."""
        return Outcome(self.outcomes.max()) if len(self.outcomes) else Outcome.UNDECIDED

    def take(self, rows: Ints) -> "Verdicts":
        found = self.found.take(rows)
        return Verdicts(self.requirement, self.outcomes[rows], found, self.epsilons[rows])


@dataclasses.dataclass(frozen=True)
class Answers:
    """A row for each column, key and window; or, when comparing, each pair of columns and key."""

    columns: Coded  # Tuples of one name, or when comparing of A's and B's.
    keys: Coded
    windows: Coded  # Each a `Span`, or None.
    parameters: Coded
    figures: dict[Figure, Estimates]
    lists: Lists  # Hot keys, or changes.
    signed: Bools  # Whether some frequency is known to be negative.
    sizes: Floats  # The sum of the absolute frequencies.
    comparing: bool = False
    key_name: str | None = None
    powers: Sequence[float] = ()  # The moments that were asked for.
    layout: Sequence[Sequence[Figure]] = ()  # The figures to show, in groups that belong together.
    verdicts: Sequence[Verdicts] = ()

    @classmethod
    def concat(cls, parts: Sequence["Answers"]) -> "Answers":
        """Join the rows of profiles that have no layout or verdicts yet."""

        def estimates(part: Answers, figure: Figure) -> Estimates:
            return part.figures.get(figure) or Estimates.exactly(np.full(len(part), np.nan))

        every = dict.fromkeys(figure for part in parts for figure in part.figures)
        return cls(
            columns=Coded.concat([part.columns for part in parts]),
            keys=Coded.concat([part.keys for part in parts]),
            windows=Coded.concat([part.windows for part in parts]),
            parameters=Coded.concat([part.parameters for part in parts]),
            figures={each: joined([estimates(part, each) for part in parts]) for each in every},
            lists=Lists.concat([part.lists for part in parts]),
            signed=np.concatenate([part.signed for part in parts]),
            sizes=np.concatenate([part.sizes for part in parts]),
            powers=list(dict.fromkeys(p for part in parts for p in part.powers)),
        )

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def groups(self) -> list[list[Figure]]:
        """The layout, without the figures that no row has."""
        kept = ([each for each in group if self.figures[each].known.any()] for group in self.layout)
        return [group for group in kept if group]

    @property
    def shown(self) -> list[Figure]:
        return [figure for group in self.groups for figure in group]

    @property
    def exact(self) -> bool:
        every = [self.lists.counts, *(self.figures[figure] for figure in self.shown)]
        return all(each.exact.all() for each in every)

    @property
    def outcome(self) -> Outcome:
        return max((verdicts.worst for verdicts in self.verdicts), default=Outcome.HOLDS)

    def take(self, rows: Ints) -> "Answers":
        return dataclasses.replace(
            self,
            columns=self.columns.take(rows),
            keys=self.keys.take(rows),
            windows=self.windows.take(rows),
            parameters=self.parameters.take(rows),
            figures={figure: each.take(rows) for figure, each in self.figures.items()},
            lists=self.lists.take(rows),
            signed=self.signed[rows],
            sizes=self.sizes[rows],
            verdicts=[verdicts.take(rows) for verdicts in self.verdicts],
        )

    def with_lists_cut(self, most: int) -> "Answers":
        return dataclasses.replace(self, lists=self.lists.take(np.arange(len(self)), most))
