"""Seeded cases that cover every pair of choices, and what plain Python says that they must yield.

The input is small, so every answer is exact.
"""

import functools
import itertools
import math
import random
from collections import Counter, defaultdict
from typing import NamedTuple

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.testing.test_stream import TestStream as Script
from apache_beam.transforms import trigger, window

import beam_fk as fk
from beam_fk import sketches
from beam_fk.sketches._core import method_named
from tests.conformance import workload
from tests.conformance.checks import METHODS

# A list, a stream in order, and a scripted stream with late rows.
SOURCES = ("list", "stream", "script")
_LATENESS = 100
_PERIOD = 7
_WINDOWS = {
    "global": window.GlobalWindows(),
    "fixed": window.FixedWindows(10),
    "sliding": window.SlidingWindows(20, 10),
    "sessions": window.Sessions(60),
}
_TRIGGERS = {
    "default": lambda: trigger.DefaultTrigger(),
    "late": lambda: trigger.AfterWatermark(late=trigger.AfterCount(1)),
    "early": lambda: trigger.AfterWatermark(trigger.AfterCount(5), trigger.AfterCount(1)),
    "always": lambda: trigger.Repeatedly(trigger.AfterCount(1)),
}


class Row(NamedTuple):
    time: int
    key: str
    item: str | None
    weight: int


def _rows():
    rng = random.Random(12)
    items = ["ant", "ant", "ant", "bee", "bee", "cat", "dog", "eel", None]
    times = sorted(rng.randrange(30) for _ in range(24))
    return [Row(time, rng.choice("xxy"), rng.choice(items), rng.randint(1, 3)) for time in times]


ROWS = _rows()


class Case(NamedTuple):
    windows: str
    trigger: str
    mode: str
    method: str
    emit_every: int | None
    shards: int
    form: str
    elements: str
    between: str  # A harmless step, both before the transform and after it.
    query: str
    ending: str

    def __str__(self):
        return "-".join(map(str, self))

    @property
    def stateful(self):
        return bool(self.emit_every) or not method_named(self.method).linear

    def fires_once(self, source):
        on_time = self.stateful or self.trigger in ("default", "late")
        never_late = source != "script" or self.windows == "global"
        return on_time and never_late and not self.emit_every

    def adds_up(self, source):
        """Whether each pane has only the rows since the last."""
        return not (self.stateful or self.mode == "accumulating" or self.fires_once(source))


_CHOICES = Case(
    windows=list(_WINDOWS),
    trigger=list(_TRIGGERS),
    mode=["discarding", "accumulating"],
    # The default method has the most paths of its own.
    method=[*METHODS, *["recursive"] * 4],
    emit_every=[None, None, _PERIOD],
    shards=[1, 3],
    form=["Globally", "PerKey", "PerColumn"],
    elements=["single", "weighted", "batched"],
    between=["nothing", "panes", "reshuffle"],
    query=["Sketch", "Sketch", "Profile", "Moment", "Entropy", "HeavyHitters"],
    ending=["answers", "merged", "stored"],
)


def _is_valid(case, source):
    """Leave out what the transforms refuse, which has tests of its own."""
    method = method_named(case.method)
    question = {"Entropy": "entropy", "HeavyHitters": "heavy_hitters"}.get(case.query, "moment")
    endless = source != "list" and case.windows == "global"
    waits = not case.emit_every and (case.stateful or case.trigger in ("default", "late"))
    repeats = source == "script" or case.trigger in ("early", "always")
    # A merge that has given out a revision and discarded it cannot take the next.
    forgets = case.stateful and repeats and case.mode == "discarding"
    merges = method.linear and not forgets and not (endless and case.trigger in ("default", "late"))
    return not (
        question not in method.queries(METHODS[case.method])
        or (case.elements == "weighted" and not method.takes_weights)
        or (endless and waits)
        # BundleBasedDirectRunner's Reshuffle drops late elements, whatever the allowed lateness.
        or (source == "script" and case.between == "reshuffle")
        # Prism does not merge the sessions of a stream, for any transform.
        or (case.windows == "sessions" and (source != "list" or case.trigger != "default"))
        or (case.windows == "sessions" and case.stateful)
        or (case.query != "Sketch" and (case.adds_up(source) or case.ending != "answers"))
        or (case.ending == "merged" and not merges)
    )


@functools.cache
def cases(source):
    """Return cases in which every two choices that can meet do, those with most new pairs first."""
    rng = random.Random(source)
    drawn = (Case(*map(rng.choice, _CHOICES)) for _ in range(6000))
    pairs = {
        case: set(itertools.combinations(enumerate(case), 2))
        for case in drawn
        if _is_valid(case, source)
    }
    uncovered, chosen = set().union(*pairs.values()), []
    while uncovered:
        chosen.append(max(pairs, key=lambda case: len(pairs[case] & uncovered)))
        uncovered -= pairs[chosen[-1]]
    return chosen


