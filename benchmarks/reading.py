"""How fast each format is read, and whether memory grows with the file.

Speed is on one core, beside Arrow's or fastavro's own reader, or the json module. Memory is the
peak of a process that reads all columns, of a file and of one ten times as long. It needs Linux.

    python -m benchmarks.reading [--rows N] [--only speed|wide|memory]
"""

import argparse
import functools
import gzip
import io
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.json
import pyarrow.orc
import pyarrow.parquet

from beam_fk._reading import plan_input
from benchmarks.tables import print_table

ROOT = Path(__file__).parent.parent
FLIGHTS = ROOT / "data" / "flights.csv.gz"
COLUMN = "tailnum"
FILES = {
    "CSV": "a.csv",
    "CSV, gzip": "a.csv.gz",
    "JSON Lines": "a.jsonl",
    "JSON array": "a.json",
    "Parquet": "a.parquet",
    "Feather": "a.feather",
    "ORC": "a.orc",
    "Avro": "a.avro",
}
PEAK = """
import re, sys
from beam_fk._reading import plan_input
with plan_input(sys.argv[1]) as planned:
    sum(map(len, planned.tables()))
print(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e3)
"""
WRITERS = {
    ".parquet": pyarrow.parquet.write_table,
    ".feather": pyarrow.feather.write_feather,
    ".orc": pyarrow.orc.write_table,
}
READERS = {
    ".parquet": functools.partial(pyarrow.parquet.read_table, use_threads=False),
    ".feather": functools.partial(pyarrow.feather.read_table, use_threads=False),
    ".orc": pyarrow.orc.read_table,
}
WIDE_FIELDS = 6000


def write_file(path: Path, rows: int, copies: int = 1) -> Path:
    """The flights, repeated to `rows` rows, and all that `copies` times."""
    as_text = pyarrow.csv.ConvertOptions(column_types={"time_hour": pa.string()})
    flights = pyarrow.csv.read_csv(FLIGHTS, convert_options=as_text)
    table = flights.take(np.arange(rows) % len(flights))
    if path.suffix in WRITERS:
        WRITERS[path.suffix](pa.concat_tables([table] * copies), path)
        return path
    if path.suffix == ".json":
        path.write_text(f"[{','.join([json.dumps(table.to_pylist())[1:-1]] * copies)}]")
        return path
    sink = io.BytesIO()
    if path.suffix == ".avro":
        fields = [{"name": name, "type": "string"} for name in table.column_names]
        schema = {"type": "record", "name": "Flight", "fields": fields}
        fastavro.writer(sink, schema, table.to_pylist())
        content = sink.getvalue()
        header = content.index(content[-16:]) + 16
    elif path.suffix == ".jsonl":
        content, header = "".join(json.dumps(row) + "\n" for row in table.to_pylist()).encode(), 0
    else:
        quoting = "all_valid" if path.stem == "quoted" else "none"
        pyarrow.csv.write_csv(table, sink, pyarrow.csv.WriteOptions(quoting_style=quoting))
        content = sink.getvalue()
        header = content.index(b"\n") + 1
    parts = [content[:header], content[header:]]
    first, body = (gzip.compress(part, 1) for part in parts) if path.suffix == ".gz" else parts
    with open(path, "wb") as file:
        file.writelines([first, *[body] * copies])
    return path


def read_ours(path: Path, **roles: str) -> None:
    with plan_input([str(path)], [COLUMN], **roles) as planned:
        sum(map(len, planned.tables()))


def read_peer(path: Path, **roles: str) -> None:
    columns = [COLUMN, *roles.values()]
    if path.suffix in READERS:
        READERS[path.suffix](path, columns=columns)
    elif path.suffix == ".json":
        pa.array([record[COLUMN] for record in json.loads(path.read_bytes())])
    elif path.suffix == ".avro":
        with open(path, "rb") as avro:
            pa.array([record[COLUMN] for record in fastavro.reader(avro)])
    elif path.suffix == ".jsonl":
        only = pyarrow.json.ParseOptions(pa.schema([(COLUMN, pa.string())]), False, "ignore")
        pyarrow.json.read_json(path, pyarrow.json.ReadOptions(use_threads=False), only)
    else:
        pyarrow.csv.read_csv(
            path,
            pyarrow.csv.ReadOptions(use_threads=False),
            pyarrow.csv.ParseOptions(newlines_in_values=True),
            pyarrow.csv.ConvertOptions(include_columns=columns),
        )


def best_cpu_seconds(read: Callable[..., None], path: Path, roles: dict[str, str]) -> float:
    seconds = []
    for _ in range(3):
        start = time.process_time()
        read(path, **roles)
        seconds.append(time.process_time() - start)
    return min(seconds)


def speeds(folder: Path, rows: int) -> Iterator[list[str]]:
    cases = [(label, name, {}) for label, name in FILES.items()]
    cases[1:1] = [
        ("CSV, all quoted", "quoted.csv", {}),
        ("CSV, with `--time`", "a.csv", {"time": "time_hour"}),
    ]
    for label, name, roles in cases:
        path = write_file(folder / name, rows)
        ours, peer = (
            rows / 1e6 / best_cpu_seconds(read, path, roles) for read in (read_ours, read_peer)
        )
        yield [label, f"{ours:.1f}", f"{peer:.1f}", f"{ours / peer:.2f}×"]


def wide(folder: Path) -> Iterator[list[str]]:
    """Lines that each have all the fields, and lines that each have three of them."""
    for rows, each in ((300, WIDE_FIELDS), (10_000, 3)):
        records = (
            {f"f{(row * each + n) % WIDE_FIELDS}": row * n % 97 for n in range(each)}
            for row in range(rows)
        )
        path = folder / "wide.jsonl"
        path.write_text("".join(json.dumps(record) + "\n" for record in records))
        start = time.process_time()
        with plan_input(path) as planned:
            sum(map(len, planned.tables()))
        seconds = time.process_time() - start
        yield [f"{rows:,}", f"{each:,}", f"{len(planned.columns):,}", f"{seconds:.1f}"]


def peaks(folder: Path, rows: int) -> Iterator[list[str]]:
    for label, name in FILES.items():
        cells = [label]
        for copies in (1, 10):
            path = write_file(folder / name, rows, copies)
            peak = subprocess.check_output([sys.executable, "-c", PEAK, str(path)], cwd=ROOT)
            cells += [f"{path.stat().st_size / 1e6:,.0f}", f"{float(peak):,.0f}"]
            path.unlink()
        yield cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--only", choices=("speed", "wide", "memory"))
    arguments = parser.parse_args()
    rows = arguments.rows
    with tempfile.TemporaryDirectory() as folder:
        if arguments.only in (None, "speed"):
            print_table(
                f"Million rows a CPU second, one column of five, {rows:,} rows",
                ["file", "beam-fk", "library's reader", "ratio"],
                speeds(Path(folder), rows),
            )
        if arguments.only in (None, "wide"):
            print_table(
                "JSON Lines with many fields",
                ["lines", "fields a line", "columns", "CPU seconds"],
                wide(Path(folder)),
            )
        if arguments.only in (None, "memory"):
            print_table(
                f"Megabytes at {rows:,} and at {10 * rows:,} rows, all five columns",
                ["file", "size", "peak memory", "size, tenfold", "peak memory, tenfold"],
                peaks(Path(folder), rows),
            )


if __name__ == "__main__":
    main()
