"""Many keys and windows, beside Beam's own counting, on FnApiRunner.

    python -m benchmarks.many_keys [keys] [windows] [dicts] [sliding] [wide] [--plot FILE]

Rates are rows for each CPU second on one worker, with the pipeline's construction and start-up
included. *Exact* is `Count.PerElement` over `(key, item)` and nothing after it. Items follow Zipf's
law with exponent 1.1 over a million values, and so do the keys where they are not uniform.
"""

import argparse
import functools
import gc
import time

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.window import FixedWindows, SlidingWindows, TimestampedValue

import beam_fk as fk
from benchmarks.tables import print_table
from testbed import streams

TABLE_ROWS = 100_000
FIVE = list("abcde")
Count = beam.combiners.Count


def imported():
    """This module by its name. Beam would pickle a copy of whatever is in `__main__`."""
    from benchmarks import many_keys

    return many_keys


@functools.lru_cache(maxsize=2)
def data(rows, keys, spread):
    if spread == "uniform":
        chosen = np.random.default_rng(1).integers(keys, size=rows)
    else:
        chosen = streams.zipf(1.1, rows, keys, seed=1)
    return chosen, streams.zipf(1.1, rows)


def elements(_, shape, *setting):
    """The rows as pairs, timestamped items, dicts or tables. They are made in the worker."""
    all_keys, all_items = imported().data(*setting)
    for start in range(0, len(all_keys), TABLE_ROWS):
        keys, items = all_keys[start : start + TABLE_ROWS], all_items[start : start + TABLE_ROWS]
        if shape == "tables":
            yield pa.table({"key": keys, "item": items})
        elif shape == "pairs":
            yield from zip(keys.tolist(), items.tolist(), strict=True)
        elif shape == "stamped":
            yield from map(TimestampedValue, items.tolist(), keys.tolist())
        else:
            for key, item in zip(keys.tolist(), items.tolist(), strict=True):
                yield {
                    "key": key,
                    "a": item,
                    "b": f"u{item}",
                    "c": item % 7,
                    "d": item / 8,
                    "e": "x",
                }


def seconds(build, shape, *setting):
    imported().data(*setting)
    gc.collect()
    start = time.process_time()
    with beam.Pipeline("FnApiRunner", PipelineOptions([])) as pipeline:
        build(pipeline | beam.Impulse() | beam.FlatMap(imported().elements, shape, *setting))
    return time.process_time() - start


def rates(runs, setting, repeats):
    """The median rate of each `(shape, build, rows)`. They take turns, as the machine drifts."""
    rounds = [
        [rows / seconds(build, shape, rows, *setting) for shape, build, rows in runs]
        for _ in range(repeats)
    ]
    return np.median(rounds, axis=0).tolist()


def compared(exact, ours, setting, repeats):
    """A row of a table: the setting, the rates of two runs, and their ratio."""
    slow, fast = rates([exact, ours], setting, repeats)
    return f"{setting[0]:,}", setting[1], f"{slow:,.0f}", f"{fast:,.0f}", f"{fast / slow:.1f}"


def settings(args):
    seconds(lambda rows: rows | fk.Profile.PerColumn("item"), "tables", 200_000, 2, "uniform")
    seconds(
        lambda rows: rows | fk.Profile.PerColumn("item", "key"), "tables", 200_000, 2, "uniform"
    )
    return [(count, spread) for spread in args.spreads for count in args.keys]


WAYS = {
    "exact": ("pairs", lambda pairs: pairs | Count.PerElement()),
    "Count.PerKey": ("pairs", lambda pairs: pairs | Count.PerKey()),
    "PerColumn, tables": ("tables", lambda rows: rows | fk.Profile.PerColumn("item", by="key")),
    "PerKey, single elements": ("pairs", lambda pairs: pairs | fk.Profile.PerKey()),
    "SplitTable, PerKey": (
        "tables",
        lambda rows: rows | fk.SplitTable("item", by="key") | fk.Profile.PerKey(batched=True),
    ),
}


def keys(args):
    found = {}

    def row(setting):
        each = rates([(*way, args.rows) for way in WAYS.values()], setting, args.repeats)
        found.update({(name, *setting): rate for name, rate in zip(WAYS, each, strict=True)})
        exact, *others = each
        return f"{setting[0]:,}", setting[1], f"{exact:,.0f}", *(f"{x / exact:.1f}" for x in others)

    header = ["keys", "spread", "exact, rows/s", *list(WAYS)[1:]]
    print_table("Profiles by key, as multiples of exact counting", header, map(row, settings(args)))
    if args.plot:
        plot(found, args)


