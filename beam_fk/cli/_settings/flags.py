"""The flags of each subcommand, and how their values are read."""

import argparse
import datetime
import functools
import math
import re

from beam_fk._reading import DECIMAL_MARKS, FORMATS, QUOTINGS
from beam_fk.cli._settings.requirements import Requirement, parse_requirement

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_LONGEST_WINDOW_DAYS = 36500


def add_profile(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(beam=[])
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="CSV, TSV, JSON, Parquet, Avro, Arrow, ORC or text, compressed too; "
        "a folder; a glob; - for stdin",
    )
    add = parser.add_argument_group("what to count").add_argument
    add(
        "--column",
        action="append",
        default=[],
        metavar="C",
        help="a column to profile; repeat it for more; a,b is one compound item (default: all)",
    )
    add("--by", action=_Once, metavar="C", help="one profile for each value of C")
    add("--weight", action=_Once, metavar="C", help="count each row C times")
    add("--time", action=_Once, metavar="C", help="the column of times")
    add("--window", type=_duration, metavar="LENGTH", help="one profile for each 5m, 1h, 1d...")
    _add_answers(parser, comparing=False)
    add = parser.add_argument_group("the sketch").add_argument
    add("--method", default="recursive", metavar="M", help="how to estimate (default: recursive)")
    add(
        "--epsilon",
        type=float,
        default=0.05,
        metavar="E",
        help="the relative error that the sketch is sized for (default: 0.05)",
    )
    add(
        "--seed",
        type=_seed,
        default=0,
        metavar="S",
        help="sketches merge and compare only if their seeds are the same (default: 0)",
    )
    add("--shuffle", action="store_true", help="put the rows in random order, as some methods need")
    _add_reading(parser)
    parser.add_argument_group(
        "running", "Any Beam option may be added, such as --runner and --temp_location."
    ).add_argument(
        "--workers",
        type=functools.partial(_whole_number, least=1),
        metavar="N",
        help="how many workers to divide the input among (default: this machine's cores, up to 8)",
    )


def add_query(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="SKETCHES", help="sketch files, or globs")
    parser.add_argument(
        "--window",
        type=lambda text: text if text == "all" else _duration(text),
        metavar="LENGTH|all",
        help="roll the stored windows up into longer ones, or into one (default: as stored)",
    )
    _add_answers(parser, comparing=False)


def add_compare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("first", metavar="A", help="a sketch file, or a glob in quotes")
    parser.add_argument("second", metavar="B", help="another; the changes listed are B minus A")
    _add_answers(parser, comparing=True)


def _add_reading(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each field of `ReadOptions`."""
    add = parser.add_argument_group(
        "reading files", "All but the last are found from the files, unless a message asks for one."
    ).add_argument
    add("--format", choices=FORMATS, help="the files' format")
    add("--delimiter", metavar="CHAR", help="what separates CSV cells: ';', tab")
    add(
        "--quoting",
        choices=QUOTINGS,
        help="whether quotes enclose CSV cells (csv), or are text like any other (none)",
    )
    add("--encoding", metavar="NAME", help="the text encoding: cp1251, shift_jis")
    add(
        "--header",
        type=_whole_number,
        metavar="LINE",
        help="the line with the CSV column names; with 0 the columns are called 1, 2, 3...",
    )
    add(
        "--time-format",
        metavar="FORMAT",
        help="how to read --time: dmy, mdy or ymd for dates; s, ms, us or ns since 1970; "
        "excel for its day numbers; or a strptime pattern",
    )
    add(
        "--decimal",
        choices=DECIMAL_MARKS,
        help="the decimal mark in --weight, which settles whether 1,000 is one or a thousand",
    )
    add(
        "--skip-bad-rows",
        action="store_true",
        help="count and report rows that cannot be read, instead of stopping at the first",
    )


def _add_answers(parser: argparse.ArgumentParser, comparing: bool) -> None:
    parser.set_defaults(p=[], save=None)
    add = parser.add_argument_group("answers").add_argument
    if not comparing:
        add(
            "-p",
            type=_powers,
            action="extend",
            metavar="P,...",
            help="the moments to show (default: 0,2,3, or the one p that the method is built for)",
        )
    listed = "changes" if comparing else "hot keys"
    add("--top", type=_whole_number, metavar="N", help=f"how many {listed} to list (default: 10)")
    example = "'drift < 0.1'" if comparing else "'duplicates == 0' or 'missing < 1%%'"
    add(
        "--require",
        type=functools.partial(_requirement, comparing=comparing),
        action="append",
        default=[],
        metavar="RULE",
        help=f"such as {example}; repeat it for more. "
        "The exit status is 3 if one fails, and else 4 if one cannot be decided",
    )
    add("--json", action="store_true", help="print one JSON object a line")
    if not comparing:
        add("--save", metavar="OUT.avro", help="store the sketches")
    add("--report", metavar="OUT.html", help="write a page with plots")


class _Once(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        given: argparse.Namespace,
        value: object,
        flag: str | None = None,
    ) -> None:
        if getattr(given, self.dest) is not None:
            cure = "; for a compound key write --by a,b" if self.dest == "by" else ""
            parser.error(f"{flag} is given twice{cure}")
        setattr(given, self.dest, value)


def _requirement(text: str, comparing: bool) -> Requirement:
    try:
        return parse_requirement(text, comparing)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _powers(text: str) -> list[float]:
    try:
        powers = [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no list of numbers like 0,2,3") from None
    if not all(0 <= p < math.inf for p in powers):
        raise argparse.ArgumentTypeError(f"each p must be a finite number, 0 or more, not {text}")
    return powers


def _duration(text: str) -> datetime.timedelta:
    match = re.fullmatch(r"([0-9]{1,12})\s*([a-z]+)", text)
    seconds = int(match[1]) * _SECONDS.get(match[2], 0) if match else 0
    if not 0 < seconds <= _LONGEST_WINDOW_DAYS * _SECONDS["d"]:
        raise argparse.ArgumentTypeError(
            f"{text!r} is no length of time: write 30s, 5m, 1h, 1d or 1w, "
            f"up to {_LONGEST_WINDOW_DAYS}d"
        )
    return datetime.timedelta(seconds=seconds)


def _seed(text: str) -> int | str:
    """A word is left to the method, which knows the ones that it takes."""
    return int(text) if re.fullmatch(r"[-+]?[0-9]+", text) else text


def _whole_number(text: str, least: int = 0) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
    return int(text)
