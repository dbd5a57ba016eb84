"""Reads the stamps of the sketches that reach a merge or a store."""

import apache_beam as beam
from apache_beam.transforms.window import SlidingWindows
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import PaneInfo, PaneInfoTiming

from beam_fk.sketches import Sketch
from beam_fk.sketches._store import Span
from beam_fk.transforms._revisions import stamps
from beam_fk.transforms._revisions.editions import twice
from beam_fk.transforms._revisions.marking import stamp_of
from beam_fk.transforms._revisions.origin import origins_of
from beam_fk.transforms._revisions.stamps import Stamp

_NO_SOURCE = stamps.source_of("", b"")


class Inspector:
    """What `step` needs to know of one collection's sketches."""

    def __init__(self, step: str, pcoll: beam.PCollection) -> None:
        """Call this within the step's `expand`, for it may add a check to the pipeline."""
        origins = origins_of(pcoll)
        revising = [origin for origin in origins if origin.revises]
        # WindowInto wipes the panes out. Where no mark has noted them, they are checked before it.
        watched = [o.before_move for o in revising if not o.ours and o.before_move is not None]
        for number, panes in enumerate(watched):
            _ = panes | f"CheckPanes{number}" >> beam.Map(_refuse_unsettled, step)
        self._step, self.may_be_revised = step, bool(revising)
        self._infers = len(watched) < len(revising)
        # An unmarked sketch with no pane either is suspect, unless it may come by a harmless path.
        self._suspects = len(revising) == len(origins)
        self._merges = stamps.MERGES * any(origin.windows.is_merging() for origin in revising)
        slid = [origin.windows for origin in origins if origin.before_move is not None]
        self._length = max(
            (w.size.micros for w in slid if isinstance(w, SlidingWindows) and w.size > w.period),
            default=0,
        )
        # Whether a sketch with no marks has no stamps either.
        self.plain = not (self._infers or self._length)

    def stamps_of(
        self, sketch: Sketch, span: Span | None, timestamp: Timestamp, pane: PaneInfo
    ) -> list[Stamp]:
        """Return the stamps of a sketch that is now in the window `span`."""
        marks = sketch.internal.marks
        found = stamps.stamps_in(marks)
        if not (found or self.plain or stamps.DIFFERENCE in marks):
            found = self._inferred(sketch, span, timestamp, pane)
        for stamp in found:
            settled = stamp.flags & (stamps.ON_TIME | stamps.LAST)
            if stamp.revises and not settled and not _meets_its_revisions(stamp, span):
                raise twice(self._step, "its later panes may fall into other windows than this one")
        return found

    def _inferred(
        self, sketch: Sketch, span: Span | None, timestamp: Timestamp, pane: PaneInfo
    ) -> list[Stamp]:
        found = []
        wiped = pane.timing == PaneInfoTiming.UNKNOWN
        if self._infers and (self._suspects if wiped else not (pane.is_first and pane.is_last)):
            flags = stamps.REVISES | stamps.UNNAMED | self._merges
            found.append(stamp_of(flags, _NO_SOURCE, span, sketch, pane))
        if self._length:  # A pane's timestamp is its window's last millisecond, or microsecond.
            end = (timestamp.micros // 1000 + 1) * 1000
            found.append(Stamp(stamps.SLIDES | stamps.UNNAMED, _NO_SOURCE, end - self._length, end))
        return found


def _meets_its_revisions(stamp: Stamp, span: Span | None) -> bool:
    if stamp.flags & stamps.MERGES:
        return stamp.named and span in (None, stamp.span)
    return stamp.within(span)


def _refuse_unsettled(_: object, step: str, pane: PaneInfo = beam.DoFn.PaneInfoParam) -> None:
    if pane.timing in (PaneInfoTiming.EARLY, PaneInfoTiming.LATE) and not pane.is_last:
        raise twice(step, "once its windows are changed it cannot be told from the later ones")
