"""gnm's instances(term, n), written out as a sum of terms that differ in inst=."""

from dataclasses import replace

from pyloglin import limits
from pyloglin.formula.expand import is_model_operation
from pyloglin.formula.tree import Binary, Call, Formula, Group, Node, Number, Unary, chain, ungroup


def write_out_instances(formula: Formula) -> Formula:
    """`formula` with each call of instances() replaced. Errors still point into its text."""
    return replace(formula, right=_visit(formula, formula.right))


def _visit(formula: Formula, node: Node) -> Node:
    if isinstance(node, Group):
        return replace(node, inner=_visit(formula, node.inner))
    if isinstance(node, Unary):
        return replace(node, operand=_visit(formula, node.operand))
    if isinstance(node, Binary) and is_model_operation(node):
        first, links = chain(node)
        node = _visit(formula, first)
        for link in links:
            node = replace(link, left=node, right=_visit(formula, link.right))
    elif isinstance(node, Call):
        node = replace(node, arguments=tuple(_visit(formula, each) for each in node.arguments))
        if node.function == "instances":
            return _copies(formula, node)
    return node


def _copies(formula: Formula, call: Call) -> Node:
    given = dict(call.keywords)
    free = [name for name in ("term", "instances") if name not in given]
    given.update(zip(free, call.arguments, strict=False))
    if set(given) - {"term", "instances"} or "term" not in given or len(call.arguments) > len(free):
        raise formula.error(call, "Write this as in instances(Mult(a, b), 2).")
    term, count = ungroup(given["term"]), given.get("instances", Number(1))
    if not isinstance(term, Call) or "inst" in dict(term.keywords):
        raise formula.error(term, "instances() repeats one nonlinear term, written without inst=.")
    copies = instance_number(formula, count)
    limits.check("MAX_PARAMETERS", copies, "{} instances are asked for", "Ask for fewer")
    first, *rest = (
        replace(term, keywords=(*term.keywords, ("inst", Number(k + 1.0)))) for k in range(copies)
    )
    total: Node = first
    for copy in rest:
        total = Binary("+", total, copy, span=call.span)
    return Group(total, span=call.span)


def instance_number(formula: Formula, node: Node) -> int:
    """The value of inst=, or a number of instances."""
    if not (isinstance(node, Number) and node.value >= 1 and node.value % 1 == 0):
        raise formula.error(node, "This must be written as a whole number, 1 or more.")
    return int(node.value)
