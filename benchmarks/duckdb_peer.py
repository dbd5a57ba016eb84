"""`beam-fk profile` beside DuckDB's exact GROUP BY: wall time and peak memory on one Parquet file.

Both work out the count, F0, F2, F3, the entropy and the top 10, each in a process of its own with
the same number of threads, start-up included. In each file every key occurs once, and the other
rows follow Zipf's law with exponent 1.1; the two kinds of row are interleaved.

    python -m benchmarks.duckdb_peer [--rows 100000000] [--keys int string]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

LOW_CARDINALITY = 1000
KEYS = {"int": "(hash(id) >> 1)::BIGINT", "string": "printf('%016x', hash(id))"}

MAKE = """
COPY (
    SELECT {key} AS key FROM (
        SELECT CASE WHEN i % {stride} = 0 THEN i // {stride}
            ELSE floor(pow(1 - u * (1 - pow({distinct}, -0.1)), -10))::BIGINT - 1 END AS id
        FROM (SELECT i, hash(i, 1) / pow(2, 64) AS u FROM range({rows}) t(i))
    )
) TO '{path}' (FORMAT parquet)
"""
# One aggregation over the groups, so that DuckDB need not keep or sort them.
EXACT = """
SELECT sum(f), count(*), sum(f * f), sum(f * f * f), log2(sum(f)) - sum(f * log2(f)) / sum(f),
    max_by(key, f, 10)
FROM (SELECT key, count(*)::DOUBLE AS f FROM '{path}' GROUP BY key)
"""
DUCKDB = """
import duckdb, json, sys
database = duckdb.connect(config={"threads": sys.argv[1]})
database.execute("SET enable_progress_bar = false")
print(json.dumps(database.execute(sys.argv[2]).fetchone()))
"""


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    output: str


def measure(command: list[str]) -> Run:
    """Run a command. A child's peak starts from its parent's size, so this process stays small."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 1e6, output)


def duckdb(sql: str, threads: int) -> Run:
    return measure([sys.executable, "-c", DUCKDB, str(threads), sql])


def beam_fk(path: Path, threads: int) -> Run:
    flags = ["--json", "--workers", str(threads)]
    return measure([sys.executable, "-m", "beam_fk", "profile", str(path), *flags])


def errors(ours: Run, exact: Run) -> str:
    profile = json.loads(ours.output)
    count, *moments, entropy, top = json.loads(exact.output)
    if profile["count"] != count:
        sys.exit(f"counted {profile['count']} rows of {count}")
    off = [
        f"{abs(estimate['value'] / truth - 1):.2%}"
        for estimate, truth in zip(profile["moments"].values(), moments, strict=True)
    ]
    found = len({hitter["item"] for hitter in profile["heavy_hitters"]} & set(top))
    return f"{' / '.join(off)} | {abs(profile['entropy']['value'] - entropy):.3f} | {found}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=100_000_000)
    parser.add_argument("--keys", nargs="+", choices=KEYS, default=list(KEYS))
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--repeats", type=int, default=2, help="the fastest run of each counts")
    arguments = parser.parse_args()
    rows, threads = arguments.rows, arguments.threads

    print(f"{rows:,} rows, {threads} threads; each cell is beam-fk / DuckDB = ratio\n")
    print(
        "| keys | distinct | wall seconds | CPU seconds | peak MB "
        "| error in F0 / F2 / F3 | in entropy | top 10 found |"
    )
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "keys.parquet")
        for kind in arguments.keys:
            for distinct in (rows // 2, LOW_CARDINALITY):
                sizes = {"rows": rows, "distinct": distinct, "stride": rows // distinct}
                duckdb(MAKE.format(key=KEYS[kind], path=path, **sizes), threads)
                pairs = [
                    (beam_fk(path, threads), duckdb(EXACT.format(path=path), threads))
                    for _ in range(arguments.repeats)
                ]
                ours, exact = map(min, zip(*pairs, strict=True))
                ratios = " | ".join(
                    f"{a:,.{places}f} / {b:,.{places}f} = {a / b:.2f}"
                    for a, b, places in zip(ours[:3], exact[:3], (1, 1, 0), strict=True)
                )
                found = json.loads(exact.output)[1]
                print(f"| {kind} | {found:,} | {ratios} | {errors(ours, exact)} |", flush=True)


if __name__ == "__main__":
    main()
