"""How far the reading is. Beam's metrics come too late for that on local runners."""

import uuid

# For each run that this process launched: the bytes and rows read of each piece.
_RUNS: dict[str, dict[int, tuple[int, int]]] = {}


class ReadProgress:
    """Copies in the launcher's process share their counts. Those elsewhere count nothing."""

    def __init__(self) -> None:
        self._run = uuid.uuid4().hex

    def __enter__(self) -> "ReadProgress":
        _RUNS[self._run] = {}
        return self

    def __exit__(self, *_: object) -> None:
        del _RUNS[self._run]

    def __call__(self) -> tuple[int, int]:
        """The bytes and the rows so far."""
        pieces = list(_RUNS.get(self._run, {}).values())
        return sum(size for size, _ in pieces), sum(rows for _, rows in pieces)

    def record(self, piece: int, size: int, rows: int) -> None:
        _RUNS.get(self._run, {})[piece] = size, rows
