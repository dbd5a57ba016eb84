"""The `beam-fk` command beside DuckDB's exact queries: wall time, CPU time and peak memory.

Both work out the count, the missing values, F0, F2, F3, the entropy and the top 10, and write them
as JSON Lines to a file. Each runs in a process of its own with the same number of threads.

    python -m benchmarks.duckdb_peer [--studies groups few many wide start] [--scale 0.1]
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

COLUMN_ROWS, FEW_VALUES = 100_000_000, 1000
GROUPED_ROWS, GROUPS, GROUPED_ITEMS = 10_000_000, 100_000, 1_000_000
WIDE_FIELDS, WIDE_ROWS = 6000, 100

ITEMS = {"int": "(hash(id) >> 1)::BIGINT", "string": "printf('%016x', hash(id))"}
# Zipf's law with exponent 1.1 over n values, from a uniform u.
ZIPF = "floor(pow(1 - {u} * (1 - pow({n}, -0.1)), -10))::BIGINT - 1"
UNIFORM = "(hash(i, {salt}) / pow(2, 64))"
# One aggregation over the counts, so that DuckDB need not keep or sort them.
EXACT = """
COPY (
    SELECT {keys} sum(n) AS count, sum(absent) AS missing, count(f) AS "0", sum(f * f) AS "2",
        sum(f * f * f) AS "3", log2(sum(f)) - sum(f * log2(f)) / sum(f) AS entropy,
        max_by({{'item': item, 'count': n}}, f, 10) AS top
    FROM (
        SELECT {groups} item, count(item) AS n, count(*) - n AS absent, nullif(n, 0)::DOUBLE AS f
        FROM '{path}' GROUP BY {keys} item
    ) GROUP BY ALL
) TO '{out}' (FORMAT json)
"""
DUCKDB = """
import duckdb, sys
database = duckdb.connect(config={"threads": sys.argv[1]})
database.execute("SET enable_progress_bar = false")
database.execute(sys.argv[2])
"""


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


class Bench:
    """Runs the two programs on the files of one folder."""

    def __init__(self, folder: str, threads: int, repeats: int, scale: float) -> None:
        self.threads, self.repeats, self.scale = threads, repeats, scale
        self.data, self.store = Path(folder, "data.parquet"), Path(folder, "store.avro")
        self.ours, self.exact = Path(folder, "ours.jsonl"), Path(folder, "exact.jsonl")

    def make(self, select: str) -> None:
        self._once([sys.executable, "-c", DUCKDB, "2", f"COPY ({select}) TO '{self.data}'"])

    def duckdb(self, group: str | None = None) -> Run:
        names = {"keys": "g," * bool(group), "groups": f"{group} AS g," * bool(group)}
        sql = EXACT.format(path=self.data, out=self.exact, **names)
        return self._best([sys.executable, "-c", DUCKDB, str(self.threads), sql], os.devnull)

    def profile(self, *flags: object) -> Run:
        return self.command("profile", self.data, "--workers", self.threads, *flags)

    def command(self, *arguments: object, status: int = 0) -> Run:
        command = [sys.executable, "-m", "beam_fk", *map(str, arguments)]
        return self._best(command, self.ours, status)

    def _best(self, command: list[str], out: Path | str, status: int = 0) -> Run:
        return min(self._once(command, out, status) for _ in range(self.repeats))

    def _once(self, command: list[str], out: Path | str = os.devnull, status: int = 0) -> Run:
        """A child's peak memory starts from its parent's size, so this process stays small."""
        start = time.perf_counter()
        with open(out, "w") as file:
            child = subprocess.Popen(command, stdout=file, stderr=file if status else None)
            _, ended, usage = os.wait4(child.pid, 0)
        if os.waitstatus_to_exitcode(ended) != status:
            sys.exit(f"failed: {command}")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Run(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 1e6)

    def check_totals(self) -> int:
        """Stop unless both gave the same groups and counts, and nearly the same F2."""
        ours = _totals(self.ours, lambda row: row["moments"]["2"]["value"])
        exact = _totals(self.exact, lambda row: row["2"])
        if ours[:2] != exact[:2] or not math.isclose(ours[2], exact[2], rel_tol=0.05):
            sys.exit(f"the groups, rows and F2 are {ours}, and should be {exact}")
        return ours[0]


def _totals(path: Path, self_join: Callable[[dict], float]) -> tuple[int, int, float]:
    groups, count, f2 = 0, 0, 0.0
    with open(path) as lines:
        for row in map(json.loads, lines):
            groups, count, f2 = groups + 1, count + row["count"], f2 + self_join(row)
    return groups, count, f2


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def ratio(ours: float, exact: float, places: int = 1) -> str:
    return f"{ours:,.{places}f} / {exact:,.{places}f} = {ours / exact:.2f}"


def ratios(ours: Run, exact: Run) -> str:
    return " | ".join(map(ratio, ours, exact, (1, 1, 0)))


def groups(bench: Bench) -> None:
    """Each row's item follows Zipf's law. Its key is uniform or Zipf, and is its minute too."""
    rows, count = (int(size * bench.scale) for size in (GROUPED_ROWS, GROUPS))
    heading(f"{rows:,} rows", "groups", "command", "wall seconds", "CPU seconds", "peak MB")
    item = ZIPF.format(u=UNIFORM.format(salt=1), n=GROUPED_ITEMS)
    uniform, zipf = (
        f"(hash(i, 2) % {count})::BIGINT",
        ZIPF.format(u=UNIFORM.format(salt=2), n=count),
    )
    by_key, by_time = ("--by", "key"), ("--time", "moment", "--window", "1m")
    for name, key, flags, group in (
        ("uniform keys", uniform, by_key, "key"),
        ("Zipf keys", zipf, by_key, "key"),
        ("windows", uniform, by_time, "date_trunc('minute', moment)"),
    ):
        drawn = f"SELECT i, {key} AS key, {item} AS id FROM range({rows}) t(i)"
        bench.make(
            f"SELECT key, make_timestamp((28400000 + key) * 60000000 + i % 60000000) AS moment, "
            f"'user' || id AS item FROM ({drawn})"
        )
        exact = bench.duckdb(group)
        runs = {"profile --json": bench.profile("--column", "item", *flags, "--json")}
        found = bench.check_totals()
        runs["profile --save"] = bench.profile("--column", "item", *flags, "--save", bench.store)
        runs["query --json"] = bench.command("query", bench.store, "--json")
        bench.check_totals()
        for command, run in runs.items():
            print(f"| {found:,} {name} | `{command}` | {ratios(run, exact)} |", flush=True)


def few(bench: Bench) -> None:
    _column(bench, FEW_VALUES)


def many(bench: Bench) -> None:
    _column(bench, int(COLUMN_ROWS * bench.scale) // 2)


def _column(bench: Bench, distinct: int) -> None:
    """Every value occurs once, and between those rows are others that follow Zipf's law."""
    rows = int(COLUMN_ROWS * bench.scale)
    bench.make("SELECT 1 AS item")
    start_up, their_start_up = bench.profile("--json"), bench.duckdb()
    heading(
        f"One column of {rows:,} rows; start-up is {start_up.seconds:.2f} s "
        f"and {their_start_up.seconds:.2f} s",
        *("items", "distinct", "wall seconds", "CPU seconds", "peak MB"),
        *("wall after start-up", "CPU after start-up", "error in F0 / F2 / F3", "top 10 found"),
    )
    stride, zipf = rows // distinct, ZIPF.format(u=UNIFORM.format(salt=1), n=distinct)
    for kind, item in ITEMS.items():
        ids = f"CASE WHEN i % {stride} = 0 THEN i // {stride} ELSE {zipf} END"
        bench.make(f"SELECT {item} AS item FROM (SELECT {ids} AS id FROM range({rows}) t(i))")
        ours, exact = bench.profile("--json"), bench.duckdb()
        bench.check_totals()
        after = (ratio(ours[i] - start_up[i], exact[i] - their_start_up[i], 2) for i in (0, 1))
        cells = [kind, f"{distinct:,}", ratios(ours, exact), *after, _errors(bench)]
        print(f"| {' | '.join(cells)} |", flush=True)


