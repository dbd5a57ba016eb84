"""The command line. Nothing here imports Beam, unless a Beam option is given."""

import argparse
import datetime
import difflib
import importlib.metadata
import math
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from beam_fk._reading import add_read_arguments
from beam_fk.cli._command.messages import UsageError

ALL_TIME = "all"
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_LONGEST_WINDOW_DAYS = 36500

_EXAMPLES = """\
examples:
  beam-fk profile data/flights.csv.gz
  beam-fk profile data/flights.csv.gz --column dest --by origin --top 3
  beam-fk profile data/flights.csv.gz --column tailnum --time time_hour --window 1d --save days.avro
  beam-fk query days.avro --window 7d --report weeks.html
  beam-fk compare before.avro after.avro
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message.removeprefix('argument ')} (see {self.prog} --help)")

    def flags(self) -> list[str]:
        return list(self._option_string_actions)


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Read the arguments. `command` names the subcommand; `beam` lists the flags for Beam."""
    root = _Parser(
        prog="beam-fk",
        description="Distinct counts, skew, join sizes, hot keys and entropy in one pass.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    root.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = root.add_subparsers(dest="command", metavar="COMMAND", required=True)
    parsers = {}
    for name, purpose, add_arguments in (
        ("profile", "profile the columns of data files", _add_profile),
        ("query", "answer from stored sketches, and roll them up", _add_query),
        ("compare", "join size, distance and changes between two sketch files", _add_compare),
    ):
        parser = commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")
        add_arguments(parser)
        parser.add_argument("--verbose", action="store_true", help="show logs and tracebacks")
        parser.set_defaults(command=name, beam=[])
        parsers[name] = parser
    if not argv or argv[0] not in parsers:
        return root.parse_args(argv)
    return _parse_command(parsers[argv[0]], argv[1:])


def _parse_command(parser: _Parser, argv: Sequence[str]) -> argparse.Namespace:
    own_flags = parser.flags()
    given = argv[: argv.index("--")] if "--" in argv else argv
    # argparse takes files on both sides of a flag only in its intermixed mode, which loses "--".
    read = parser.parse_known_intermixed_args if given is argv else parser.parse_known_args
    profiling = parser.get_default("command") == "profile"
    flags = [argument.split("=")[0] for argument in given if argument.startswith("--")]
    if profiling and (foreign := [flag for flag in flags if flag not in own_flags]):
        _add_beam_flags(parser, foreign, given)
    if unknown := [flag for flag in flags if flag not in parser.flags()]:
        _refuse(parser, unknown[0], own_flags)
    arguments, unknown = read(argv)
    if unknown:
        _refuse(parser, unknown[0], own_flags)
    if profiling and (arguments.time is None) != (arguments.window is None):
        parser.error("--time and --window go together: give both or neither")
    return arguments


def _add_beam_flags(parser: _Parser, foreign: list[str], argv: Sequence[str]) -> None:
    """Teach the parser Beam's flags, so that it can tell them from typos and from files."""
    from beam_fk.cli._command.runner import beam_flags, has_job_server

    added = {flag: nargs for flag, nargs in beam_flags().items() if flag not in parser.flags()}
    if has_job_server(argv):
        known = [*parser.flags(), *added]
        added |= {flag: "?" for flag in foreign if _may_be_for_job_server(flag, known)}
    for flag, nargs in added.items():
        parser.add_argument(flag, action=_ForBeam, nargs=nargs, dest="beam", help=argparse.SUPPRESS)


def _may_be_for_job_server(flag: str, known: list[str]) -> bool:
    """Whether this looks like an option that only a runner's own server knows, such as Flink's."""
    return (
        re.fullmatch(r"--[a-z0-9]+(_[a-z0-9]+)+", flag) is not None
        and flag.replace("_", "-") not in known
        and not difflib.get_close_matches(flag, known, cutoff=0.92)
    )


def _refuse(parser: _Parser, argument: str, own_flags: list[str]) -> NoReturn:
    if not argument.startswith("-"):
        parser.error(f"unexpected argument {argument!r}")
    flag = argument.split("=")[0]
    close = (
        [known for known in own_flags if len(flag) > 3 and known.startswith(flag)]
        or difflib.get_close_matches(flag, own_flags, cutoff=0.75)
        or difflib.get_close_matches(flag, parser.flags(), cutoff=0.75)
    )
    parser.error(f"unknown option {flag}" + (f"; did you mean {close[0]}?" if close else ""))


class _ForBeam(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, value: Any, flag: Any = None) -> None:
        namespace.beam = [*namespace.beam, f"{flag}={value}" if isinstance(value, str) else flag]


class _Version(argparse.Action):
    def __call__(self, parser: Any, *_: Any, **__: Any) -> None:
        print("beam-fk", importlib.metadata.version("beam-fk"))
        parser.exit()


def _add_profile(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="CSV, TSV, JSON Lines, Parquet, Avro or text, compressed too; a glob; - for stdin",
    )
    group = parser.add_argument_group("what to count")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="C",
        help="a column to profile; repeat it for more; a,b is one compound item (default: all)",
    )
    group.add_argument("--by", action=_Once, metavar="C", help="one profile for each value of C")
    group.add_argument("--weight", action=_Once, metavar="C", help="count each row C times")
    group.add_argument("--time", action=_Once, metavar="C", help="the column of times")
    group.add_argument(
        "--window", type=_duration, metavar="LENGTH", help="one profile for each 30s, 5m, 1h, 1d..."
    )
    _add_answers(parser)
    group = parser.add_argument_group("the sketch")
    group.add_argument(
        "--method", default="recursive", metavar="M", help="how to estimate (default: recursive)"
    )
    group.add_argument(
        "--epsilon",
        type=float,
        default=0.05,
        metavar="E",
        help="the relative error that the sketch is sized for (default: 0.05)",
    )
    group.add_argument(
        "--seed",
        type=_seed,
        default=0,
        metavar="S",
        help="sketches merge and compare only if their seeds are the same (default: 0)",
    )
    group.add_argument(
        "--shuffle", action="store_true", help="put the rows in random order, as some methods need"
    )
    add_read_arguments(parser)
    group = parser.add_argument_group(
        "running", "Any Beam option may be added, such as --runner and --temp_location."
    )
    group.add_argument(
        "--workers",
        type=_workers,
        metavar="N",
        help="how many workers to divide the input among (default: this machine's cores, up to 8)",
    )


