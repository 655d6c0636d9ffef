"""What import-linter cannot check."""

import ast
from collections import defaultdict

from tests.helpers import ROOT


def package_of(file):
    parts = file.relative_to(ROOT / "bayesrel").parts
    return "/".join(parts[:2] if parts[0] == "models" else parts[:1])


def private(name):
    return name.startswith("_") and not name.endswith("_")


def test_no_package_uses_anothers_private_names():
    defined, used = defaultdict(set), []
    for file in (ROOT / "bayesrel").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            stored = isinstance(getattr(node, "ctx", None), ast.Store)
            if stored or isinstance(node, ast.FunctionDef | ast.ClassDef):
                name = getattr(node, "name", None) or getattr(node, "attr", None) or getattr(node, "id", "")
                defined[name].add(package_of(file))
            elif isinstance(node, ast.Attribute | ast.alias):
                used.append((getattr(node, "attr", None) or node.name, file))
    assert len(used) > 1000
    assert [
        (name, file.name)
        for name, file in used
        if private(name) and defined[name] and package_of(file) not in defined[name]
    ] == []


def test_no_class_has_two_bases_that_hold_code():
    markers = ("ABC", "Generic", "Protocol")
    for file in (ROOT / "bayesrel").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ClassDef):
                bases = [base for base in map(ast.unparse, node.bases) if not base.startswith(markers)]
                assert len(bases) < 2, node.name
