"""Joins that read twice: first to find the hot keys, and then to treat them apart."""

from beam_fk.transforms._joins.size import JoinSize
from beam_fk.transforms._joins.skewed import SkewedJoin

__all__ = ["JoinSize", "SkewedJoin"]
