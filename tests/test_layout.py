"""The rules of docs/architecture.md that import-linter's layers do not cover."""

import ast
import collections
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import beam_fk

ROOT = Path(__file__).parents[1]


def modules_in(*folders):
    paths = [path.relative_to(ROOT) for folder in folders for path in (ROOT / folder).rglob("*.py")]
    return {".".join(p.with_suffix("").parts).removesuffix(".__init__"): p for p in sorted(paths)}


MODULES = modules_in("beam_fk", "pipelines")
PACKAGES = {name for name, path in MODULES.items() if path.name == "__init__.py"}


def tree(path):
    return ast.parse((ROOT / path).read_text())


def package_of(module):
    return module if module in PACKAGES else module.rpartition(".")[0]


def imports(path):
    """Yield `(module, name)` for each import; the name is None for a plain `import`."""
    for node in ast.walk(tree(path)):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ((node.module, alias.name) for alias in node.names)


def own_imports():
    """Yield `(importer, module, name)`, where a package that is imported by name is the module."""
    for importer, path in MODULES.items():
        for module, name in imports(path):
            if f"{module}.{name}" in PACKAGES:
                yield importer, f"{module}.{name}", None
            elif module in MODULES:
                yield importer, module, name


def offered(package):
    for node in tree(MODULES[package]).body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            return ast.literal_eval(node.value)
    return None


def test_every_folder_is_a_package_with_an_entrance():
    assert {package_of(name) for name in modules_in("beam_fk")} == PACKAGES
    assert [package for package in PACKAGES if not offered(package)] == []


def test_nothing_imports_past_an_entrance():
    trespasses = [
        f"{importer} imports {module}.{name}"
        for importer, module, name in own_imports()
        if package_of(module) != package_of(importer)
        and (module not in PACKAGES or (name and name not in offered(module)))
    ]
    assert trespasses == []


def test_no_private_name_is_imported():
    private = [each for each in own_imports() if each[2] and each[2][0] == "_" != each[2][1]]
    assert private == []


@pytest.mark.parametrize("level", [str, package_of], ids=["modules", "packages"])
def test_there_is_no_circle(level):
    graph = collections.defaultdict(set)
    for importer, module, name in own_imports():
        module = f"{module}.{name}" if f"{module}.{name}" in MODULES else module
        if importer != "beam_fk.__main__":  # Nothing imports it.
            graph[level(importer)] |= {level(module)} - {level(importer)}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 20


def test_an_underscore_stands_once_at_the_wall():
    marks = {name: sum(part[0] == "_" for part in name.split(".")) for name in MODULES}
    assert [name for name, count in marks.items() if count > 1] == []


def test_no_class_name_is_used_twice():
    homes = collections.defaultdict(list)
    for module, path in modules_in("beam_fk").items():
        # YAML's transforms bear the names of those that they wrap.
        for node in tree(path).body if module != "beam_fk.transforms.yaml" else ():
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    # Two released names: `fk.Sketch` is the transform that yields a `sketches.Sketch`.
    assert len(homes.pop("Sketch")) == 2
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


@pytest.mark.parametrize(
    ("folder", "others"),
    [("tests", ["benchmarks"]), ("benchmarks", ["tests"]), ("testbed", ["tests", "benchmarks"])],
)
def test_tests_and_benchmarks_share_only_the_testbed(folder, others):
    for path in modules_in(folder).values():
        assert not [m for m, _ in imports(path) if m.partition(".")[0] in others], path


def test_sketches_load_neither_beam_nor_any_method():
    from beam_fk.sketches._core import METHODS

    program = "import sys, beam_fk.sketches; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split()
    assert "beam_fk.sketches" in loaded
    unwanted = {"apache_beam", *(f"beam_fk.sketches.{name}" for name in METHODS.values())}
    assert not unwanted.intersection(loaded)


@pytest.mark.parametrize("package", [beam_fk, beam_fk.sketches], ids=lambda each: each.__name__)
def test_every_public_name_loads_and_is_described(package):
    assert [name for name in package.__all__ if not getattr(package, name).__doc__] == []
