"""Getting the sketches: from data files through a pipeline, or from sketch files.

Beam is imported only for a pipeline or a URL.
"""

from beam_fk.cli._sketches.booleans import restored
from beam_fk.cli._sketches.fresh import empty_sketch, sketch_data
from beam_fk.cli._sketches.pairs import Pair, pairs_in
from beam_fk.cli._sketches.stored import Asked, Shelf, files_for, open_shelf, sketch_files

__all__ = [
    "Asked",
    "Pair",
    "Shelf",
    "empty_sketch",
    "files_for",
    "open_shelf",
    "pairs_in",
    "restored",
    "sketch_data",
    "sketch_files",
]
