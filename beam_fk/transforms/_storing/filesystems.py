"""Beam's file systems, in the form that the store takes."""

from typing import IO

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems

from beam_fk.sketches._store import LOCAL, Files, unfinished_beside

_AS_IS = CompressionTypes.UNCOMPRESSED


def _is_local(path: str) -> bool:
    return FileSystems.get_scheme(path) is None


class _BeamFiles:
    def match(self, pattern: str) -> list[str]:
        if _is_local(pattern):
            return LOCAL.match(pattern)
        return [file.path for file in FileSystems.match([pattern])[0].metadata_list]

    def exists(self, path: str) -> bool:
        return FileSystems.exists(path)

    def open(self, path: str) -> IO[bytes]:
        return FileSystems.open(path, compression_type=_AS_IS)

    def create(self, path: str) -> IO[bytes]:
        if _is_local(path):
            return LOCAL.create(path)
        return FileSystems.create(path, compression_type=_AS_IS)

    def replace(self, source: str, target: str) -> None:
        if _is_local(target):
            return LOCAL.replace(source, target)
        try:
            FileSystems.rename([source], [target])
        except OSError:
            if not (self.exists(target) and self.exists(source)):
                raise
            self._swap(source, target)

    def _swap(self, source: str, target: str) -> None:
        """HDFS renames onto no file. So the old one steps aside, until the new one is in place."""
        aside = unfinished_beside(target)
        FileSystems.rename([target], [aside])
        try:
            FileSystems.rename([source], [target])
        except BaseException:
            FileSystems.rename([aside], [target])
            raise
        self.delete(aside)

    def delete(self, path: str) -> None:
        FileSystems.delete([path])


BEAM_FILES: Files = _BeamFiles()
