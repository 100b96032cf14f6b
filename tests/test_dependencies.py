"""A package that only comes along with another one can go with that one's next release."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from support.project import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
IMPORT_STATEMENT = re.compile(r"^\s*(import \w.*|from \S+ import (?:\([^)]*\)|.*))", re.MULTILINE)


def imported_by(path):
    """The top-level modules that a file imports, also inside functions."""
    code = path.read_text()
    if path.suffix != ".py":
        # Rules are not Python, but their import statements are.
        code = "\n".join(IMPORT_STATEMENT.findall(code))
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_every_imported_package_is_declared():
    patterns = ["src/**/*.py", "workflow/**/*.py", "workflow/**/*.smk", "Snakefile"]
    files = [path for pattern in patterns for path in ROOT.glob(pattern)]
    importers = {module: path for path in files for module in imported_by(path)}
    assert {"numpy", "snakemake"} <= importers.keys()

    own = {path.name for path in (ROOT / "src").iterdir()}
    declared = {canonicalize_name(Requirement(line).name) for line in PROJECT["dependencies"]}
    provided = {
        module
        for module, packages in packages_distributions().items()
        if declared.intersection(map(canonicalize_name, packages))
    }
    undeclared = importers.keys() - provided - own - sys.stdlib_module_names
    assert {module: str(importers[module]) for module in undeclared} == {}
