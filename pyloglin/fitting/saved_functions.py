"""The arithmetic of a user's nonlinear term, as a list of steps that a saved file can hold."""

from typing import Any

import numpy as np

from pyloglin.algebra.terms import Apply, Constant, Sum, Term, add, apply, multiply, nodes
from pyloglin.formula.traced import Template, Traced


def write_function(function: Traced) -> dict[tuple[bool, ...], list[list[Any]]]:
    """The steps for each way that it was called: which of its arguments had no parameter."""
    return {known: _steps(template) for known, template in function.templates.items()}


def _steps(template: Template) -> list[list[Any]]:
    """Each step is an operation and the numbers of its operands. The last is the result."""
    numbers = {node: number for number, node in enumerate(nodes(template.result))}
    steps: list[list[Any]] = []
    for node in numbers:
        operands = [numbers[child] for child in node.parts]
        if node in template.slots:
            steps.append(["argument", template.slots.index(node)])
        elif isinstance(node, Constant):
            steps.append(["constant", float(node.values)])
        elif isinstance(node, Apply):
            steps.append([node.function, *operands])
        else:
            steps.append(["sum" if isinstance(node, Sum) else "product", *operands])
    return steps


def read_function(name: str, saved: dict[tuple[bool, ...], list[list[Any]]]) -> Traced:
    function = Traced(name, None)
    for known, steps in saved.items():
        slots = tuple(Constant(np.nan) if is_known else Term() for is_known in known)
        terms: list[Term] = []
        for operation, *operands in steps:
            if operation == "argument":
                terms.append(slots[operands[0]])
            elif operation == "constant":
                terms.append(Constant(operands[0]))
            elif operation in ("sum", "product"):
                combine = add if operation == "sum" else multiply
                terms.append(combine(*(terms[number] for number in operands)))
            else:
                terms.append(apply(operation, *(terms[number] for number in operands)))
        function.templates[known] = Template(slots, terms[-1])
    return function
