"""The source of beam-fk 1.0, whose savepoints and files the present code must cope with."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

from testbed.fetch import ROOT, FetchError

_COMMIT = "5bba45e"


def source() -> Path:
    """Return a folder for PYTHONPATH. It comes from the checkout's own history."""
    folder = ROOT / ".cache" / f"beam-fk-{_COMMIT}"
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", _COMMIT, "beam_fk"], cwd=ROOT, capture_output=True
        )
        if archive.returncode:
            raise FetchError(f"commit {_COMMIT} is not in this clone; run `git fetch --unshallow`")
        folder.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
                tar.extractall(Path(scratch, "source"), filter="data")
            Path(scratch, "source").rename(folder)
    return folder
