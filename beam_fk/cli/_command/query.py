"""`beam-fk query`: answers from stored sketches."""

import argparse

from beam_fk.cli._command.deliver import check_outputs, deliver
from beam_fk.cli._command.rollup import roll_up, sketch_files


def run(arguments: argparse.Namespace) -> None:
    paths = sketch_files(arguments.files)
    check_outputs(arguments, sketch_files=paths)
    deliver(roll_up(paths, arguments.window), arguments)
