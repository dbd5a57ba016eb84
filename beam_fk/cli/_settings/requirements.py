"""The text of `--require`: one figure, one comparison and one number."""

import dataclasses
import decimal
import difflib
import math
import re

from beam_fk.cli._settings import figures
from beam_fk.cli._settings.figures import Figure

_NUMBER = r"[-+]?(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_FORM = re.compile(rf"([^<>=!]+)(<=|>=|==|!=|<|>|=)\s*({_NUMBER})\s*(%?)")


@dataclasses.dataclass(frozen=True)
class Requirement:
    """`figure comparison limit`. If `relative`, the limit is a fraction of the figure's whole."""

    text: str
    figure: Figure
    comparison: str
    limit: float
    relative: bool

    @property
    def label(self) -> str:
        """The text, which in a comparison may leave unsaid that the figure is B's."""
        unsaid = self.figure.side == "right" and "_right" not in self.text.lower()
        return f"{self.text} in B" if unsaid else self.text

    @property
    def parts(self) -> list[Figure]:
        """The figures whose sum the limit is a fraction of."""
        names = self.figure.whole or () if self.relative else ()
        comparing = self.figure.side is not None or self.figure in figures.OF_COMPARISONS
        return [part for name in names if (part := figures.named(name, comparing))]


def parse_requirement(text: str, comparing: bool) -> Requirement:
    if not (match := _FORM.fullmatch(text.strip())):
        raise ValueError(
            f"{text!r} is not one figure, one comparison and one number: write it in quotes, "
            "as 'duplicates == 0' or 'missing < 1%', and repeat --require for more"
        )
    typed, comparison, number, percent = match.groups()
    name = re.sub(r"[ -]+", "_", typed.strip())
    if not (figure := figures.named(name, comparing)):
        raise ValueError(_no_such_figure(name, comparing))
    if percent and figure.whole is None:
        raise ValueError(f"{name} is no share of anything, so give its limit without %")
    if not math.isfinite(limit := float(decimal.Decimal(number) / (100 if percent else 1))):
        raise ValueError(f"{number} is too large a limit")
    comparison = "==" if comparison == "=" else comparison
    shown = f"{name} {comparison} {number}{percent}"
    return Requirement(shown, figure, comparison, limit, bool(percent and figure.whole))


def _no_such_figure(name: str, comparing: bool) -> str:
    if figures.named(name, comparing=True):
        return f"{name} is a figure of beam-fk compare, which takes two files made with --save"
    known = (*figures.OF_COMPARISONS * comparing, *figures.OF_PROFILES)
    names = [figure.name for figure in known]
    if close := difflib.get_close_matches(name, names, 1, cutoff=0.75):
        return f"there is no figure {name!r}; did you mean {close[0]}?"
    return f"there is no figure {name!r}; choose from {', '.join(names)}, F3 or any Fp, and rare(N)"
