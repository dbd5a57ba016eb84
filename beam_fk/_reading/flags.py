"""The flags that settle what a file leaves open."""

import argparse

from beam_fk._reading.settings import FORMATS


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `ReadOptions.from_arguments` reads."""
    group = parser.add_argument_group(
        "reading files", "All but the last are found from the files, unless a message asks for one."
    )
    group.add_argument("--format", choices=FORMATS, help="the files' format")
    group.add_argument("--delimiter", metavar="CHAR", help="what separates CSV cells: ';', tab")
    group.add_argument("--encoding", metavar="NAME", help="the text encoding: cp1251, shift_jis")
    group.add_argument(
        "--header",
        type=int,
        metavar="LINE",
        help="the line with the CSV column names; with 0 the columns are called 1, 2, 3...",
    )
    group.add_argument(
        "--time-format",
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
