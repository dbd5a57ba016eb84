"""Runs the README's and the docs' snippets, and follows their links."""

import inspect
import re
import shlex
import shutil
import sys
import types
from pathlib import Path

import pytest

import beam_fk as fk
from docs import make_reference
from tests.cli.command import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)


@pages_with("python")
def test_python_runs(page, checkout, monkeypatch):
    # A module of its own, so that Beam can pickle what the page defines.
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), module.__dict__)


def assert_prints(line, shown):
    command, redirected, _ = line.partition(" > ")
    printed = run(*shlex.split(command)).out
    # A float's last digits depend on the processor.
    shown, printed = (re.sub(r"(\.\d{9})\d+", r"\1", text) for text in (shown, printed))
    assert shown == ("" if redirected else printed), line


@pages_with("console")
def test_commands_print_what_is_shown(page, checkout):
    for block in blocks(page, "console"):
        for step in block.split("$ beam-fk ")[1:]:
            assert_prints(*step.split("\n", 1))


def test_the_first_pipeline_prints_what_is_shown(capsys):
    exec(blocks(PAGES[0], "python")[0], {})
    assert sorted(capsys.readouterr().out.splitlines()) == blocks(PAGES[0], "text")[0].splitlines()


def test_the_first_command_prints_what_is_shown(checkout):
    (line,) = re.findall(r"&& beam-fk (.*)", blocks(PAGES[0], "sh")[0])
    assert_prints(line, blocks(PAGES[0], "text")[1])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, _, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(#([^)]*))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_reference_is_what_the_docstrings_say():
    assert make_reference.PAGE.read_text() == make_reference.page(), "python -m docs.make_reference"


def test_every_argument_of_a_public_name_is_explained():
    unexplained = []
    for package in (fk, fk.sketches):
        for name in package.__all__:
            thing = getattr(package, name)
            forms = [getattr(thing, form) for form in make_reference.FORMS if hasattr(thing, form)]
            if not callable(thing) or hasattr(thing, "_fields") or thing is fk.sketches.Sketch:
                continue
            for form in forms or [thing]:
                explained = set(re.findall(r"\w+", " ".join(make_reference.parts(form)[1])))
                absent = inspect.signature(form).parameters.keys() - explained
                unexplained += [f"{form.__qualname__}: {each}" for each in absent]
    assert unexplained == []
