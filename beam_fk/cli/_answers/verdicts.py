"""Holding a figure's interval against the limit of a requirement."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from beam_fk.cli._answers.answers import Answers, Outcome, Verdicts
from beam_fk.cli._settings import Figure, Requirement
from beam_fk.sketches._core import Parameters, capacity_of
from beam_fk.sketches._groups import Estimates
from beam_fk.sketches._toolkit import Bools, Floats

_EPSILONS = (0.5, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01, 0.005, 0.003, 0.002, 0.001)
# A new sketch gives a new estimate, which may lie nearer to the limit. So the advice aims at an
# interval that reaches only this part of the way there.
_REACH = 0.5


def needed(requirements: Sequence[Requirement]) -> list[Figure]:
    """Return the figures that `judged` reads, beside the distinct counts."""
    return [figure for each in requirements for figure in (each.figure, *each.parts)]


def judged(
    answers: Answers, requirements: Sequence[Requirement], distinct: Sequence[Figure]
) -> Answers:
    """Add the verdicts, and show any figure that is required but not yet in the layout.

    The `distinct` figures add up to the items that an exact answer has to count.
    """
    *others, last = answers.layout
    shown = [figure for group in answers.layout for figure in group]
    added = dict.fromkeys(each.figure for each in requirements if each.figure not in shown)
    items = np.sum([answers.figures[figure].upper for figure in distinct], axis=0)
    verdicts = [_verdicts(answers, requirement, items) for requirement in requirements]
    return dataclasses.replace(answers, layout=[*others, [*last, *added]], verdicts=verdicts)


def _verdicts(answers: Answers, requirement: Requirement, items: Floats) -> Verdicts:
    found = answers.figures[requirement.figure]
    if requirement.relative:
        found = share(found, [answers.figures[part] for part in requirement.parts])
    always, ever = _tests(found, requirement.comparison, requirement.limit)
    outcomes = np.where(always, Outcome.HOLDS, np.where(ever, Outcome.UNDECIDED, Outcome.FAILS))
    outcomes[~found.known] = Outcome.UNDECIDED
    epsilons = np.full(len(outcomes), np.nan)
    narrowing, equality = _narrowing(found, requirement), requirement.comparison in ("==", "!=")
    for row in np.flatnonzero(found.known & (outcomes == Outcome.UNDECIDED)).tolist():
        epsilons[row] = _epsilon(answers.parameters.at(row), narrowing[row], items[row], equality)
    return Verdicts(requirement, outcomes, found, epsilons)


def share(part: Estimates, terms: Sequence[Estimates]) -> Estimates:
    """Divide by a sum. None of nothing is 0, and anything else of nothing has no answer."""
    value, lower, upper = np.sum([term[:3] for term in terms], axis=0, dtype=float)
    exact = np.logical_and.reduce([part.exact, *(term.exact for term in terms)])

    def over(above: Floats, below: Floats, of_nothing: float) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(below <= 0, np.where(above == 0, 0.0, of_nothing), above / below)

    shares = over(part.value, value, np.nan)
    most = np.minimum(over(part.upper, lower, np.inf), np.maximum(shares, 1))
    return Estimates(shares, over(part.lower, upper, np.nan), most, exact)


def _tests(found: Estimates, comparison: str, limit: float) -> tuple[Bools, Bools]:
    """Return whether every value in the interval meets the limit, and whether any does."""
    lower, upper = found.lower, found.upper
    only, within = (lower == limit) & (upper == limit), (lower <= limit) & (limit <= upper)
    return {
        "<": (upper < limit, lower < limit),
        "<=": (upper <= limit, lower <= limit),
        ">": (lower > limit, upper > limit),
        ">=": (lower >= limit, upper >= limit),
        "==": (only, within),
        "!=": (~within, ~only),
    }[comparison]


def _narrowing(found: Estimates, requirement: Requirement) -> Floats:
    """Return the factor by which each interval must shrink in order to clear the limit."""
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = requirement.limit - found.value
        return _REACH * gap / (np.where(gap > 0, found.upper, found.lower) - found.value)


def _epsilon(own: Parameters, narrowing: float, items: float, equality: bool) -> float:
    """Intervals shrink with epsilon, and a small enough one counts all the items exactly."""
    smaller = [epsilon for epsilon in _EPSILONS if epsilon < own.epsilon]
    exact = [each for each in smaller if capacity_of(own._replace(epsilon=each)) >= items]
    narrow = [each for each in smaller if each <= own.epsilon * narrowing]
    # An equality that is true is decided by exact counts alone.
    return max((exact or narrow) if equality else exact + narrow, default=np.nan)
