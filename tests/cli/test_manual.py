"""The sessions printed in docs/command.md are what the command does."""

import re
import shlex

from tests.cli.command import FLIGHTS, run

MANUAL = (FLIGHTS.parents[1] / "docs" / "command.md").read_text(encoding="utf-8")


def test_each_session_gives_the_output_shown(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(FLIGHTS.parent)
    monkeypatch.chdir(tmp_path)
    sessions = re.findall(r"```console\n(.*?)```", MANUAL, re.DOTALL)
    steps = [step for session in sessions for step in session.split("$ beam-fk ")[1:]]
    assert steps
    for step in steps:
        line, shown = step.split("\n", 1)
        command, redirected, _ = line.partition(" > ")
        printed = run(*shlex.split(command)).out
        assert shown == ("" if redirected else printed), line
