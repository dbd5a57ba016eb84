"""The figures that the command can show and `--require` can name, and what each one means."""

import dataclasses
import re
from typing import Literal

Side = Literal["left", "right"]
_LETTERS = {"left": "A", "right": "B"}


@dataclasses.dataclass(frozen=True)
class Figure:
    """One number of each row of answers."""

    name: str  # As `--require` and the JSON spell it.
    heading: str
    meaning: str
    # The attribute of a sketch that gives it, and that verb's argument.
    verb: str = ""
    argument: float | None = None
    # In a comparison, the sketch that the verb is asked of.
    side: Side | None = None
    # The figures that add up to its 100%. It is a fraction itself if there are none to add.
    whole: tuple[str, ...] | None = None
    # A small quantity is shown to fixed decimal places.
    places: int | None = None

    @property
    def tallied(self) -> bool:
        """Whether it is a number of rows that every sketch keeps exactly."""
        return self.verb in ("count", "missing")

    def of(self, side: Side) -> "Figure":
        """Return this figure of a profile, as one of a side of a comparison."""
        letter = _LETTERS[side]
        return dataclasses.replace(
            self,
            name=f"{self.name}_{side}",
            heading=f"{self.heading} in {letter}",
            side=side,
            whole=self.whole and tuple(f"{part}_{side}" for part in self.whole),
        )


def power_text(p: float) -> str:
    return str(int(p)) if p == int(p) else repr(p)


def moment(p: float) -> Figure:
    if p == 0:
        return Figure("distinct", "distinct", "how many different values", "moment", p, whole=_SIZE)
    if p == 2:
        meaning = "the rows of the column joined with itself"
        return Figure("self_join_size", "self-join size", meaning, "moment", p)
    name = f"F{power_text(p)}"
    meaning = f"the sum of each value's count to the power {power_text(p)}"
    return Figure(name, name, meaning, "moment", p)


def rare(below: int) -> Figure:
    name, meaning = f"rare({below})", f"values seen fewer than {below:,} times"
    return Figure(name, name, meaning, "rare", below, whole=("distinct",))


# The sum of the absolute frequencies, which is the count unless some frequency is negative.
_SIZE = ("F1",)

COUNT = Figure("count", "count", "rows that have a value", "count")
MISSING = Figure("missing", "missing", "rows with no value", "missing", whole=("count", "missing"))
DISTINCT, SELF_JOIN_SIZE = moment(0.0), moment(2.0)
DUPLICATES = Figure(
    "duplicates", "duplicates", "rows that repeat an earlier value", "duplicates", whole=_SIZE
)
SKEW = Figure(
    "skew", "skew", "1 if all values are equally frequent, more if a few dominate", "skew", places=2
)
ENTROPY = Figure(
    "entropy", "entropy", "variety in bits: 0 if one value fills the column", "entropy", places=3
)

JOIN_SIZE = Figure("join_size", "join size", "the rows of an inner join of A and B")
L1_DISTANCE = Figure("l1_distance", "L1 distance", "the changes in all values' counts, added up")
L2_DISTANCE = Figure("l2_distance", "L2 distance", "the root of the sum of the squared changes")
DRIFT = Figure(
    "drift",
    "drift",
    "0 if each value keeps its share of the rows, 1 if no value is shared",
    whole=(),
    places=3,
)
OVERLAP = (
    Figure("shared", "shared", "distinct values found on both sides"),
    Figure("only_left", "only in A", "distinct values that B lacks", whole=("distinct_left",)),
    Figure("only_right", "only in B", "distinct values that A lacks", whole=("distinct_right",)),
    Figure("unmatched_left", "unmatched in A", "rows whose value B lacks", whole=("F1_left",)),
    Figure("unmatched_right", "unmatched in B", "rows whose value A lacks", whole=("F1_right",)),
)
MISSING_CHANGE = Figure(
    "missing_change",
    "change in missing",
    "the share of rows with no value, in B minus in A",
    whole=(),
)

OF_PROFILES = (COUNT, MISSING, DISTINCT, DUPLICATES, SELF_JOIN_SIZE, SKEW, ENTROPY)
OF_COMPARISONS = (JOIN_SIZE, L1_DISTANCE, L2_DISTANCE, DRIFT, *OVERLAP, MISSING_CHANGE)


def named(name: str, comparing: bool) -> Figure | None:
    """Find a figure by its name. In a comparison, a profile's figure is B's unless it says so."""
    name = name.lower()
    if comparing:
        if found := next((figure for figure in OF_COMPARISONS if figure.name == name), None):
            return found
        side: Side = "left" if name.endswith("_left") else "right"
        found = named(name.removesuffix(f"_{side}"), comparing=False)
        return found and found.of(side)
    if match := re.fullmatch(r"f([0-9]{1,6}(\.[0-9]+)?(e-[0-9]+)?)", name):
        return moment(float(match[1]))
    if match := re.fullmatch(r"rare\(([1-9][0-9]{0,17})\)", name):
        return rare(int(match[1]))
    return next((figure for figure in OF_PROFILES if figure.name == name), None)
