"""The matrix, under each name that users give a runner. Every job checks which runner ran it."""

import inspect
import math

import apache_beam as beam

from testbed import fetch
from testbed.jobs import Job
from tests.conformance import matrix

_CASES_IN_A_JOB = 6
_NO_RUNNER = "unnamed"
# For each choice of --runner: the names, and their sources.
_NAMES = {
    "local": {"FnApiRunner": ("list", "stream"), "BundleBasedDirectRunner": ("list", "script")},
    "prism": dict.fromkeys(
        [_NO_RUNNER, "DirectRunner", "PrismRunner", "PortableRunner"], matrix.SOURCES
    ),
    "flink": dict.fromkeys(["FlinkRunner", "PortableRunner"], matrix.SOURCES),
    "interactive": {"InteractiveRunner": matrix.SOURCES},
}


def pytest_generate_tests(metafunc):
    """The sample gives each name one job of each source, and no two of them the same cases."""
    config, jobs = metafunc.config, []
    turns = [(choice, name) for choice, names in _NAMES.items() for name in names]
    for turn, (choice, name) in enumerate(turns):
        if choice != (config.getoption("runner") or "local"):
            continue
        for source in _NAMES[choice][name]:
            count = math.ceil(len(matrix.cases(source)) / _CASES_IN_A_JOB)
            numbers = range(count) if config.getoption("whole_matrix") else [turn % count]
            jobs += [(name, source, number) for number in numbers]
    metafunc.parametrize(("name", "source", "number"), jobs)


def _engine(_):
    """Tell from a worker's own stack what is running it."""
    frame, frames = inspect.currentframe(), []
    while frame := frame.f_back:
        frames.append(frame)
    modules = " ".join(frame.f_globals["__name__"] for frame in frames)
    if "runners.direct.executor" in modules:
        return "BundleBasedDirectRunner"
    if "fn_api_runner" in modules:
        return "FnApiRunner"
    bundle = next(f.f_locals["instruction_id"] for f in frames if "instruction_id" in f.f_locals)
    return "prism" if bundle.startswith("inst") else "flink"


def _expected_engine(choice, name, source, cases):
    """DirectRunner avoids Prism for a scripted stream, for sessions, and in a notebook."""
    if name in ("FnApiRunner", "BundleBasedDirectRunner"):
        return name
    if name in (_NO_RUNNER, "DirectRunner", "InteractiveRunner"):
        if source == "script":
            return "BundleBasedDirectRunner"
        if name == "InteractiveRunner" or any(case.windows == "sessions" for case in cases):
            return "FnApiRunner"
    return choice


def _flags(choice, name, request):
    flags = [] if name == _NO_RUNNER else [f"--runner={name}"]
    if choice == "flink" or name == "PortableRunner":
        server = request.getfixturevalue("server")
        return flags + [flag for flag in server.flags if not flag.startswith("--runner=")]
    return flags + ([f"--prism_location={fetch.prism_binary()}"] if choice == "prism" else [])


def test_answers_are_those_of_plain_counting(name, source, number, request, tmp_path):
    choice = request.config.getoption("runner") or "local"
    # Sessions come last, so that they keep only one job of DirectRunner's off Prism.
    ordered = sorted(matrix.cases(source), key=lambda case: case.windows == "sessions")
    cases = ordered[number * _CASES_IN_A_JOB :][:_CASES_IN_A_JOB]
    flags = _flags(choice, name, request)
    if source != "list" and name != "FnApiRunner":
        flags += ["--streaming", *["--max_bundle_size=4"] * (choice == "flink")]
    job = Job(flags, tmp_path)
    if name == "InteractiveRunner":
        # A notebook's own variables are watched. This import needs a pandas older than 3.
        from apache_beam.runners.interactive import interactive_beam

        interactive_beam.watch({"pipeline": job.pipeline})
    rows = matrix.read(job, source)
    engine = job.collect(job.pipeline, beam.Impulse(), beam.Map(_engine))
    results = [matrix.build(job, rows, case, source) for case in cases]
    job.run()

    assert engine.only == _expected_engine(choice, name, source, cases)
    wrong = []
    for case, found in zip(cases, results, strict=True):
        try:
            matrix.check(case, source, found())
        except AssertionError as error:
            wrong.append(f"{case!r}\n{error}")
    assert not wrong, "\n\n".join(wrong)
