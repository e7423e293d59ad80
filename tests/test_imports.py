"""Imports point one way between subpackages, and heavy libraries load only when needed."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# A part may import from itself and from the rows above its own.
ORDER = [
    "advice errors arrays",
    "extras labels limits progress",
    "algebra display",
    "formula solvers tables",
    "survey",
    "files",
    "specs",
    "datasets engines",
    "results",
    "models",
    "analysis",
    "exporting plots validation",
    "cli",
    "__init__ __main__",
]
RANK = {part: rank for rank, row in enumerate(ORDER) for part in row.split()}
BARRED = {"algebra": {"pandas"}, "solvers": {"pandas"}}
DOOR_TO_R = "pyloglin/engines/dispatch.py"
MODULES = sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("pyloglin/**/*.py"))


def imports(node, package, lazy=False):
    """Yield (dotted name, whether inside a function). Imports for annotations do not count."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, lazy) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from ((f"{module}.{alias.name}", lazy) for alias in node.names)
    elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
        if isinstance(node.args[0], ast.Constant):
            yield node.args[0].value, lazy
    else:
        typing_only = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
        for child in node.orelse if typing_only else ast.iter_child_nodes(node):
            yield from imports(child, package, lazy or isinstance(node, ast.FunctionDef))


def faults(module, source):
    folders = module.removesuffix(".py").split("/")
    part = folders[1]
    assert part in RANK, f"Give {part} its place in ORDER."
    for name, lazy in imports(ast.parse(source), ".".join(folders[:-1])):
        top, target, *_ = [*name.split("."), "__init__"]
        if top == "pyloglin":
            rank = RANK.get(target, RANK["__init__"])
            allowed = target in (part, "__version__") or rank < RANK[part]
        elif top == "rcompat":
            allowed = part == "cli" or (module == DOOR_TO_R and lazy)
        else:
            allowed = top != "rpy2" and top not in BARRED.get(part, ())
        if not allowed:
            yield name


def test_imports_point_one_way():
    found = {m: list(faults(m, (ROOT / m).read_text(encoding="utf-8"))) for m in MODULES}
    assert {module: names for module, names in found.items() if names} == {}


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("pyloglin/tables/x.py", "def f():\n from pyloglin.results import fit"),
        ("pyloglin/tables/x.py", "from ..models import loglin"),
        ("pyloglin/tables/x.py", "from pyloglin import loglin"),
        ("pyloglin/solvers/x.py", "import pandas as pd"),
        ("pyloglin/models/x.py", "def f():\n import_module('rcompat.bridge.session')"),
        (DOOR_TO_R, "import rcompat"),
    ],
)
def test_a_wrong_import_is_noticed(module, source):
    assert list(faults(module, source))


@pytest.mark.parametrize("arguments", [["-c", "import pyloglin"], ["-m", "pyloglin", "--help"]])
def test_starting_loads_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stderr
    loaded = {line.rpartition("|")[2].strip().split(".")[0] for line in log.splitlines()}
    assert "pyloglin" in loaded
    assert not loaded & {"scipy", "pandas", "rpy2", "rcompat"}
