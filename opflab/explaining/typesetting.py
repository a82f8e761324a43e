"""Writes Pyomo expressions as plain text or as LaTeX."""

import re
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes

from opflab.errors import printable
from opflab.solvers import Expression

SUM, PRODUCT, ATOM = range(3)  # the precedences, from the loosest to the tightest
# Written outside \text{}, where MathJax and KaTeX agree on them.
ESCAPES = {letter: rf"\{letter}" for letter in "_$%&#{}"}
ESCAPES |= {"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim ", "<": r"\lt ", ">": r"\gt "}
GREEK = {"theta": "θ", "phi": "φ", "rho": "\N{GREEK SMALL LETTER RHO}", "tau": "τ", "Delta": "Δ", "partial": "∂"}
GREEK |= {"alpha": "\N{GREEK SMALL LETTER ALPHA}", "beta": "β", "delta": "δ", "epsilon": "ε", "eta": "η"}
GREEK |= {"sigma": "\N{GREEK SMALL LETTER SIGMA}", "ell": "\N{SCRIPT SMALL L}"}
SIGNS = {"le": "<=", "ge": ">=", "to": "->", "sum": "Σ", "pm": "±", "in": "in", "succeq": ">=", "cdot": "*"}


class Written(NamedTuple):
    """An expression as text. Its precedence says whether it needs brackets inside another one."""

    text: str
    precedence: int


class Text:
    """Writes plain text."""

    times = " * "
    at_most = "<="
    at_least = ">="

    def words(self, text: object) -> str:
        return printable(text)

    def formula(self, latex: str) -> str:
        """Turn one of opflab's own formulas into plain text. They use little of LaTeX."""
        text = re.sub(r"\\([A-Za-z]+)", lambda m: GREEK.get(m[1], m[0]), latex)
        text = re.sub(r"\\(over|under)line\{([^}]*)\}", lambda m: m[2] + ("max" if m[1] == "over" else "min"), text)
        text = re.sub(r"\\(?:mathrm|text)\{([^}]*)\}", r"\1", text).replace(r"\,", "").replace(r"\quad", "")
        text = re.sub(r"\\([A-Za-z]+)", lambda m: SIGNS.get(m[1], f"{m[1]} "), text)
        text = re.sub(r"\{(\w+)\}", r"\1", text).replace("{", "(").replace("}", ")")
        return " ".join(text.split())

    def number(self, number: float) -> str:
        return f"{number:z.6g}"

    def variable(self, variable: VarData) -> str:
        return printable(variable.name)

    def bracket(self, text: str) -> str:
        return f"({text})"

    def power(self, base: str, exponent: Written) -> str:
        return f"{base}^{self.within(exponent, ATOM)}"

    def fraction(self, top: Written, bottom: Written) -> str:
        return f"{self.within(top, PRODUCT)} / {self.within(bottom, ATOM)}"

    def within(self, written: Written, precedence: int) -> str:
        """The text as part of an expression of this precedence, with brackets if it needs them."""
        return self.bracket(written.text) if written.precedence < precedence else written.text

    def relation(self, constraint: ConstraintData) -> str:
        sides = [self.expression(side) for side in constraint.expr.args]
        if constraint.equality:
            return f"{sides[-2]} = {sides[-1]}"
        sides = [side for side in sides if side not in (self.number(float("inf")), self.number(-float("inf")))]
        if len(sides) == 2 and pyo.is_constant(constraint.expr.args[0]) and constraint.lb is not None:
            return f"{sides[1]} {self.at_least} {sides[0]}"
        return f" {self.at_most} ".join(sides)

    def expression(self, node: Expression) -> str:
        return self._write(node).text

    def _write(self, node: Expression) -> Written:
        """Write a node of Pyomo's expression tree, and all that is under it."""
        if node is None or not pyo.is_potentially_variable(node):
            number = pyo.value(0 if node is None else node)
            text = self.number(number)
            return Written(text, PRODUCT if number < 0 or " " in text else ATOM)
        if node.is_variable_type():
            return Written(self.variable(node), ATOM)
        parts = [self._write(child) for child in node.args]
        if node.is_named_expression_type():
            return parts[0]
        if isinstance(node, nodes.SumExpression):
            return self._sum(parts)
        if isinstance(node, nodes.NegationExpression):
            return self._product(Written("-1", PRODUCT), parts[0])
        if isinstance(node, nodes.ProductExpression):
            return self._product(*parts)
        if isinstance(node, nodes.DivisionExpression):
            return Written(self.fraction(*parts), PRODUCT)
        if isinstance(node, nodes.PowExpression):
            base, exponent = parts
            return Written(self.power(self.within(base, ATOM), exponent), PRODUCT)
        arguments = ", ".join(part.text for part in parts)  # of a function, such as sin
        return Written(self.words(node.getname()) + self.bracket(arguments), ATOM)

    def _sum(self, parts: list[Written]) -> Written:
        """Write a sum, without its zeros."""
        first, *others = [part for part in parts if part.text != "0"] or [Written("0", ATOM)]
        if not others:
            return first
        rest = "".join(f" - {text[1:]}" if text.startswith("-") else f" + {text}" for text, _ in others)
        return Written(first.text + rest, SUM)

    def _product(self, left: Written, right: Written) -> Written:
        """Write a product, without a factor of 1."""
        if "0" in (left.text, right.text):
            return Written("0", ATOM)
        if left.text == "1":
            return right
        second = self.bracket(right.text) if right.text.startswith("-") else self.within(right, PRODUCT)
        if left.text == "-1":
            return Written(f"-{second}", PRODUCT)
        return Written(f"{self.within(left, PRODUCT)}{self.times}{second}", PRODUCT)


class Latex(Text):
    """Writes LaTeX."""

    times = r" \, "
    at_most = r"\le"
    at_least = r"\ge"

    def words(self, text: object) -> str:
        pieces = re.split(f"([{re.escape(''.join(ESCAPES))}])", printable(text))
        return "".join(ESCAPES.get(piece) or rf"\text{{{piece}}}" for piece in pieces if piece)

    def formula(self, latex: str) -> str:
        return latex

    def number(self, number: float) -> str:
        digits, _, exponent = f"{number:z.6g}".replace("inf", r"\infty").partition("e")
        return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits

    def variable(self, variable: VarData) -> str:
        index = variable.index()
        name = self.words(variable.parent_component().name)
        labels = index if isinstance(index, tuple) else [index]
        return name if index is None else f"{{{name}}}_{{{','.join(map(self.words, labels))}}}"

    def bracket(self, text: str) -> str:
        return rf"\left({text}\right)"

    def power(self, base: str, exponent: Written) -> str:
        return f"{{{base}}}^{{{exponent.text}}}"

    def fraction(self, top: Written, bottom: Written) -> str:
        return rf"\frac{{{top.text}}}{{{bottom.text}}}"

    def _product(self, left: Written, right: Written) -> Written:
        has_two_factors = left.text not in ("0", "1", "-1") and right.text != "0"
        if has_two_factors and right.text[:1].isdigit():
            right = Written(right.text, SUM)  # it gets brackets, or two numbers would run together
        return super()._product(left, right)
