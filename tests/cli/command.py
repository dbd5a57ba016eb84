"""Shared by the tests of the command: run it in this process, and make files for it."""

import contextlib
import datetime
import html.parser
import io
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from beam_fk import sketches
from beam_fk.cli import main
from beam_fk.sketches._store import Record, Records, write_file

FLIGHTS = Path(__file__).parents[2] / "data" / "flights.csv.gz"
MONDAY = datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC)
HOUR, DAY = datetime.timedelta(hours=1), datetime.timedelta(days=1)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def objects(self) -> list[dict]:
        """Standard output as JSON Lines, read strictly."""
        return [json.loads(line, parse_constant=_not_json) for line in self.out.splitlines()]


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)


def _not_json(word):
    raise AssertionError(f"{word} is not JSON")


def attempt(*arguments) -> Outcome:
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return Outcome(status, out.getvalue(), err.getvalue())


def run(*arguments) -> Outcome:
    outcome = attempt(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome


def answers(*arguments) -> list[dict]:
    return run(*arguments, "--json").objects


def refusal(*arguments, status=1) -> str:
    """The one line with which the command fails."""
    outcome = attempt(*arguments)
    assert (outcome.status, outcome.out) == (status, ""), outcome
    [line] = outcome.err.splitlines()
    assert line.startswith("beam-fk: error: ")
    assert "Traceback" not in line
    assert "while running" not in line
    return line


def holds(estimate: dict, truth: float) -> bool:
    return estimate["lower"] <= truth <= estimate["upper"]


def zipf(size: int, seed: int, ids: int = 100_000) -> np.ndarray:
    chances = np.arange(1, ids + 1) ** -1.1
    return np.random.default_rng(seed).choice(ids, size, p=chances / chances.sum())


def parquet(path: Path, **columns) -> Path:
    pyarrow.parquet.write_table(pa.table(columns), path)
    return path


def record(items, weights=None, *, column="c", key=None, start=None, length=DAY, **settings):
    sketch = sketches.create(**settings)
    sketch.update(items, weights)
    return Record(column, key, start, start and start + length, sketch)


def stored(path: Path, *records: Record) -> Path:
    write_file(str(path), [Records.of(records)])
    return path
