"""Shared by the tests of reading: plan some files and collect what their pieces give."""

import dataclasses
from pathlib import Path

from hypothesis import HealthCheck, settings

from beam_fk._reading.plan import plan_input
from beam_fk._reading.settings import InputError, ReadOptions, with_flags

SEEDED = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=120,
    suppress_health_check=list(HealthCheck),
)


@dataclasses.dataclass
class Result:
    """The values by column, with "by", "weight" and "time" for those roles."""

    values: dict[str, list]
    bad: list[str]
    notes: str
    pieces: int


def write(folder: Path, name: str, content: str | bytes) -> Path:
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(files, *columns, by=None, weight=None, time=None, workers=1, **options) -> Result:
    patterns = [str(file) for file in (files if isinstance(files, list) else [files])]
    roles = {"by": by, "weight": weight, "time": time}
    with plan_input(
        patterns, columns, options=ReadOptions(**options), workers=workers, **roles
    ) as planned:
        labels = {name: name for name in planned.columns}
        labels |= {role: getattr(planned, role) for role, name in roles.items() if name}
        values = {label: [] for label in labels}
        bad, notes = [], [note for _, note in planned.notes]
        for piece in planned.pieces:
            for table, rows in piece.tables():
                table.validate(full=True)
                for label, name in labels.items():
                    values[label] += table[name].to_pylist()
                for number, reason in sorted(rows.bad.items()):
                    bad.append(f"{piece.source.locate(piece.start, number)}: {with_flags(reason)}")
                notes += rows.notes
        return Result(values, bad, with_flags("\n".join(notes)), len(planned.pieces))


def refusal(files, *columns, **options) -> str:
    """The message with which reading stops."""
    try:
        result = read(files, *columns, **options)
    except InputError as error:
        assert "\n" not in str(error)
        return with_flags(str(error))
    raise AssertionError(f"read without an error: {result}")
