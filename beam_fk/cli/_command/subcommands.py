"""The three subcommands.

Every answer is worked out before anything is written, so that a failure prints nothing and
replaces nothing.
"""

import functools

from beam_fk.cli import _answers, _output, _sketches
from beam_fk.cli._answers import Answers, Outcome
from beam_fk.cli._settings import CommandSettings, ProfileSettings, QuerySettings
from beam_fk.cli._sketches import Shelf, sketch_files

_STATUS = {Outcome.HOLDS: 0, Outcome.FAILS: 3, Outcome.UNDECIDED: 4}


def run(settings: CommandSettings) -> int:
    """Return the exit status."""
    if isinstance(settings, ProfileSettings):
        answers = _profile(settings)
    elif isinstance(settings, QuerySettings):
        answers = _query(settings)
    else:
        answers = _compare(settings)
    _output.show(answers, settings)
    return _STATUS[answers.outcome]


def _profile(settings: ProfileSettings) -> Answers:
    empty = _sketches.empty_sketch(settings)
    _answers.check_answerable(empty, settings.questions)
    asked = _sketches.sketch_data(
        settings,
        empty,
        lambda paths: _output.check_outputs(settings.outputs, data_files=paths),
        functools.partial(_answers.rows_of, settings.questions),
    )
    answers = _answers.profile_asked(asked, settings.questions, settings.by)
    return _written(answers, asked.shelf, settings)


def _query(settings: QuerySettings) -> Answers:
    paths = sketch_files(settings.files)
    _output.check_outputs(settings.outputs, sketch_files=paths)
    shelf = _sketches.open_shelf(paths, settings.window)
    return _written(_answers.profile(shelf, settings.questions), shelf, settings)


def _written(answers: Answers, shelf: Shelf, settings: CommandSettings) -> Answers:
    questions, outputs = settings.questions, settings.outputs
    digest = _answers.digest_profile(answers, shelf, questions) if outputs.report else None
    page = digest and _output.page(settings.files, answers, digest)
    if outputs.save:
        _output.save(outputs.save, shelf)
    if outputs.report and page:
        _output.write_report(outputs.report, page)
    return answers


def _compare(settings: CommandSettings) -> Answers:
    _output.check_outputs(settings.outputs, sketch_files=sketch_files(settings.files))
    answers = _answers.compare(_sketches.pairs_in(*settings.files), settings.questions)
    if path := settings.outputs.report:
        digest = _answers.digest_comparison(answers)
        _output.write_report(path, _output.page(settings.files, answers, digest))
    return answers
