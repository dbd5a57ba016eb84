"""What the user asked for."""

import dataclasses
import datetime
from typing import Literal

from beam_fk._reading import ReadOptions
from beam_fk.cli._settings.requirements import Requirement

_DEFAULT_TOP = 10


@dataclasses.dataclass(frozen=True)
class Questions:
    """What to ask of the sketches. With no `powers`, each gives the moments that suit it."""

    powers: tuple[float, ...]
    asked_top: int | None
    requirements: tuple[Requirement, ...]

    @property
    def top(self) -> int:
        return _DEFAULT_TOP if self.asked_top is None else self.asked_top


@dataclasses.dataclass(frozen=True)
class Outputs:
    """Whether standard output gets JSON or a table, and the files to write."""

    json: bool
    save: str | None
    report: str | None


@dataclasses.dataclass(frozen=True)
class CommandSettings:
    """What every subcommand has."""

    files: tuple[str, ...]
    questions: Questions
    outputs: Outputs


@dataclasses.dataclass(frozen=True)
class ProfileSettings(CommandSettings):
    columns: tuple[str, ...]
    by: str | None
    weight: str | None
    time: str | None
    window: datetime.timedelta | None
    reading: ReadOptions
    method: str
    epsilon: float
    seed: int | str
    shuffle: bool
    workers: int | None
    beam_flags: tuple[str, ...]


@dataclasses.dataclass(frozen=True)
class QuerySettings(CommandSettings):
    window: datetime.timedelta | Literal["all"] | None


@dataclasses.dataclass(frozen=True)
class CompareSettings(CommandSettings):
    """Its two `files` are A and B."""
