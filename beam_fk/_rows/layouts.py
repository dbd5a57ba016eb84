"""The fields of each kind of row, and how an answer fills them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from beam_fk.sketches import Estimate, HeavyHitter, ProfileResult
from beam_fk.sketches._core import skew_of

_NAMES: dict[float, str] = {0: "distinct", 2: "self_join_size"}
_NO_ESTIMATE = (None, None, None)


class Field(NamedTuple):
    name: str
    type: type
    nullable: bool = True


ESTIMATE_FIELDS = [
    *(Field(name, float, False) for name in ("value", "lower", "upper")),
    Field("exact", bool, False),
]


def other_moments(ps: Iterable[float]) -> list[float]:
    """Return the moments that need fields of their own, each once."""
    return [p for p in dict.fromkeys(map(float, ps)) if p not in _NAMES]


def moment_name(p: float) -> str:
    """Name a moment as every warehouse allows: distinct, self_join_size, f3 or f0_5."""
    digits = str(int(p)) if p == int(p) else repr(float(p))
    return _NAMES.get(p) or f"f{digits}".replace(".", "_").replace("-", "m")


def profile_fields(ps: Iterable[float]) -> list[Field]:
    """Return what follows the column, the key and the window in the row of a profile."""
    figures = [*_NAMES.values(), "skew", "entropy", *map(moment_name, other_moments(ps))]
    return [
        Field("count", int, False),
        Field("missing", int, False),
        *(Field(figure + end, float) for figure in figures for end in ("", "_lower", "_upper")),
        Field("exact", bool, False),
    ]


def profile_cells(profile: ProfileResult, others: Sequence[float]) -> list[Any]:
    """Fill `profile_fields`, given its `other_moments`. A figure that is absent is None."""
    moments = profile.moments
    distinct, self_join = moments.get(0), moments.get(2)
    figures = [distinct, self_join, _skew(profile), profile.entropy, *map(moments.get, others)]
    cells: list[Any] = [profile.count, profile.missing]
    for figure in figures:
        cells += _NO_ESTIMATE if figure is None else figure[:3]
    return [*cells, all(figure.exact for figure in figures if figure is not None)]


def _skew(profile: ProfileResult) -> Estimate | None:
    """Where some frequency is negative there is no entropy, and the count is not F1."""
    moments = profile.moments
    size = moments.get(1) if profile.entropy is None else profile.count
    if size is None or 0 not in moments or 2 not in moments:
        return None
    return skew_of(size, moments[0], moments[2])


def shows_deletions(profile: ProfileResult) -> bool:
    """Whether a frequency is negative. A method that has F0 lacks an entropy only then."""
    negative = any(hitter.count < 0 for hitter in profile.heavy_hitters or ())
    return negative or (profile.entropy is None and 0 in profile.moments)


def hitter_fields(item_type: type) -> list[Field]:
    counts = (Field(name, int, False) for name in ("count", "lower", "upper"))
    return [Field("rank", int, False), Field("item", item_type), *counts, Field("share", float)]


def hitter_cells(hitters: Iterable[HeavyHitter], total: int | None) -> Iterator[list[Any]]:
    """Fill `hitter_fields`. A share needs the total count, and one that is positive."""
    for rank, hitter in enumerate(hitters, 1):
        yield [rank, *hitter, hitter.count / total if total and total > 0 else None]


def place_fields(key_type: type, time_type: type) -> list[Field]:
    """Return the fields that every row starts with."""
    window = (Field(name, time_type) for name in ("window_start", "window_end"))
    return [Field("column", str), Field("key", key_type), *window]
