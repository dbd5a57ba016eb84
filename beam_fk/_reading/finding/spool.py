"""Copies of input that can be read only once, or only from its start."""

import atexit
import contextlib
import shutil
import tempfile
import uuid
from typing import IO

from beam_fk._reading.common import File, create_path, delete_path


class Spool(contextlib.ExitStack):
    """Closing it removes the copies. Those in a folder of its own go with the process at last."""

    def __init__(self, folder: str | None) -> None:
        super().__init__()
        self._folder = folder

    def copy(self, stream: IO[bytes], name: str) -> File:
        if self._folder is None:
            self._folder = tempfile.mkdtemp(prefix="beam-fk-")
            for later in (self.callback, atexit.register):
                later(shutil.rmtree, self._folder, ignore_errors=True)
        path = f"{self._folder.rstrip('/')}/input-{uuid.uuid4().hex}"
        self.callback(_remove, path)
        with create_path(path) as sink:
            shutil.copyfileobj(stream, sink, 1 << 20)
            return File(path, name, sink.tell())


def _remove(path: str) -> None:
    with contextlib.suppress(OSError):
        delete_path(path)
