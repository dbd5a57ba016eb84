"""The Beam side: build one sketch for each key and window, then ask it.

The public names are in `beam_fk`. Nothing here knows how a method estimates.
"""
