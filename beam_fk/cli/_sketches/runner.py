"""Running a pipeline wherever the user's Beam options say, and getting its results back.

Workers may be other machines, so results come back through files. Each bundle writes its own, and
a last step lists the files of the bundles that counted: one that was retried leaves a file that is
on no list, and a job that did not finish leaves no list.
"""

import contextlib
import io
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import (
    DirectOptions,
    GoogleCloudOptions,
    PipelineOptions,
    PrismRunnerOptions,
    StandardOptions,
)
from apache_beam.runners.runner import PipelineState, create_runner

from beam_fk.cli._messages import UsageError
from beam_fk.transforms._common import LeanDoFn, lean_map

_DEFAULT_RUNNER = "FnApiRunner"
_TRY_PRISM_FIRST = ("direct", "switchingdirect", "testdirect", "interactive")
# More threads than this wait for one another in Python, and each holds its own batches.
_MOST_THREADS = 8
_LIST = "finished"


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def pipeline_options(flags: Sequence[str], workers: int) -> PipelineOptions:
    """The user's options. Without any, the job runs on threads of this process, with no socket."""
    options = _checked(flags)
    standard = options.view_as(StandardOptions)
    standard.runner = _runner_name(standard.runner, options.view_as(PrismRunnerOptions))
    try:
        create_runner(standard.runner)
    except (ValueError, ImportError, AttributeError) as error:
        raise UsageError(str(error)) from error
    if not any(flag.startswith("--direct_num_workers") for flag in flags):
        options.view_as(DirectOptions).direct_num_workers = workers
    return options


def is_local(options: PipelineOptions) -> bool:
    return options.view_as(StandardOptions).runner == _DEFAULT_RUNNER


def _checked(flags: Sequence[str]) -> PipelineOptions:
    """Beam's parser answers a wrong value by printing its whole usage text and exiting."""
    try:
        with contextlib.redirect_stderr(io.StringIO()) as printed:
            options = PipelineOptions(list(flags))
            if flags:
                options.get_all_options()
    except SystemExit:
        complaint = printed.getvalue().rpartition(": error: ")[2].strip()
        raise UsageError(complaint.removeprefix("argument ")) from None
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


def local_folder() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="beam-fk-", ignore_cleanup_errors=True)


@contextlib.contextmanager
def scratch_folder(options: PipelineOptions) -> Iterator[str]:
    """A folder that the workers and this process both reach, removed afterwards."""
    cloud = options.view_as(GoogleCloudOptions)
    shared = cloud.temp_location or cloud.staging_location
    if not shared:
        if "dataflow" in options.view_as(StandardOptions).runner.lower():
            raise UsageError("on Dataflow the results come back through --temp_location: give one")
        with local_folder() as folder:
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


class _Bulky:
    """Stands for the type of elements that are not worth measuring."""


class _BulkyCoder(beam.coders.Coder):
    def encode(self, element: object) -> bytes:
        return pickle.dumps(element, pickle.HIGHEST_PROTOCOL)

    def decode(self, data: bytes) -> object:
        return pickle.loads(data)

    def estimate_size(self, element: object) -> int:
        return 0


beam.coders.registry.register_coder(_Bulky, _BulkyCoder)


def unmeasured(collection: beam.PCollection) -> beam.PCollection:
    """Beam would pickle many of the elements just to learn their size, for its counters."""
    collection.element_type = _Bulky
    return collection


class SendBack(beam.PTransform):
    """Writes the elements of some collections to a scratch folder, for `received`."""

    def __init__(self, folder: str) -> None:
        super().__init__()
        self._folder = folder

    def expand(self, collections: Sequence[beam.PCollection]) -> beam.PCollection:
        names = [
            collection | f"Write{index}" >> beam.ParDo(_Write(self._folder))
            for index, collection in enumerate(collections)
        ]
        # With one element of its own, so that there is a list even of no files.
        blank = (
            collections[0].pipeline | beam.Impulse() | "Blank" >> lean_map(_blank, tuple[int, str])
        )
        listed = [*names, blank] | beam.Flatten() | "Names" >> beam.GroupByKey()
        return listed | "List" >> lean_map(_write_list, object, self._folder)


class _Write(LeanDoFn):
    def __init__(self, folder: str) -> None:
        self._folder = folder

    def start_bundle(self) -> None:
        self._file: IO[bytes] | None = None

    def process(self, element: object) -> Iterator[tuple[int, str]]:
        if self._file is None:
            name = uuid.uuid4().hex
            self._file = FileSystems.create(FileSystems.join(self._folder, name))
            yield 0, name
        self._file.write(pickle.dumps(element, pickle.HIGHEST_PROTOCOL))

    def finish_bundle(self) -> None:
        if self._file is not None:
            self._file.write(pickle.dumps(None))
            self._file.close()


def _blank(_: bytes) -> tuple[int, str]:
    return 0, ""


def _write_list(group: tuple[int, Iterable[str]], folder: str) -> None:
    with FileSystems.create(FileSystems.join(folder, _LIST)) as file:
        file.write("\n".join(group[1]).encode())


def finish(pipeline: beam.Pipeline) -> None:
    """Run the pipeline to its end. An interruption cancels the job."""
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


def received(folder: str) -> Iterator[object]:
    listing = FileSystems.join(folder, _LIST)
    if not FileSystems.exists(listing):
        raise ValueError(
            f"the job finished but left nothing in {folder}: "
            "give a --temp_location that both the workers and this machine can reach"
        )
    with FileSystems.open(listing) as file:
        names = file.read().decode().split()
    for name in names:
        with FileSystems.open(FileSystems.join(folder, name)) as file:
            while (element := pickle.load(file)) is not None:
                yield element
