import functools

import pytest

from beam_fk._reading import plan
from beam_fk._reading.common import lines
from beam_fk._reading.json.lines import JsonLinesSource
from tests.reading.reading import write


@pytest.fixture
def file(tmp_path):
    """Writes a file with the given name and content, and returns its path."""
    return functools.partial(write, tmp_path)


@pytest.fixture
def tiny_pieces(monkeypatch):
    """Lets a small file be divided among workers and read in many blocks, as a large one is."""
    monkeypatch.setattr(plan, "MIN_PIECE_BYTES", 1)
    monkeypatch.setattr(lines.LineSource, "block_bytes", lambda self, columns: 61)
    monkeypatch.setattr(JsonLinesSource, "block_bytes", lambda self, columns: 61)
