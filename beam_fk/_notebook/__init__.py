"""Profiles of frames, tables and files in this process, with no pipeline and no Beam."""

from beam_fk._notebook.profiling import profile

__all__ = ["profile"]
