"""The flags that settle what a file leaves open."""

import argparse
import codecs
import dataclasses
import datetime
import re

FORMATS = ("csv", "jsonl", "parquet", "avro", "text")
DATE_ORDERS = ("dmy", "mdy", "ymd")
TIME_UNITS = ("s", "ms", "us", "ns", "excel")
_ANY_TIME = datetime.datetime(2001, 2, 3, tzinfo=datetime.UTC)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """What the user said about the files. None leaves the choice to their contents."""

    format: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header: int | None = None
    time_format: str | None = None
    decimal: str | None = None
    skip_bad_rows: bool = False

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace) -> "ReadOptions":
        return cls(**{f.name: getattr(arguments, f.name) for f in dataclasses.fields(cls)})


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `ReadOptions.from_arguments` reads."""
    group = parser.add_argument_group(
        "reading files", "All but the last are found from the files, unless a message asks for one."
    )
    group.add_argument("--format", choices=FORMATS, help="the files' format")
    group.add_argument(
        "--delimiter", type=_delimiter, metavar="CHAR", help="what separates CSV cells: ';', tab"
    )
    group.add_argument(
        "--encoding", type=_encoding, metavar="NAME", help="the text encoding: cp1251, shift_jis"
    )
    group.add_argument(
        "--header",
        type=_header,
        metavar="LINE",
        help="the line with the CSV column names; with 0 the columns are called 1, 2, 3...",
    )
    group.add_argument(
        "--time-format",
        type=_time_format,
        metavar="FORMAT",
        help="how to read --time: dmy, mdy or ymd for dates; s, ms, us or ns since 1970; "
        "excel for its day numbers; or a strptime pattern",
    )
    group.add_argument(
        "--decimal",
        choices=("point", "comma"),
        help="the decimal mark in --weight, which settles whether 1,000 is one or a thousand",
    )
    group.add_argument(
        "--skip-bad-rows",
        action="store_true",
        help="count and report rows that cannot be read, instead of stopping at the first",
    )


def _delimiter(text: str) -> str:
    delimiter = _DELIMITER_NAMES.get(text.lower(), text)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
        raise argparse.ArgumentTypeError(
            f"{text!r} cannot separate cells: give one ASCII character, or the word tab"
        )
    return delimiter


def _encoding(text: str) -> str:
    try:
        b"text".decode(text, "replace")
    except (LookupError, ValueError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is no text encoding: try utf-8, utf-16, cp1252 or another of Python's names"
        ) from None
    return codecs.lookup(text).name


def _header(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is no line number: give 1, 2... or 0 for none")
    return int(text)


def _time_format(text: str) -> str:
    if text in DATE_ORDERS + TIME_UNITS:
        return text
    try:
        datetime.datetime.strptime(_ANY_TIME.strftime(text), text)
        usable = "%" in text
    except (ValueError, re.error):
        usable = False
    if not usable:
        raise argparse.ArgumentTypeError(
            f"{text!r} is none of {', '.join(DATE_ORDERS + TIME_UNITS)}, "
            "nor a strptime pattern such as '%d.%m.%Y %Hh%M'"
        )
    return text
