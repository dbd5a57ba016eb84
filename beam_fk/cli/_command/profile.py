"""`beam-fk profile`: one pass over data files, as a Beam pipeline."""

import argparse
from typing import Any

import apache_beam as beam

import beam_fk as fk
from beam_fk._reading import Input, ReadInput, ReadOptions, all_notes, plan_input, skipped_rows
from beam_fk.cli._command import booleans, runner
from beam_fk.cli._command.deliver import check_outputs, deliver
from beam_fk.cli._command.messages import UsageError, tell
from beam_fk.cli._command.progress import progress_bar
from beam_fk.cli._command.shelf import Shelf
from beam_fk.cli._command.summaries import powers_for
from beam_fk.sketches._core import method_named
from beam_fk.transforms._common import Recipe
from beam_fk.transforms._storing import Record


def run(arguments: argparse.Namespace) -> None:
    recipe = _recipe(arguments)
    workers = arguments.workers or runner.default_workers()
    options = runner.pipeline_options(arguments.beam, workers)
    with (
        runner.scratch_folder(options) as folder,
        plan_input(
            arguments.files,
            arguments.column,
            by=arguments.by,
            weight=arguments.weight,
            time=arguments.time,
            options=ReadOptions.from_arguments(arguments),
            workers=workers,
            scratch=folder,
        ) as planned,
    ):
        check_outputs(arguments, data_files=planned.paths)
        pipeline = beam.Pipeline(options=options)
        _ = _sketches(pipeline, planned, recipe, arguments, workers) | runner.SendBack(folder)
        with progress_bar(planned.size, planned.progress):
            result = runner.finish(pipeline)
        _tell_of_input(result, planned)
        shelf = Shelf(runner.received(folder), planned.columns)
    shelf.booleans = booleans.watched(result, planned.columns)
    if not arguments.by and not arguments.window:
        for column in planned.columns:
            if (column, None, None, None) not in shelf:
                shelf.add(Record(column, None, None, None, recipe.create()))
    deliver(shelf, arguments, key_name=arguments.by)


def _recipe(arguments: argparse.Namespace) -> Recipe:
    """Check the flags that describe the sketch, before anything is read."""
    try:
        built_for = method_named(arguments.method).default_p
        if built_for is not None and arguments.p:
            built_for, *others = dict.fromkeys(arguments.p)
            if others:
                raise ValueError(
                    f"--method {arguments.method} is built for one p: "
                    "give one with -p, or leave out --method"
                )
        recipe = Recipe(
            method=arguments.method,
            p=built_for,
            epsilon=arguments.epsilon,
            seed=arguments.seed,
            weighted=arguments.weight is not None,
            batched=True,
        )
        empty = recipe.create()
        for p in powers_for(empty, arguments.p):
            empty.moment(p)
    except (ValueError, TypeError) as error:
        raise UsageError(str(error)) from error
    return recipe


def _sketches(
    pipeline: beam.Pipeline,
    planned: Input,
    recipe: Recipe,
    arguments: argparse.Namespace,
    workers: int,
) -> beam.PCollection:
    """`((column, key), sketch)` for each column, key and window that has rows."""
    split = fk.SplitTable(
        {column: column for column in planned.columns},
        by=planned.by,
        weight=planned.weight,
        time=planned.time,
        window=arguments.window,
    )
    # Each shard costs a whole sketch, so they are only for when nothing else divides the work.
    divided = len(planned.columns) > 1 or arguments.by or arguments.window
    build = fk.Sketch.PerKey(
        **vars(recipe), shards=1 if divided else workers, shuffle=arguments.shuffle
    )
    tables = pipeline | ReadInput(planned)
    _ = tables | "Types" >> beam.Map(booleans.watch, planned.columns)
    return tables | split | "Sketch" >> build


def _tell_of_input(result: Any, planned: Input) -> None:
    for note in all_notes(result, planned):
        tell(note)
    count, examples = skipped_rows(result, planned)
    if count:
        tell(f"skipped {count:,} bad row{'s' * (count > 1)}{', such as:' * bool(examples)}")
        for example in examples:
            tell(f"  {example}")
