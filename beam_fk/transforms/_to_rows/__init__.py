"""Answers as rows with a schema, for any sink."""

from beam_fk.transforms._to_rows.transform import ToRows

__all__ = ["ToRows"]
