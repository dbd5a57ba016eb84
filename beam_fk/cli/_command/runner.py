"""Running a pipeline wherever the user's Beam options say, and getting its sketches back.

Workers may be other machines, so sketches come back through files. Each bundle writes its own, and
a last step lists the files of the bundles that counted: one that was retried leaves a file that is
on no list, and a job that did not finish leaves no list.
"""

import argparse
import contextlib
import os
import sys
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import (
    DirectOptions,
    GoogleCloudOptions,
    PipelineOptions,
    PrismRunnerOptions,
    StandardOptions,
    _BeamArgumentParser,
)
from apache_beam.runners.runner import PipelineState, create_runner

from beam_fk.cli._command.messages import UsageError
from beam_fk.transforms._storing import Record, encode, read_file, write_encoded

_DEFAULT_RUNNER = "FnApiRunner"
_TRY_PRISM_FIRST = ("direct", "switchingdirect", "testdirect", "interactive")
# More threads than this wait for one another in Python, and each holds its own batches.
_MOST_THREADS = 8
_FILE_BYTES = 32 << 20
_LIST = "finished"


def _beam_parser() -> argparse.ArgumentParser:
    parser = _BeamArgumentParser(
        add_help=False, allow_abbrev=False, conflict_handler="resolve", exit_on_error=False
    )
    for options in PipelineOptions.__subclasses__():
        options._add_argparse_args(parser)
    return parser


def beam_flags() -> dict[str, int | str | None]:
    """Every flag that Beam's Python SDK knows, with its `nargs`."""
    return {flag: action.nargs for flag, action in _beam_parser()._option_string_actions.items()}


def has_job_server(flags: Sequence[str]) -> bool:
    """Whether the flags name a runner that has options beyond those of the Python SDK."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--runner", nargs="?")
    runner = (parser.parse_known_args(flags)[0].runner or "").lower()
    return any(name in runner for name in ("flink", "spark", "portable"))


def _check(flags: Sequence[str]) -> None:
    """Beam's own parser would print its whole usage text and exit."""
    try:
        _beam_parser().parse_known_args(flags)
    except argparse.ArgumentError as error:
        raise UsageError(str(error).removeprefix("argument ")) from None


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def pipeline_options(flags: Sequence[str], workers: int) -> PipelineOptions:
    """The user's options. Without any, the job runs on threads of this process, with no socket."""
    if flags:
        _check(flags)
    options = PipelineOptions(list(flags))
    standard = options.view_as(StandardOptions)
    standard.runner = _runner_name(standard.runner, options.view_as(PrismRunnerOptions))
    try:
        create_runner(standard.runner)
    except (ValueError, ImportError, AttributeError) as error:
        raise UsageError(str(error)) from error
    if not any(flag.startswith("--direct_num_workers") for flag in flags):
        options.view_as(DirectOptions).direct_num_workers = workers
    return options


def _runner_name(given: str | None, prism: PrismRunnerOptions) -> str:
    """The runner to use. None of them may download Prism unasked, which can hang for ever."""
    if not given:
        return _DEFAULT_RUNNER
    name = given.rpartition(".")[2].lower().removesuffix("runner")
    if prism.prism_location or name not in ("prism", *_TRY_PRISM_FIRST):
        return given
    if name == "prism":
        raise UsageError(f"--runner {given} needs --prism_location: the path of the Prism binary")
    return _DEFAULT_RUNNER


@contextlib.contextmanager
def scratch_folder(options: PipelineOptions) -> Iterator[str]:
    """A folder that the workers and this process both reach, removed afterwards."""
    cloud = options.view_as(GoogleCloudOptions)
    shared = cloud.temp_location or cloud.staging_location
    if not shared:
        if "dataflow" in options.view_as(StandardOptions).runner.lower():
            raise UsageError("on Dataflow the results come back through --temp_location: give one")
        with tempfile.TemporaryDirectory(prefix="beam-fk-", ignore_cleanup_errors=True) as folder:
            yield folder
        return
    FileSystems.set_options(options)
    if not FileSystems.get_scheme(shared):
        shared = os.path.abspath(shared)
    folder = FileSystems.join(shared, f"beam-fk-{uuid.uuid4().hex}")
    try:
        yield folder
    finally:
        # An object store has no folders, only names that start alike.
        with contextlib.suppress(OSError):
            FileSystems.delete([FileSystems.join(folder, "")])
        with contextlib.suppress(OSError):
            FileSystems.delete([folder])


class SendBack(beam.PTransform):
    """Writes `((column, key), sketch)` pairs to a scratch folder, for `received`."""

    def __init__(self, folder: str) -> None:
        super().__init__()
        self._folder = folder

    def expand(self, sketches: beam.PCollection) -> beam.PCollection:
        return (
            sketches
            | "Encode" >> beam.Map(_encode)
            | "Unwindow" >> beam.WindowInto(beam.window.GlobalWindows())
            | "Gather" >> beam.BatchElements(_FILE_BYTES, _FILE_BYTES, element_size_fn=len)
            | "Write" >> beam.Map(_write, self._folder)
            | "Names" >> beam.combiners.ToList()
            | "List" >> beam.Map(_write_list, self._folder)
        )


def _encode(pair: Any, window: Any = beam.DoFn.WindowParam) -> bytes:
    (column, key), sketch = pair
    return encode(Record.of(column, key, window, sketch))


def _write(data: list[bytes], folder: str) -> str:
    name = f"{uuid.uuid4().hex}.avro"
    write_encoded(FileSystems.join(folder, name), data)
    return name


def _write_list(names: list[str], folder: str) -> None:
    with FileSystems.create(FileSystems.join(folder, _LIST)) as file:
        file.write("\n".join(names).encode())


def finish(pipeline: beam.Pipeline) -> Any:
    """Run the pipeline to its end, and return its result. An interruption cancels the job."""
    # Runners print things, and standard output is for the answers alone.
    with contextlib.redirect_stdout(sys.stderr):
        result = pipeline.run()
        try:
            state = result.wait_until_finish()
        except KeyboardInterrupt:
            with contextlib.suppress(Exception):
                result.cancel()
            raise
    if state != PipelineState.DONE:
        raise RuntimeError(f"the job ended in the state {state}")
    return result


def received(folder: str) -> Iterator[Record]:
    listing = FileSystems.join(folder, _LIST)
    if not FileSystems.exists(listing):
        raise ValueError(
            f"the job finished but left nothing in {folder}: "
            "give a --temp_location that both the workers and this machine can reach"
        )
    with FileSystems.open(listing) as file:
        names = file.read().decode().split()
    for name in names:
        yield from read_file(FileSystems.join(folder, name))