def read(job, source):
    """Return the rows, each at its time."""
    if source == "list":
        return job.apply(job.pipeline, beam.Create(range(len(ROWS))), beam.Map(_stamped))
    if source == "stream":
        return workload.replay(job, _stamped, len(ROWS))
    script, numbers = Script(coder=beam.coders.StrUtf8Coder()), range(len(ROWS))
    for start in range(0, len(ROWS), 6):
        # Every fifth row comes two rounds late, or after all the others.
        due = [n for n in numbers if min(n // 6 + 2 * (n % 5 == 0), 3) == start // 6]
        script.add_elements([window.TimestampedValue(str(n), ROWS[n].time) for n in due])
        script.advance_watermark_to(ROWS[start + 5].time)
    # Nothing holds the watermark for a late row, so give the last ones time to arrive.
    for _ in range(10):
        script.add_elements([window.TimestampedValue("", ROWS[-1].time)])
    script = script.advance_watermark_to_infinity().with_output_types(str)
    return job.apply(job.pipeline, script, beam.FlatMap(_scripted))


def _scripted(number):
    return [tuple(ROWS[int(number)])] if number else []


def _stamped(number):
    return window.TimestampedValue(tuple(ROWS[number]), ROWS[number].time)


def _elements(row, case):
    _, key, item, weight = row
    if case.form == "PerColumn":
        if case.elements == "batched":
            return [pa.table({"k": [key] * weight, "v": pa.array([item] * weight, pa.string())})]
        return [{"k": key, "v": item, "w": weight}] * (1 if case.elements == "weighted" else weight)
    made = {"single": [item] * weight, "weighted": [(item, weight)], "batched": [[item] * weight]}
    return [(key, each) if case.form == "PerKey" else each for each in made[case.elements]]


def _between(case):
    if case.between == "panes":
        return [beam.Map(lambda element, pane=beam.DoFn.PaneInfoParam: element)]
    return [beam.Reshuffle()] * (case.between == "reshuffle")


def _p(case):
    return METHODS[case.method] or 2


def _transform(case):
    options = {"method": case.method, "p": METHODS[case.method], "shards": case.shards}
    options |= {"emit_every": case.emit_every}
    if case.query in ("Moment", "Profile"):
        options["p"] = _p(case)
    if case.form == "PerColumn":
        options |= {"columns": "v", "by": "k"} | (
            {"weight": "w"} if case.elements == "weighted" else {}
        )
    else:
        options |= {"weighted": case.elements == "weighted", "batched": case.elements == "batched"}
    return getattr(getattr(fk, case.query), case.form)(**options)


def build(job, rows, case, source):
    """Add a case to a job. Return what gives its answers by key and window, after the run."""
    windows = beam.WindowInto(
        _WINDOWS[case.windows],
        _TRIGGERS[case.trigger](),
        getattr(trigger.AccumulationMode, case.mode.upper()),
        allowed_lateness=_LATENESS * (source == "script"),
    )
    steps = [beam.FlatMap(_elements, case), windows, *_between(case)]
    answers = job.apply(rows, *steps, _transform(case), *_between(case))
    if case.ending == "stored":
        prefix = job.folder / str(case) / "sketches"
        job.apply(answers, fk.WriteSketches(prefix))
        return functools.partial(_stored, case, f"{prefix}*")
    if case.ending == "merged":
        merge = fk.MergeSketches.Globally if case.form == "Globally" else fk.MergeSketches.PerKey
        answers = job.apply(answers, merge())
    return functools.partial(_collected, case, job.collect(answers))


def _place(case, key, start):
    return key[1] if isinstance(key, tuple) else key, None if case.windows == "sessions" else start


def _collected(case, sink):
    found = defaultdict(list)
    for output in sink.outputs:
        key, answer = (None, output.value) if case.form == "Globally" else output.value
        found[_place(case, key, output.start)].append(answer)
    return found


def _stored(case, pattern):
    found = defaultdict(list)
    for record in sketches.read(pattern):
        start = record.window_start and int(record.window_start.timestamp())
        found[_place(case, record.key, start)].append(record.sketch)
    return found


def _truth(case):
    truth = defaultdict(list)
    for row in ROWS:
        first = row.time // 10 * 10
        for start in {"fixed": [first], "sliding": [first - 10, first]}.get(case.windows, [None]):
            truth[None if case.form == "Globally" else row.key, start].append(row)
    return truth


def _counted(rows):
    return Counter(row.item for row in rows for _ in range(row.weight))


def _expected(case, rows):
    counts = _counted(rows)
    if case.query == "Sketch":
        return counts
    missing, total = counts.pop(None, 0), counts.total()
    moment = pytest.approx(sum(count ** _p(case) for count in counts.values()))
    return {
        "Profile": (total, missing, moment),
        "Moment": moment,
        "Entropy": pytest.approx(sum(n / total * math.log2(total / n) for n in counts.values())),
        "HeavyHitters": counts,
    }[case.query]


def _figure(case, answer):
    if case.query == "Sketch":
        return Counter(answer.support()) + Counter({None: answer.missing})
    if case.query == "Profile":
        return answer.count, answer.missing, answer.moments[_p(case)].value
    if case.query == "HeavyHitters":
        return Counter({hitter.item: hitter.count for hitter in answer})
    assert answer.exact
    return answer.value


def check(case, source, found):
    truth = _truth(case)
    assert found.keys() == truth.keys()
    for place, rows in truth.items():
        figures, whole = [_figure(case, answer) for answer in found[place]], _expected(case, rows)
        if case.ending == "stored" or case.adds_up(source):
            assert sum(figures, Counter()) == whole
        elif case.fires_once(source):
            assert figures == [whole]
        elif case.emit_every and source != "script" and case.ending == "answers":
            assert figures == [_expected(case, some) for some in _running(case, place[1], rows)]
        else:
            # The runner says which rows each pane has, but one has them all and none has more.
            assert whole in figures
            assert case.query != "Sketch" or all(figure <= whole for figure in figures)


def _running(case, start, rows):
    """Yield the rows so far after each period that has any, and at the end of the window."""
    end = math.inf if start is None else start + _WINDOWS[case.windows].size
    ends = {min((row.time // _PERIOD + 1) * _PERIOD, end) for row in rows}
    for time in sorted(ends if start is None else ends | {end}):
        yield [row for row in rows if row.time < time]
