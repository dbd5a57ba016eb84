"""Starts the chosen runner, and runs each test in each of its modes."""

import contextlib
import dataclasses

import pytest

from testbed import fetch, servers

pytest.register_assert_rewrite("tests.conformance.checks", "tests.conformance.matrix")

_MODES = {
    "local": ["local"],
    "flink": ["flink-batch", "flink-streaming"],
    "prism": ["prism-batch", "prism-streaming"],
}


@dataclasses.dataclass
class Server:
    flags: list[str]
    history: servers.FlinkHistory | None = None


def _runner(config):
    return config.getoption("runner") or "local"


def pytest_generate_tests(metafunc):
    if "mode" in metafunc.fixturenames:
        metafunc.parametrize("mode", _MODES.get(_runner(metafunc.config), []))


def pytest_collection_modifyitems(items):
    """Leave out the modes that a test is not for. `only_on` takes any part of a mode's name."""

    def applies(item):
        marker = item.get_closest_marker("only_on")
        return not marker or any(part in item.callspec.params["mode"] for part in marker.args)

    items[:] = filter(applies, items)


@pytest.fixture(scope="session")
def server(request, tmp_path_factory):
    runner = _runner(request.config)
    folder = tmp_path_factory.mktemp(runner)
    with contextlib.ExitStack() as stack:
        if runner == "flink":
            yield Server(*stack.enter_context(servers.flink(fetch.flink_jar(), folder)))
        elif runner == "prism":
            yield Server(stack.enter_context(servers.prism(fetch.prism_binary(), folder)))
        else:
            yield Server(["--runner=FnApiRunner"])


@pytest.fixture
def new_job(server, mode, tmp_path):
    """Make a job for the present runner and mode, with any more Beam options."""
    from testbed.jobs import Job

    flags = list(server.flags)
    if mode.endswith("streaming"):
        flags.append("--streaming")
    if mode == "flink-streaming":
        flags.append("--max_bundle_size=4")  # So that state outlives many bundles.
    return lambda *more: Job([*flags, *more], tmp_path)


@pytest.fixture
def job(new_job):
    return new_job()
