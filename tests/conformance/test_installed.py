"""The main job, from a package that is installed outside the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from testbed.fetch import ROOT

_MAIN_JOB = ("profile", "flights.csv.gz", "--column", "dest", "--column", "tailnum,time_hour")
# Without these capabilities even root obeys a file's permissions.
_AS_PLAIN_USER = ("setpriv", "--bounding-set=-all", "--inh-caps=-all")


def pytest_generate_tests(metafunc):
    metafunc.parametrize("python", metafunc.config.getoption("install_on"), scope="module")


def _run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    _run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    (built,) = folder.glob("beam_fk-*-py3-none-any.whl")
    return built


@pytest.fixture(scope="module")
def folder(python, wheel, tmp_path_factory):
    """A folder with the data, an empty home, and an environment that has the dependencies."""
    folder = tmp_path_factory.mktemp("installed")
    shutil.copy(ROOT / "data" / "flights.csv.gz", folder)
    (folder / "home").mkdir()
    _run(python, "-m", "venv", folder / "venv")
    _run(folder / "venv/bin/pip", "install", wheel)
    return folder


def _install(folder, source):
    _run(folder / "venv/bin/pip", "uninstall", "--yes", "beam-fk")
    _run(folder / "venv/bin/pip", "install", "--no-deps", source)


def _assert_main_job_runs(folder, *prefix):
    command = [*prefix, folder / "venv/bin/beam-fk", *_MAIN_JOB, "--json"]
    done = _run(*command, cwd=folder, env={"HOME": str(folder / "home"), "PATH": os.defpath})
    exact, sketched = map(json.loads, done.stdout.splitlines())
    assert exact["moments"]["2"]["value"] == 720_864_356
    assert not sketched["moments"]["0"]["exact"]
    assert sketched["count"] == 164_637


def _compiled(folder):
    return list(folder.rglob("*.nbi"))


def test_from_a_wheel(folder, wheel):
    _install(folder, wheel)
    _assert_main_job_runs(folder)
    assert _compiled(folder)


def test_from_a_git_url(folder):
    _install(folder, f"git+{ROOT.as_uri()}")
    _assert_main_job_runs(folder)


def test_with_nowhere_to_keep_the_kernels(folder, wheel):
    _install(folder, wheel)
    for file in _compiled(folder):
        file.unlink()
    _run("chmod", "-R", "a-w", folder)
    try:
        _assert_main_job_runs(folder, *_AS_PLAIN_USER * (os.geteuid() == 0))
        assert not _compiled(folder)
    finally:
        _run("chmod", "-R", "u+w", folder)
