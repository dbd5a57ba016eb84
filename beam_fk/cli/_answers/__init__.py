"""From sketches to rows of answers, with the verdicts on them."""

from beam_fk.cli._answers.answers import Answers, Outcome, Verdicts
from beam_fk.cli._answers.columns import Coded
from beam_fk.cli._answers.comparisons import compare
from beam_fk.cli._answers.digest import Digest, Section, digest_comparison, digest_profile
from beam_fk.cli._answers.profiles import check_answerable, profile, profile_asked, rows_of

__all__ = [
    "Answers",
    "Coded",
    "Digest",
    "Outcome",
    "Section",
    "Verdicts",
    "check_answerable",
    "compare",
    "digest_comparison",
    "digest_profile",
    "profile",
    "profile_asked",
    "rows_of",
]
