"""The names of the files that a job writes."""

from typing import NamedTuple

from apache_beam.transforms.window import IntervalWindow
from apache_beam.utils.timestamp import Timestamp


class Destination(NamedTuple):
    """The arguments of WriteSketches."""

    prefix: str
    column: str | None
    shards: int

    def settings(self) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in self._asdict().items())

    def path(self, window: IntervalWindow | None, shard: int, *parts: str) -> str:
        bounds = [] if window is None else [_time_text(window.start), _time_text(window.end)]
        return "-".join([self.prefix, *bounds, *parts, f"{shard:05d}-of-{self.shards:05d}.avro"])


def _time_text(time: Timestamp) -> str:
    """Spell a time without colons, which not every file system allows."""
    return time.to_utc_datetime().isoformat().replace("-", "").replace(":", "") + "Z"