def plot(found, args):
    from matplotlib import pyplot

    figure, panels = pyplot.subplots(
        1, len(args.spreads), figsize=(9, 4), sharey=True, squeeze=False
    )
    for axes, spread in zip(panels[0], args.spreads, strict=True):
        for name in WAYS:
            style = {"exact": "k--o", "Count.PerKey": "k:s"}.get(name, "-o")
            label = {
                "exact": "exact counting",
                "Count.PerKey": "Count.PerKey (the limit for single elements)",
            }
            line = [found[name, count, spread] for count in args.keys]
            axes.loglog(args.keys, line, style, label=label.get(name, name), markersize=4)
        axes.set(xlabel="keys", title=f"{spread.capitalize()} keys")
        axes.set_xticks(args.keys, [f"{count:,}" for count in args.keys])
        axes.grid(alpha=0.3)
    panels[0][0].set_ylabel("rows for each CPU second")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    figure.set_layout_engine("constrained")
    figure.savefig(args.plot, dpi=110)


def windows(args):
    def exactly(items):
        return items | beam.WindowInto(FixedWindows(1)) | Count.PerElement()

    def ours(rows):
        return rows | fk.Profile.PerColumn("item", time="key", window=1)

    def row(setting):
        exact = "stamped", exactly, args.rows // args.fraction
        return compared(exact, ("tables", ours, args.rows), setting, args.repeats)

    header = ["windows", "spread", "exact, rows/s", "PerColumn, rows/s", "ratio"]
    print_table("Profiles by window", header, map(row, settings(args)))


def dicts(args):
    def exactly(rows):
        cells = rows | beam.FlatMap(lambda row: [(name, row["key"], row[name]) for name in "abcde"])
        return cells | Count.PerElement()

    def ours(rows):
        return rows | fk.Profile.PerColumn(FIVE, "key")

    def row(setting):
        rows = args.rows // args.fraction
        return compared(("dicts", exactly, rows), ("dicts", ours, rows), setting, args.repeats)

    header = ["keys", "spread", "exact, rows/s", "PerColumn, rows/s", "ratio"]
    print_table("Five columns of dicts", header, map(row, settings(args)))


def sliding(args):
    def row(minutes):
        def ours(rows):
            into = SlidingWindows(minutes, 1) if minutes > 1 else FixedWindows(1)
            return rows | fk.Profile.PerColumn("item", time="key", window=into)

        return minutes, f"{seconds(ours, 'tables', args.rows // args.fraction, 600, 'uniform'):.2f}"

    settings(args)
    print_table("600 slices", ["slices in a window", "CPU seconds"], map(row, (1, 6, 60)))


def wide(args):
    def table(_):
        return pa.table({f"c{number}": np.arange(100) % (number + 1) for number in range(6000)})

    settings(args)
    start = time.process_time()
    with beam.Pipeline("FnApiRunner", PipelineOptions([])) as pipeline:
        _ = pipeline | beam.Impulse() | beam.Map(table) | fk.Profile.PerColumn()
    print_table("6,000 columns", ["CPU seconds"], [[f"{time.process_time() - start:.1f}"]])


def main():
    studies = {study.__name__: study for study in (keys, windows, dicts, sliding, wide)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", default=list(studies), help=", ".join(studies))
    parser.add_argument("--rows", type=int, default=2_000_000)
    parser.add_argument(
        "--fraction", type=int, default=40, help="the slowest runs take 1/this of the rows"
    )
    parser.add_argument("--keys", type=int, nargs="+", default=[10, 1_000, 100_000])
    parser.add_argument(
        "--spreads", nargs="+", default=["uniform", "zipf"], choices=["uniform", "zipf"]
    )
    parser.add_argument("--repeats", type=int, default=3, help="runs behind each median")
    parser.add_argument("--plot", help="where to save the plot of the study `keys`")
    args = parser.parse_args()
    if unknown := [name for name in args.studies if name not in studies]:
        parser.error(f"there is no study {unknown[0]!r}; choose from {', '.join(studies)}")
    for name in args.studies:
        studies[name](args)


if __name__ == "__main__":
    main()
