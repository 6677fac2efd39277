"""Rules of the source that import-linter does not check."""

import ast
import graphlib

import pytest

from .helpers import ROOT

SOURCES = sorted((ROOT / "fasttail").rglob("*.py"))
#: The public methods of named tuples, and one function of `sys`.
BORROWED = {"_replace", "_asdict", "_fields", "_getframe"}


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name not in BORROWED


def foreign_private_names(tree):
    own, used = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            own.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            own.add(node.id)
        elif isinstance(node, ast.Attribute):
            defines = isinstance(node.ctx, ast.Store) and ast.unparse(node.value) in ("self", "cls")
            (own if defines else used).add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            used.update(alias.name for alias in node.names)
    return sorted(filter(is_private, used - own))


def test_no_module_uses_another_ones_private_names():
    found = {path.name: foreign_private_names(ast.parse(path.read_bytes())) for path in SOURCES}
    assert {name: names for name, names in found.items() if names} == {}


@pytest.mark.parametrize("code", ["from a import _b", "a._b", "a._b = 1", "self._b()"])
def test_such_a_use_would_be_seen(code):
    assert foreign_private_names(ast.parse(code)) == ["_b"]


def test_no_import_of_the_package_hides_in_a_function():
    hidden = [
        f"{path.name}:{node.lineno}"
        for path in SOURCES
        for function in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("fasttail."))
    ]
    assert hidden == []


def test_no_files_import_each_other():
    """Not even for a type, or by way of others."""
    imports = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): {
            node.module
            for node in ast.walk(ast.parse(path.read_bytes()))
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("fasttail.")
        }
        for path in SOURCES
    }
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(SOURCES)


def test_no_two_files_have_one_name():
    names = [path.name for path in SOURCES if path.stem != "__init__"]
    assert {name for name in names if names.count(name) > 1} == set()


def test_kernels_never_import_the_package():
    lines = [line for p in (ROOT / "kernels").rglob("*.py") for line in p.read_bytes().splitlines()]
    starts = (b"import fasttail", b"from fasttail")
    assert [line for line in lines if line.strip().startswith(starts)] == []
