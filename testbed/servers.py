"""Starts and stops the job servers."""

import contextlib
import json
import os
import socket
import subprocess
import time
import urllib.request
from collections.abc import Iterator, Sequence
from pathlib import Path

_START_SECONDS = 120
# Small jobs end before the optimising compiler or a concurrent collector would pay.
SMALL_JVM = ("-Xmx1g", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
# The job server holds Google's storage client, which would look for a cloud's metadata server.
FLINK_ENVIRONMENT = {"NO_GCE_CHECK": "true"}


class FlinkHistory:
    """What Flink itself recorded of the jobs that have ended."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def page(self, job_name: str, path: str = "") -> dict:
        """Return what Flink's REST API would give for `/jobs/ID` followed by `path`."""
        for _ in range(100):
            for file in self.folder.glob("*"):
                with contextlib.suppress(json.JSONDecodeError):  # Still being written.
                    entries = json.loads(file.read_text())["archive"]
                    pages = {entry["path"]: entry["json"] for entry in entries}
                    if json.loads(pages[f"/jobs/{file.name}"])["name"] == job_name:
                        return json.loads(pages[f"/jobs/{file.name}{path}"])
            time.sleep(0.2)
        raise LookupError(f"Flink archived no job named {job_name}")


class FlinkControl:
    """Savepoints and checkpoints, for a job server that runs one job at a time."""

    def __init__(self, folder: Path) -> None:
        """Take over the server that `flink` started in this folder."""
        self._folder, self._port = folder, _free_port()
        self._settings = (folder / "config.yaml").read_text()
        self._settings += f"rest.bind-address: 127.0.0.1\nrest.bind-port: {self._port}\n"
        self.start_from(None)

    def start_from(self, savepoint: str | None) -> None:
        """Say where the next job starts. Beam's --savepoint_path reaches only remote clusters."""
        restore = f"execution.savepoint.path: {savepoint}\n" if savepoint else ""
        (self._folder / "config.yaml").write_text(self._settings + restore)

    def checkpoint(self) -> None:
        self._perform("checkpoints", "checkpoints", {})

    def savepoint(self) -> str:
        """Take one, and let the job run on."""
        request = {"target-directory": (self._folder / "savepoints").as_uri()}
        return self._perform("savepoints", "savepoints", request)["location"]

    def stop(self, drain: bool = False) -> str:
        """Do what `flink stop` does, and return the savepoint."""
        request = {"targetDirectory": (self._folder / "savepoints").as_uri(), "drain": drain}
        return self._perform("stop", "savepoints", request)["location"]

    def cancel(self) -> None:
        """End the job, if there is one."""
        with contextlib.suppress(OSError, ValueError):
            self._call(self._job(), "PATCH", {})

    def _job(self) -> str:
        (job,) = self._call("jobs")["jobs"]
        return f"jobs/{job['id']}"

    def _perform(self, action: str, results: str, request: dict) -> dict:
        job = self._job()
        ticket = self._call(f"{job}/{action}", "POST", request)["request-id"]
        deadline = time.monotonic() + _START_SECONDS
        while (answer := self._call(f"{job}/{results}/{ticket}"))["status"]["id"] != "COMPLETED":
            if time.monotonic() > deadline:
                raise TimeoutError(f"Flink did not finish: {action}")
            time.sleep(0.1)
        if failure := answer["operation"].get("failure-cause"):
            raise RuntimeError(failure["stack-trace"])
        return answer["operation"]

    def _call(self, path: str, method: str = "GET", body: dict | None = None) -> dict:
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(
            f"http://127.0.0.1:{self._port}/{path}", data, method=method
        )
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(request, timeout=_START_SECONDS) as response:
            return json.load(response)


@contextlib.contextmanager
def flink(
    jar: Path, folder: Path, jvm: Sequence[str] = SMALL_JVM
) -> Iterator[tuple[list[str], FlinkHistory]]:
    """Yield the Beam options that reach a Flink job server, and its history."""
    history = FlinkHistory(folder / "history")
    settings = {
        "jobmanager.archive.fs.dir": history.folder.as_uri(),
        "state.checkpoints.dir": (folder / "checkpoints").as_uri(),
        # A batch job ignores Beam's --number_of_execution_retries.
        "restart-strategy.type": "fixed-delay",
        "restart-strategy.fixed-delay.attempts": 5,
        "restart-strategy.fixed-delay.delay": "100ms",
        "taskmanager.memory.network.min": "256m",
        "taskmanager.memory.network.max": "256m",
    }
    (folder / "config.yaml").write_text("".join(f"{k}: {v}\n" for k, v in settings.items()))
    port = _free_port()
    command = ["java", *jvm, f"-Djava.io.tmpdir={folder}", "-jar", str(jar)]
    command += [f"--job-port={port}", "--artifact-port=0", "--expansion-port=0"]
    command += ["--flink-master=[local]", f"--flink-conf-dir={folder}"]
    with _serving(command, port, folder / "server.log", FLINK_ENVIRONMENT):
        yield ["--runner=FlinkRunner", *_endpoint(port), "--parallelism=2"], history


@contextlib.contextmanager
def prism(binary: Path, folder: Path) -> Iterator[list[str]]:
    """Yield the Beam options that reach Prism."""
    port = _free_port()
    command = [str(binary), f"--job_port={port}", "--serve_http=false", "--log_kind=text"]
    with _serving(command, port, folder / "server.log", {}):
        yield ["--runner=PrismRunner", *_endpoint(port)]


def _endpoint(port: int) -> list[str]:
    return [f"--job_endpoint=localhost:{port}", "--environment_type=LOOPBACK"]


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def _serving(command: list[str], port: int, log: Path, environment: dict) -> Iterator[None]:
    with log.open("w") as file:
        server = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=subprocess.STDOUT,
            env=os.environ | environment,
        )
    try:
        deadline = time.monotonic() + _START_SECONDS
        while not _listens(port):
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[0]} did not start:\n{log.read_text()[-4000:]}")
            time.sleep(0.1)
        yield
    finally:
        server.kill()
        server.wait()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
