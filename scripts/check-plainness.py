"""Find two habits that make source hard to read, and that ruff has no rule for.

A tolerance inside a function should be a named constant, with its reason beside it.
`a, b = x, y` should be two lines, unless it swaps values.

Give files or folders to check only those.
"""

import ast
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# A float outside this range is a tolerance or a budget, and no part of a formula.
ORDINARY = (0.002, 9_999)


def bare_tolerances(tree):
    for function in ast.walk(tree):
        if isinstance(function, ast.FunctionDef):
            for node in (node for statement in function.body for node in ast.walk(statement)):
                is_float = isinstance(node, ast.Constant) and isinstance(node.value, float)
                if is_float and node.value and not ORDINARY[0] <= node.value <= ORDINARY[1]:
                    yield node.lineno, f"name the constant {node.value:g}"


def names_in(node):
    parts = (part for part in ast.walk(node) if isinstance(part, ast.expr))
    return {ast.unparse(part) for part in parts}


def parallel_assignments(tree):
    for node in ast.walk(tree):
        if not (isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple)):
            continue
        if isinstance(target := node.targets[0], ast.Tuple):
            swaps = any(ast.unparse(each) in names_in(node.value) for each in target.elts)
            if not swaps:
                yield node.lineno, "assign one name a line"


def main(paths):
    places = [Path(path) for path in paths] or [ROOT / "pyloglin", ROOT / "rcompat"]
    files = sorted(file for place in places for file in [place, *place.rglob("*.py")])
    faults = []
    for file in (file for file in files if file.suffix == ".py"):
        tree = ast.parse(file.read_bytes())
        found = sorted({*bare_tolerances(tree), *parallel_assignments(tree)})
        faults += [f"{file}:{line}: {text}" for line, text in found]
    print(*faults, f"{len(faults)} faults", sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
