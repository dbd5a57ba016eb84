"""The options that choose where the conformance suite runs. See docs/deployment.md."""

import os
from pathlib import Path

import pytest

from testbed import fetch, network

_CONFORMANCE = Path(__file__).with_name("conformance")
_FETCHERS = {"flink": fetch.flink_jar, "prism": fetch.prism_binary}
_SPECIAL = {"dataflow": "test_dataflow.py", "install": "test_installed.py"}


def pytest_addoption(parser):
    parser.addoption(
        "--runner",
        choices=("local", "flink", "prism", "interactive", "dataflow"),
        help="fetch this runner and run the conformance suite on it (dataflow: a dry run)",
    )
    parser.addoption(
        "--whole-matrix",
        action="store_true",
        help="run every case of the conformance matrix, and not only its fixed sample",
    )
    parser.addoption(
        "--install-on",
        action="append",
        default=[],
        metavar="PYTHON",
        help="install the package for this interpreter, outside the checkout, and test that",
    )


def pytest_xdist_auto_num_workers(config):
    """A real runner is one server for the whole run. Past four, workers mostly compile in vain."""
    alone = config.getoption("runner") or config.getoption("install_on")
    return 0 if alone else min(os.cpu_count() or 1, 4)


def pytest_configure(config):
    config.addinivalue_line("markers", "only_on(*modes): a conformance test that needs these")
    runner = config.getoption("runner")
    if runner and config.getoption("install_on"):
        raise pytest.UsageError("--runner leaves the network, which --install-on needs: give one")
    if runner in _FETCHERS:
        try:
            _FETCHERS[runner]()
        except fetch.FetchError as error:
            raise pytest.UsageError(str(error)) from None
    if runner not in (None, "local"):
        network.keep_to_loopback()


def pytest_ignore_collect(collection_path, config):
    """Each option selects its own tests. With neither, the suite runs locally among the rest."""
    choice = "install" if config.getoption("install_on") else config.getoption("runner")
    if choice == "interactive" and _CONFORMANCE in collection_path.parents:
        return collection_path.name != "test_matrix.py" or None
    if _CONFORMANCE in collection_path.parents:
        wanted = _SPECIAL.get(choice)
        special = collection_path.name if collection_path.name in _SPECIAL.values() else None
        return special != wanted or None
    elsewhere = _CONFORMANCE.parent in collection_path.parents and collection_path != _CONFORMANCE
    return bool(choice and elsewhere) or None
