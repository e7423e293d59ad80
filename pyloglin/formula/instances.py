"""gnm's instances(term, n), written out as a sum of terms that differ in inst=."""

from dataclasses import replace
from functools import reduce

from pyloglin import limits
from pyloglin.formula.expand import is_model_operation
from pyloglin.formula.tree import Binary, Call, Formula, Group, Node, Number, map_operands, ungroup


def write_out_instances(formula: Formula) -> Formula:
    """`formula` with each call of instances() replaced. Errors still point into its text."""
    return replace(formula, right=_visit(formula, formula.right))


def _visit(formula: Formula, node: Node) -> Node:
    if isinstance(node, Binary) and not is_model_operation(node):
        return node
    node = map_operands(node, lambda operand: _visit(formula, operand))
    if isinstance(node, Call) and node.function == "instances":
        return _sum_of_copies(formula, node)
    return node


def _sum_of_copies(formula: Formula, call: Call) -> Node:
    bound = dict(call.keywords)
    free = [name for name in ("term", "instances") if name not in bound]
    bound.update(zip(free, call.arguments, strict=False))
    if set(bound) - {"term", "instances"} or "term" not in bound or len(call.arguments) > len(free):
        raise formula.error(call, "Write this as in instances(Mult(a, b), 2).")
    term = ungroup(bound["term"])
    if not isinstance(term, Call) or "inst" in dict(term.keywords):
        raise formula.error(term, "instances() repeats one nonlinear term, written without inst=.")
    count = instance_number(formula, bound.get("instances", Number(1)))
    limits.check("MAX_PARAMETERS", count, "{} instances are asked for", "Ask for fewer")
    copies: list[Node] = [
        replace(term, keywords=(*term.keywords, ("inst", Number(k + 1.0)))) for k in range(count)
    ]
    total = reduce(lambda left, right: Binary("+", left, right, span=call.span), copies)
    return Group(total, span=call.span)


def instance_number(formula: Formula, node: Node) -> int:
    """The value of inst=, or a number of instances."""
    if not (isinstance(node, Number) and node.value >= 1 and node.value % 1 == 0):
        raise formula.error(node, "This must be written as a whole number, 1 or more.")
    return int(node.value)
