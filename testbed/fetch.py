"""Fetches the runners with their ordinary clients, once, into the checkout's `.cache`."""

import hashlib
import os
import shutil
import subprocess
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).parents[1]

_CACHE = ROOT / ".cache"
_POM = Path(__file__).with_name("pom.xml")
_PRISM = "github.com/apache/beam/sdks/v2/go/cmd/prism@v2.78.0"
_FETCH_SECONDS = 900
# Flink's serialisers reflect on these, which Java 17 forbids unless asked.
_OPENED_PACKAGES = ("java.lang", "java.nio", "java.util", "java.util.concurrent.atomic")


class FetchError(Exception):
    pass


def flink_jar() -> Path:
    """Return a jar for `--flink_job_server_jar`."""
    return _cached("flink", _POM.read_text(), _assemble_flink) / "job-server.jar"


def prism_binary() -> Path:
    """Return a binary for `--prism_location`."""
    return _cached("prism", _PRISM, _build_prism) / "prism"


def _cached(name: str, recipe: str, fill: Callable[[Path], None]) -> Path:
    """Return the folder that `fill` made. It appears only when complete."""
    folder = _CACHE / f"{name}-{hashlib.sha256(recipe.encode()).hexdigest()[:8]}"
    if not folder.exists():
        print(f"Fetching {name} into {folder}", flush=True)
        _CACHE.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_CACHE) as scratch:
            partial = Path(scratch, name)
            partial.mkdir()
            fill(partial)
            partial.rename(folder)
    return folder


def _assemble_flink(folder: Path) -> None:
    goal = "dependency:copy-dependencies"
    _run(["mvn", "-B", "-q", "-f", str(_POM), goal, f"-DoutputDirectory={folder / 'lib'}"])
    manifest = {
        "Manifest-Version": ["1.0"],
        "Main-Class": ["org.apache.beam.runners.flink.FlinkJobServerDriver"],
        "Add-Opens": [f"java.base/{package}" for package in _OPENED_PACKAGES],
        "Class-Path": sorted(f"lib/{jar.name}" for jar in folder.glob("lib/*.jar")),
    }
    # A manifest's lines are short. One that starts with a space continues the last.
    text = "".join(f"{name}: " + "\n  ".join(words) + "\n" for name, words in manifest.items())
    with zipfile.ZipFile(folder / "job-server.jar", "w") as jar:
        jar.writestr("META-INF/MANIFEST.MF", text)


def _build_prism(folder: Path) -> None:
    _run(["go", "install", _PRISM], GOBIN=str(folder))


def _run(command: list[str], **environment: str) -> None:
    if not shutil.which(command[0]):
        raise FetchError(f"fetching this runner needs `{command[0]}` on the PATH")
    try:
        subprocess.run(command, env=os.environ | environment, timeout=_FETCH_SECONDS, check=True)
    except subprocess.SubprocessError as error:
        raise FetchError(f"could not fetch the runner: {error}") from error
