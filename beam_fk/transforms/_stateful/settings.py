"""The options that state depends on, which a restored job must not have changed."""

from typing import NamedTuple

from beam_fk.transforms._windows import Schedule

_CURE = (
    "Restore with the options that built it. To change one, drain the job and launch it anew; "
    "docs/streaming.md says how to lose nothing"
)


class Settings(NamedTuple):
    """Kept in state as a plain tuple."""

    method: str
    p: float | None
    epsilon: float
    seed: int | str
    shards: int
    emit_every: int | None  # In milliseconds, as is the next.
    allowed_lateness: int

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.emit_every, self.allowed_lateness)

    def require(self, stored: tuple[object, ...]) -> None:
        """Refuse state that other settings built. It may name only the first few."""
        for name, then, now in zip(self._fields, stored, self, strict=False):
            if then != now:
                raise changed(f"{_show(name, then)}, and this job has {_show(name, now)}")


def changed(what: str) -> ValueError:
    return ValueError(f"the restored state was built with {what}. {_CURE}")


def _show(name: str, value: object) -> str:
    if name in ("emit_every", "allowed_lateness") and isinstance(value, int):
        return f"{name}={value / 1000:g}"
    return f"{name}={value!r}"
