"""Parsing, spelling and expansion. Expected spellings and terms are those of R 4.2."""

import pickle
import random

import pytest

from pyloglin.errors import FormulaError, LimitError
from pyloglin.formula.expand import expand
from pyloglin.formula.parser import parse
from pyloglin.formula.tree import Binary, Call, Name, Number, Unary, deparse, names_in
from pyloglin.formula.update import update_formula


def terms_of(text, **options):
    formula = parse(text)
    return expand(formula, formula.right, ["a", "b"], **options)


def bracket(node):
    if isinstance(node, Binary):
        return f"[{bracket(node.left)} {node.operator} {bracket(node.right)}]"
    return f"[{node.operator}{bracket(node.operand)}]" if isinstance(node, Unary) else deparse(node)


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        ("a+b*c", "[a + [b * c]]"),
        ("a-b-c", "[[a - b] - c]"),
        ("a^b^c", "[a ^ [b ^ c]]"),
        ("-a^2", "[-[a ^ 2]]"),
        ("-a:b", "[[-a] : b]"),
        ("a^-b*c", "[[a ^ [-b]] * c]"),
        ("a*b%in%c:d", "[a * [b %in% [c : d]]]"),
        ("!a==b&c|d", "[[[![a == b]] & c] | d]"),
    ],
)
def test_precedence(text, tree):
    assert bracket(parse("~" + text).right) == tree


@pytest.mark.parametrize(
    ("text", "spelled"),
    [
        (
            "I(a/b*c**2-1e5+.0001+100000.5+0.00012)",
            "I(a/b * c^2 - 1e+05 + 1e-04 + 100000.5 + 0.00012)",
        ),
        ("I(a%%2%/%b%in%c(1,2L))", "I(a%%2%/%b %in% c(1, 2))"),
        ("f(d=~1+x,'a\"b',`a b`=2)", 'f(d = ~1 + x, "a\\"b", `a b` = 2)'),
        ("`c`+`a b`+`if`+`2x`+`a\\`b`", "c + `a b` + `if` + `2x` + `a\\`b`"),
        ("größe.2+ .x_1\n+年齢+आयु", "größe.2 + .x_1 + 年齢 + आयु"),
    ],
)
def test_spelling(text, spelled):
    assert deparse(parse("~" + text).right) == spelled


def test_nested_formula_and_spans():
    formula = parse("y ~ Dref(a, b, delta = ~ 1 + x)")
    delta = Unary("~", Binary("+", Number(1), Name("x")))
    assert formula.right == Call("Dref", (Name("a"), Name("b")), (("delta", delta),))
    assert formula.right.span == (4, 31)
    assert names_in(formula.right) == ("a", "b", "x")
    assert expand(formula, delta).explicit_intercept
    assert not terms_of("~ x").explicit_intercept


@pytest.mark.parametrize(
    ("text", "marks", "words"),
    [
        ("a + b", "^^^^^", "needs a ~"),
        ("y ~", "   ^", "end of the formula"),
        ("y ~ (a", "      ^", r"or \)"),
        ("y ~ a b", "      ^", "backticks"),
        ("y ~ d$a", "     ^", "cannot stand"),
        ("y ~ `a", "    ^", "never closed"),
        ("y ~ a ~ b", "      ^", "an operator"),
        ("y ~ (~a)", "     ^", "second ~"),
        ("~ f(a,)", "      ^", "a name"),
        ("~ f(a=1,a=2)", "        ^", "twice"),
        ("~ I(a<b<c)", "       ^", "chained"),
        ("~ I(a<-1)", "     ^^", "comma"),
        ("~ a %o% b", "    ^^^", "an operator"),
        ("~ a + 2", "      ^", "constant"),
        ("~ a^1.5", "    ^^^", "whole number"),
        ("~ a:1", "    ^", "no variable"),
        ("~ 1*a", "  ^", "no variable"),
        ("~ a:offset(b)", "    ^^^^^^^^^", "offset"),
        ("~ 年 + 2", "       ^", "constant"),
    ],
)
def test_errors_point_at_the_place(text, marks, words):
    with pytest.raises(FormulaError, match=words) as caught:
        terms_of(text)
    assert str(caught.value).splitlines()[1:] == ["    " + text, "    " + marks]


@pytest.mark.parametrize(
    ("text", "intercept", "labels"),
    [
        ("n ~ (A+B+C)^2 - A:B", True, "A B C A:C B:C"),
        ("~ .^2", True, "a b a:b"),
        ("~ b:a + a", True, "a b:a"),
        ("~ (a+b)/c", True, "a b a:b:c"),
        ("~ (a+b) %in% (c+d)", True, "a:c:d b:c:d"),
        ("~ a - 1 + 1", True, "a"),
        ("~ a - 0", True, "a"),
        ("~ a - (b-1)", True, "a"),
        ("~ (a+b-1):c", False, "a:c b:c"),
        ("~ 0", False, ""),
        ("~ (a+b)^1e9", True, "a b a:b"),
    ],
)
def test_terms(text, intercept, labels):
    terms = terms_of(text)
    assert (terms.intercept, terms.labels) == (intercept, tuple(labels.split()))


def test_offsets_order_and_without():
    terms = terms_of("~ a:b + offset(z) + Mult(a, b) + c - c", keep_order=True)
    assert terms.labels == ("a:b", "Mult(a, b)")
    assert [deparse(node) for node in terms.offsets] == ["offset(z)"]
    linear = terms.without(lambda term: isinstance(term[0], Call))
    assert [deparse(node) for node in linear.variables] == ["a", "b", "offset(z)", "c"]


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [
        ("y~a+b", ".~.+x-b", "y ~ a + x"),
        ("y~a", ".~.-a", "y ~ 1"),
        ("~a", "~.+b", "~a + b"),
        ("y~a+b", ".~Mult(.,c)", "y ~ Mult(a + b, c)"),
        ("y~offset(z)+(b>1)", "log(.)~.+c", "log(y) ~ (b > 1) + c + offset(z)"),
    ],
)
def test_update(old, new, result):
    assert update_formula(old, new) == result


def test_a_long_sum_needs_no_recursion():
    text = " + ".join(f"x{i}" for i in range(2000))
    formula = parse("y ~ " + text)
    assert len(expand(formula, formula.right).terms) == 2000
    assert {pickle.loads(pickle.dumps(formula))} == {formula}
    assert "x1999" in repr(formula.right)
    assert update_formula(formula.text, ". ~ . + z") == f"y ~ {text} + z"


@pytest.mark.parametrize("opening", ["(", "-", "f(", "a^", "a|b&c<d+e*f%in%g:("])
def test_depth_is_limited(opening):
    with pytest.raises(LimitError, match="MAX_FORMULA_DEPTH"):
        parse("~" + opening * 2000 + "a")


@pytest.mark.parametrize("shape", ["*", "+"])
def test_the_number_of_terms_is_limited(shape):
    with pytest.raises(LimitError, match="MAX_TERMS"):
        terms_of("~ (" + shape.join(f"x{i}" for i in range(40)) + ")^40")


def test_any_text_is_refused_or_survives_spelling():
    rng = random.Random(0)
    pieces = ["a", "b", "`x y`", "'s'", "f(", "%in%", " ", *"1.()+-:^*=,~!<`\\"]
    parsed = 0
    for _ in range(5000):
        try:
            right = parse("~" + "".join(rng.choices(pieces, k=rng.randint(1, 6)))).right
        except FormulaError:
            continue
        parsed += 1
        assert parse("~" + deparse(right)).right == right
    assert parsed > 100
