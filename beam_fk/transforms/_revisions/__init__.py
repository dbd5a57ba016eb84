"""Keeps a pane that repeats earlier ones from being counted twice."""

from beam_fk.transforms._revisions.graph import Revisions, declare_revisions, revisions

__all__ = ["Revisions", "declare_revisions", "revisions"]
