"""From tables of many sketches to one answer for each, and from single sketches to such tables."""

import functools
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import BoundedWindow, GlobalWindows, IntervalWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import PaneInfo, PaneInfoTiming, WindowedValue

from beam_fk.sketches import Sketch
from beam_fk.sketches._groups import Groups, GroupTable, SmallAnswers, objects
from beam_fk.transforms._common import LeanDoFn, UntypedDoFn, in_turn, metrics
from beam_fk.transforms._windows import Rewindow, instant

_ONLY_PANE = PaneInfo(True, True, PaneInfoTiming.ON_TIME, 0, 0)
_TABLE_BYTES = 4 << 20


class Question(NamedTuple):
    """One question, in two forms. Where the small groups give None, the sketch is asked."""

    of_sketch: Callable[[Sketch], Any]
    of_small: Callable[[SmallAnswers], Iterable[Any]] | None = None

    def of_groups(self, groups: Groups) -> Iterator[Any]:
        small = self.of_small(SmallAnswers(groups)) if self.of_small else [None] * len(groups)
        for group, answer in enumerate(small):
            if group in groups.large:
                answer = in_turn(functools.partial(self._of_group, groups, group))
            elif answer is None:
                answer = self._of_group(groups, group)
            yield answer

    def _of_group(self, groups: Groups, group: int) -> Any:
        return self.of_sketch(groups.sketch(group))


def ask_tables(
    tables: beam.PCollection, question: Question, windowing: beam.Windowing, hint: object
) -> beam.PCollection:
    """Return `(key, answer)` in the tables' windows, which are of the given windowing."""
    return tables | "Ask" >> Rewindow(_Ask(question), windowing).with_output_types(hint)


def to_tables(pairs: beam.PCollection) -> beam.PCollection:
    """Gather `((column, key), sketch)` into tables in the global window."""
    gather = Rewindow(_Gather(), beam.Windowing(GlobalWindows()))
    return pairs | "ToTables" >> gather.with_output_types(GroupTable)


class _Ask(UntypedDoFn):
    def __init__(self, question: Question) -> None:
        self._question = question

    def process(self, table: GroupTable) -> Iterable[Any]:
        metrics.ANSWERS.inc(len(table.groups))
        keys: Iterable[Any] = table.keys.tolist()
        if table.columns[0] is not None:
            keys = zip(table.columns.tolist(), keys, strict=True)
        answers = zip(keys, self._question.of_groups(table.groups), strict=True)
        if table.starts is None or table.ends is None:
            return answers
        places = map(functools.lru_cache(1024)(_place), table.starts.tolist(), table.ends.tolist())
        return map(WindowedValue.with_value, places, answers)


def _place(start: int, end: int) -> WindowedValue:
    window = IntervalWindow(Timestamp(micros=start), Timestamp(micros=end))
    # The window's last millisecond, as after any grouping.
    return WindowedValue(None, instant((end - 1) // 1000), (window,), _ONLY_PANE)


class _Gather(LeanDoFn):
    def start_bundle(self) -> None:
        self._rows: list[tuple[str, Any, Any, Sketch]] = []
        self._bytes = 0

    def process(
        self, pair: Any, window: BoundedWindow = beam.DoFn.WindowParam
    ) -> Iterable[WindowedValue]:
        (column, key), sketch = pair
        self._rows.append((column, key, window, sketch))
        self._bytes += sys.getsizeof(sketch)
        return self.finish_bundle() if self._bytes >= _TABLE_BYTES else ()

    def finish_bundle(self) -> list[WindowedValue]:
        if not self._rows:
            return []
        columns, keys, windows, sketches = zip(*self._rows, strict=True)
        self.start_bundle()
        starts = ends = None
        if isinstance(windows[0], IntervalWindow):
            starts, ends = np.array([(w.start.micros, w.end.micros) for w in windows]).T.copy()
        table = GroupTable(objects(columns), objects(keys), starts, ends, Groups.of(sketches))
        return [GlobalWindows.windowed_value(table)]