def _errors(bench: Bench) -> str:
    ours, exact = (json.loads(path.read_text()) for path in (bench.ours, bench.exact))
    off = (f"{abs(each['value'] / exact[p] - 1):.2%}" for p, each in ours["moments"].items())
    listed, top = (
        {each["item"] for each in side} for side in (ours["heavy_hitters"], exact["top"])
    )
    return f"{' / '.join(off)} | {len(listed & top)}"


def wide(bench: Bench) -> None:
    heading(f"JSON Lines with {WIDE_FIELDS:,} fields", "rows", "wall seconds", "CPU", "peak MB")
    path = bench.data.with_suffix(".jsonl")
    dense = [range(WIDE_FIELDS)] * WIDE_ROWS
    sparse = [range(row % 600, WIDE_FIELDS, 600) for row in range(60 * WIDE_ROWS)]
    for name, rows in (("every field", dense), ("10 fields", sparse)):
        with open(path, "w") as file:
            for row, fields in enumerate(rows):
                print(json.dumps({f"f{field}": row * field % 7 for field in fields}), file=file)
        run = bench.command("profile", path, "--workers", bench.threads, "--json")
        with open(bench.ours) as lines:
            if (found := sum(1 for _ in lines)) != WIDE_FIELDS:
                sys.exit(f"only {found} fields were profiled")
        print(f"| {len(rows):,}, each with {name} | {_alone(run)} |", flush=True)


def start(bench: Bench) -> None:
    heading("Start-up", "command", "wall seconds", "CPU", "peak MB")
    for arguments, status in (("profile --help", 0), ("profile a.csv --colum a", 2)):
        print(f"| `{arguments}` | {_alone(bench.command(*arguments.split(), status=status))} |")


def _alone(run: Run) -> str:
    return f"{run.seconds:.2f} | {run.cpu_seconds:.2f} | {run.megabytes:,.0f}"


STUDIES = {study.__name__: study for study in (groups, few, many, wide, start)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--scale", type=float, default=1, help="multiplies the rows and groups")
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--repeats", type=int, default=2, help="the fastest run of each counts")
    given = parser.parse_args()
    print(f"{given.threads} threads; a cell with a ratio is beam-fk / DuckDB")
    with tempfile.TemporaryDirectory() as folder:
        for study in given.studies:
            STUDIES[study](Bench(folder, given.threads, given.repeats, given.scale))


if __name__ == "__main__":
    main()