def _add_query(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="SKETCHES", help="sketch files, or globs")
    parser.add_argument(
        "--window",
        type=lambda text: ALL_TIME if text == ALL_TIME else _duration(text),
        metavar="LENGTH|all",
        help="roll the stored windows up into longer ones, or into one (default: as stored)",
    )
    _add_answers(parser)


def _add_compare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("first", metavar="A", help="a sketch file, or a glob in quotes")
    parser.add_argument("second", metavar="B", help="another; the changes listed are B minus A")
    parser.add_argument(
        "--top", type=_top, default=10, metavar="N", help="how many changes to list (default: 10)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def _add_answers(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("answers")
    group.add_argument(
        "-p",
        type=_powers,
        action="extend",
        metavar="P,...",
        help="the moments to show (default: 0,2,3, or the one p that the method is built for)",
    )
    group.add_argument("--top", type=_top, metavar="N", help="how many hot keys (default: 10)")
    group.add_argument("--json", action="store_true", help="print one JSON object a line")
    group.add_argument("--save", metavar="OUT.avro", help="store the sketches")
    group.add_argument("--report", metavar="OUT.html", help="write a page with plots")


class _Once(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, value: Any, flag: Any = None) -> None:
        if getattr(namespace, self.dest) is not None:
            cure = "; for a compound key write --by a,b" if self.dest == "by" else ""
            parser.error(f"{flag} is given twice{cure}")
        setattr(namespace, self.dest, value)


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


def _top(text: str) -> int:
    return _whole_number(text, 0)


def _workers(text: str) -> int:
    return _whole_number(text, 1)


def _whole_number(text: str, least: int) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
    return int(text)
