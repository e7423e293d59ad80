"""Read the text of a formula into a tree, with R's precedence. Nothing is evaluated."""

from pyloglin import limits
from pyloglin.errors import FormulaError
from pyloglin.formula.tokens import Token, error_at, tokenize
from pyloglin.formula.tree import Binary, Call, Formula, Group, Name, Node, Number, String, Unary

# How tightly each operator binds: the higher, the tighter.
_COMPARISON = 5
_POWER = 11
_INFIX = {
    "|": 2,
    "&": 3,
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), _COMPARISON),
    **dict.fromkeys(("+", "-"), 6),
    **dict.fromkeys(("*", "/"), 7),
    **dict.fromkeys(("%in%", "%%", "%/%"), 8),
    ":": 9,
    "^": _POWER,
}
_PREFIX = {"~": 1, "!": 4, "+": 10, "-": 10}
# Depth is counted in quarters. Parentheses, calls and signs nest by a whole level. The right
# operand of a + b is no nesting to a reader, but it does use the stack, and so costs a quarter.
_NESTING_COST = 4
_OPERAND_COST = 1


def parse(text: str) -> Formula:
    """Parse "response ~ terms" or "~ terms"."""
    if not isinstance(text, str):
        raise FormulaError(f"A formula is text such as 'y ~ a + b', not {type(text).__name__}.")
    return _Parser(text).formula()


class _Parser:
    """Precedence climbing (Pratt 1973)."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tokenize(text)
        self.place = 0
        self.depth = 0

    def formula(self) -> Formula:
        if not any(token[:2] == ("symbol", "~") for token in self.tokens):
            message = "A formula needs a ~, as in 'y ~ a + b' or '~ a + b'."
            raise error_at(self.text, (0, len(self.text)), message)
        response = None if self.at("~") else self.expression(0, 0)
        self.expect("~", "an operator or ~")
        right = self.expression(0, 0)
        if self.tokens[self.place].kind != "end":
            raise self.unexpected("an operator such as +")
        return Formula(self.text, response, right)

    def at(self, symbol: str, ahead: int = 0) -> bool:
        return self.tokens[self.place + ahead][:2] == ("symbol", symbol)

    def take(self) -> Token:
        self.place += 1
        return self.tokens[self.place - 1]

    def expect(self, symbol: str, wanted: str) -> Token:
        if not self.at(symbol):
            raise self.unexpected(wanted)
        return self.take()

    def unexpected(self, wanted: str) -> FormulaError:
        token = self.tokens[self.place]
        actual = "the end of the formula" if token.kind == "end" else repr(token.text[:40])
        message = f"Expected {wanted}, but found {actual}."
        if token.kind == "name" and self.tokens[self.place - 1].kind in ("name", "number"):
            message += " Put a name that has spaces or begins with a digit in `backticks`."
        return error_at(self.text, token.span, message)

    def expression(self, floor: int, cost: int = _NESTING_COST) -> Node:
        """Read operands for as long as the operators between them bind tighter than `floor`."""
        self.depth += cost
        nesting = self.depth // _NESTING_COST
        subject = "The formula is nested at least {} deep"
        limits.check("MAX_FORMULA_DEPTH", nesting, subject, "Use fewer parentheses")
        node = self.operand()
        previous = 0
        while (power := self.binding_power()) > floor:
            token = self.take()
            if power == previous == _COMPARISON:
                message = "Comparisons cannot be chained. Join them with &."
                raise error_at(self.text, token.span, message)
            if power == _POWER:  # a^b^c is a^(b^c)
                right = self.expression(power - 1)
            else:
                right = self.expression(power, _OPERAND_COST)
            node = Binary(token.text, node, right, span=(node.span[0], right.span[1]))
            previous = power
        self.depth -= cost
        return node

    def binding_power(self) -> int:
        """How tightly the next token binds, which is 0 unless it is an operator."""
        token = self.tokens[self.place]
        return _INFIX.get(token.text, 0) if token.kind == "symbol" else 0

    def operand(self) -> Node:
        token = self.tokens[self.place]
        start = token.span[0]
        if token.kind == "name":
            self.take()
            return self.call(token) if self.at("(") else Name(token.text, span=token.span)
        if token.kind == "number":
            return Number(float(self.take().text), span=token.span)
        if token.kind == "string":
            return String(self.take().text, span=token.span)
        if token.text in _PREFIX:
            if token.text == "~" and not self.begins_argument():
                message = "A second ~ can only begin an argument, as in delta = ~ 1 + x."
                raise error_at(self.text, token.span, message)
            operand = self.expression(_PREFIX[self.take().text])
            return Unary(token.text, operand, span=(start, operand.span[1]))
        self.expect("(", "a name, a number or (")
        inner = self.expression(0)
        return Group(inner, span=(start, self.expect(")", "an operator or )").span[1]))

    def begins_argument(self) -> bool:
        """Whether the next token is the first of an argument of a call."""
        if self.at("(", -1):
            return self.tokens[self.place - 2].kind == "name"
        return self.at("=", -1) or self.at(",", -1)

    def call(self, function: Token) -> Call:
        self.take()
        arguments: list[Node] = []
        keywords: dict[str, Node] = {}
        places: list[int] = []
        while not self.at(")"):
            if arguments or keywords:
                self.expect(",", "a comma or )")
            token = self.tokens[self.place]
            if token.kind in ("name", "string") and self.at("=", 1):
                if token.text in keywords:
                    raise error_at(self.text, token.span, f"{token.text}= is given twice.")
                self.place += 2
                places.append(len(arguments) + len(keywords))
                keywords[token.text] = self.expression(0)
            else:
                arguments.append(self.expression(0))
        keywords_last = not places or places[0] == len(arguments)
        return Call(
            function.text,
            tuple(arguments),
            tuple(keywords.items()),
            keyword_places=() if keywords_last else tuple(places),
            span=(function.span[0], self.take().span[1]),
        )
