"""Reads the command line, and tells a slip from a flag for Beam."""

import argparse
import dataclasses
import difflib
from collections.abc import Sequence
from typing import NoReturn

import beam_fk
from beam_fk._reading import ReadOptions, with_flags
from beam_fk.cli._messages import UsageError
from beam_fk.cli._settings import flags
from beam_fk.cli._settings.settings import (
    CommandSettings,
    CompareSettings,
    Outputs,
    ProfileSettings,
    QuerySettings,
    Questions,
)

_EXAMPLES = """\
examples:
  beam-fk profile data/flights.csv.gz
  beam-fk profile data/flights.csv.gz --column dest --by origin --top 3
  beam-fk profile data/flights.csv.gz --column tailnum --require 'missing < 1%'
  beam-fk profile data/flights.csv.gz --column tailnum --time time_hour --window 1d --save days.avro
  beam-fk query days.avro --window 7d --report weeks.html
  beam-fk compare before.avro after.avro --require 'drift < 0.1'
"""
_COMMANDS = {
    "profile": ("profile the columns of data files", flags.add_profile),
    "query": ("answer from stored sketches, and roll them up", flags.add_query),
    "compare": ("overlap, drift, join size and changes of two sketch files", flags.add_compare),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message.removeprefix('argument ')} (see {self.prog} --help)")

    def known_flags(self) -> list[str]:
        return list(self._option_string_actions)


def parse(argv: Sequence[str]) -> CommandSettings:
    """Return the settings of the subcommand, or raise UsageError."""
    root = _Parser(
        prog="beam-fk",
        description="Distinct counts, skew, join sizes, hot keys and entropy in one pass.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"beam-fk {beam_fk.__version__}")
    commands = root.add_subparsers(metavar="COMMAND", required=True)
    parsers = {}
    for name, (purpose, add_flags) in _COMMANDS.items():
        parser = parsers[name] = commands.add_parser(
            name, help=purpose, description=f"{purpose.capitalize()}.", allow_abbrev=False
        )
        add_flags(parser)
        parser.add_argument("--verbose", action="store_true", help="show logs and tracebacks")
    if not argv or argv[0] not in parsers:
        root.parse_args(argv)  # It shows the help, the version or the mistake.
        root.error(f"the first argument must be one of {', '.join(parsers)}")
    parser = parsers[argv[0]]
    given = _read(parser, argv[1:], takes_beam_flags=argv[0] == "profile")
    try:
        return _settings(argv[0], given)
    except ValueError as error:
        parser.error(with_flags(str(error)))


def _read(parser: _Parser, argv: Sequence[str], takes_beam_flags: bool) -> argparse.Namespace:
    own = parser.known_flags()
    before_files = argv[: argv.index("--")] if "--" in argv else argv
    used = [argument.split("=")[0] for argument in before_files if argument.startswith("--")]
    if takes_beam_flags and (foreign := [flag for flag in used if flag not in own]):
        _add_beam_flags(parser, foreign, before_files)
    if unknown := [flag for flag in used if flag not in parser.known_flags()]:
        _refuse(parser, unknown[0], own)
    # argparse takes files on both sides of a flag only in its intermixed mode, which loses "--".
    read = parser.parse_known_args if "--" in argv else parser.parse_known_intermixed_args
    given, unknown = read(argv)
    if unknown:
        _refuse(parser, unknown[0], own)
    return given


def _add_beam_flags(parser: _Parser, foreign: list[str], argv: Sequence[str]) -> None:
    """Teach the parser Beam's flags, so that it can tell them from slips and from files."""
    from beam_fk.cli._settings.beam_flags import beam_flags, job_server_flags

    own = parser.known_flags()
    added = {flag: nargs for flag, nargs in beam_flags().items() if flag not in own}
    added |= job_server_flags(argv, foreign, [*own, *added])
    for flag, nargs in added.items():
        parser.add_argument(flag, action=_ForBeam, nargs=nargs, dest="beam", help=argparse.SUPPRESS)


class _ForBeam(argparse.Action):
    def __call__(
        self, parser: object, given: argparse.Namespace, value: object, flag: str | None = None
    ) -> None:
        given.beam = [*given.beam, f"{flag}={value}" if isinstance(value, str) else flag]


def _refuse(parser: _Parser, argument: str, own: list[str]) -> NoReturn:
    if not argument.startswith("-"):
        parser.error(f"unexpected argument {argument!r}")
    flag = argument.split("=")[0]
    close = (
        [known for known in own if len(flag) > 3 and known.startswith(flag)]
        or difflib.get_close_matches(flag, own, cutoff=0.75)
        or difflib.get_close_matches(flag, parser.known_flags(), cutoff=0.75)
    )
    parser.error(f"unknown option {flag}" + (f"; did you mean {close[0]}?" if close else ""))


def _settings(command: str, given: argparse.Namespace) -> CommandSettings:
    powers, requirements = (tuple(dict.fromkeys(each)) for each in (given.p, given.require))
    questions = Questions(powers, given.top, requirements)
    outputs = Outputs(given.json, given.save, given.report)
    if command == "compare":
        return CompareSettings((given.first, given.second), questions, outputs)
    if command == "query":
        return QuerySettings(tuple(given.files), questions, outputs, given.window)
    if (given.time is None) != (given.window is None):
        raise ValueError("--time and --window go together: give both or neither")
    reading = {field.name: getattr(given, field.name) for field in dataclasses.fields(ReadOptions)}
    return ProfileSettings(
        tuple(given.files),
        questions,
        outputs,
        columns=tuple(given.column),
        by=given.by,
        weight=given.weight,
        time=given.time,
        window=given.window,
        reading=ReadOptions(**reading),
        method=given.method,
        epsilon=given.epsilon,
        seed=given.seed,
        shuffle=given.shuffle,
        workers=given.workers,
        beam_flags=tuple(given.beam),
    )
