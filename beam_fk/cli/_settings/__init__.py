"""From a command line to typed settings. Nothing here imports Beam, Arrow or numba."""

from beam_fk.cli._settings import figures
from beam_fk.cli._settings.figures import Figure
from beam_fk.cli._settings.parser import parse
from beam_fk.cli._settings.requirements import Requirement
from beam_fk.cli._settings.settings import (
    CommandSettings,
    CompareSettings,
    Outputs,
    ProfileSettings,
    QuerySettings,
    Questions,
)

__all__ = [
    "CommandSettings",
    "CompareSettings",
    "Figure",
    "Outputs",
    "ProfileSettings",
    "QuerySettings",
    "Questions",
    "Requirement",
    "figures",
    "parse",
]
