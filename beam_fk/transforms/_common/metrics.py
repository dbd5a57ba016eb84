"""The Beam metrics that the transforms report."""

from apache_beam.metrics import Metrics

_NAMESPACE = "beam_fk"

UPDATES = Metrics.counter(_NAMESPACE, "updates")
ANSWERS = Metrics.counter(_NAMESPACE, "answers")
EXPIRED_UPDATES = Metrics.counter(_NAMESPACE, "expired_updates")
LATE_ROWS = Metrics.counter(_NAMESPACE, "late_rows")
STATE_WRITES = Metrics.counter(_NAMESPACE, "state_writes")
STATE_BYTES = Metrics.counter(_NAMESPACE, "state_bytes")
STATE_SNAPSHOTS = Metrics.counter(_NAMESPACE, "state_snapshots")
SKETCHES_WRITTEN = Metrics.counter(_NAMESPACE, "sketches_written")
SKETCHES_READ = Metrics.counter(_NAMESPACE, "sketches_read")


def count_write(size: int) -> None:
    STATE_WRITES.inc()
    STATE_BYTES.inc(size)
