"""Writes Pyomo expressions as plain text or as LaTeX."""

import re

import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes

from opflab.errors import printable
from opflab.solvers import Expression

SUM, PRODUCT, ATOM = range(3)
# Written outside \text{}, where MathJax and KaTeX agree on them.
ESCAPES = {letter: rf"\{letter}" for letter in "_$%&#{}"}
ESCAPES |= {"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim ", "<": r"\lt ", ">": r"\gt "}
GREEK = {"theta": "θ", "phi": "φ", "rho": "\N{GREEK SMALL LETTER RHO}", "tau": "τ", "Delta": "Δ", "partial": "∂"}
GREEK |= {"alpha": "\N{GREEK SMALL LETTER ALPHA}", "beta": "β", "delta": "δ", "epsilon": "ε", "eta": "η"}
GREEK |= {"sigma": "\N{GREEK SMALL LETTER SIGMA}", "ell": "\N{SCRIPT SMALL L}"}
SIGNS = {"le": "<=", "ge": ">=", "to": "->", "sum": "Σ", "pm": "±", "in": "in", "succeq": ">=", "cdot": "*"}


class Text:
    times, at_most, at_least = " * ", "<=", ">="

    def words(self, text: object) -> str:
        return printable(text)

    def formula(self, latex: str) -> str:
        """One of opflab's own, which use little of LaTeX."""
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

    def power(self, base: str, exponent: tuple[str, int]) -> str:
        return f"{base}^{self.within(exponent, ATOM)}"

    def fraction(self, top: tuple[str, int], bottom: tuple[str, int]) -> str:
        return f"{self.within(top, PRODUCT)} / {self.within(bottom, ATOM)}"

    def within(self, written: tuple[str, int], level: int) -> str:
        return self.bracket(written[0]) if written[1] < level else written[0]

    def relation(self, constraint: ConstraintData) -> str:
        sides = [self.expression(side) for side in constraint.expr.args]
        if constraint.equality:
            return f"{sides[-2]} = {sides[-1]}"
        sides = [side for side in sides if side not in (self.number(float("inf")), self.number(-float("inf")))]
        if len(sides) == 2 and pyo.is_constant(constraint.expr.args[0]) and constraint.lb is not None:
            return f"{sides[1]} {self.at_least} {sides[0]}"
        return f" {self.at_most} ".join(sides)

    def expression(self, node: Expression) -> str:
        return self._write(node)[0]

    def _write(self, node: Expression) -> tuple[str, int]:
        """The text, and how tightly it holds together."""
        if node is None or not pyo.is_potentially_variable(node):
            number = pyo.value(0 if node is None else node)
            text = self.number(number)
            return text, PRODUCT if number < 0 or " " in text else ATOM
        if node.is_variable_type():
            return self.variable(node), ATOM
        parts = [self._write(child) for child in node.args]
        if node.is_named_expression_type():
            return parts[0]
        if isinstance(node, nodes.SumExpression):
            terms = [part for part in parts if part[0] != "0"] or [("0", ATOM)]
            rest = "".join(f" - {text[1:]}" if text.startswith("-") else f" + {text}" for text, _ in terms[1:])
            return terms[0][0] + rest, SUM if rest else terms[0][1]
        if isinstance(node, nodes.NegationExpression):
            return self._product(("-1", PRODUCT), parts[0])
        if isinstance(node, nodes.ProductExpression):
            return self._product(*parts)
        if isinstance(node, nodes.DivisionExpression):
            return self.fraction(*parts), PRODUCT
        if isinstance(node, nodes.PowExpression):
            return self.power(self.within((parts[0][0], parts[0][1]), ATOM), parts[1]), PRODUCT
        return self.words(node.getname()) + self.bracket(", ".join(text for text, _ in parts)), ATOM

    def _product(self, left: tuple[str, int], right: tuple[str, int]) -> tuple[str, int]:
        if "0" in (left[0], right[0]):
            return "0", ATOM
        if left[0] == "1":
            return right
        second = self.bracket(right[0]) if right[0].startswith("-") else self.within(right, PRODUCT)
        return f"-{second}" if left[0] == "-1" else f"{self.within(left, PRODUCT)}{self.times}{second}", PRODUCT


class Latex(Text):
    times, at_most, at_least = r" \, ", r"\le", r"\ge"

    def words(self, text: object) -> str:
        pieces = re.split(f"([{re.escape(''.join(ESCAPES))}])", printable(text))
        return "".join(ESCAPES.get(piece) or rf"\text{{{piece}}}" for piece in pieces if piece)

    def formula(self, latex: str) -> str:
        return latex

    def number(self, number: float) -> str:
        digits, _, exponent = f"{number:z.6g}".replace("inf", r"\infty").partition("e")
        return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits

    def variable(self, variable: VarData) -> str:
        index, name = variable.index(), self.words(variable.parent_component().name)
        labels = index if isinstance(index, tuple) else [index]
        return name if index is None else f"{{{name}}}_{{{','.join(map(self.words, labels))}}}"

    def bracket(self, text: str) -> str:
        return rf"\left({text}\right)"

    def power(self, base: str, exponent: tuple[str, int]) -> str:
        return f"{{{base}}}^{{{exponent[0]}}}"

    def fraction(self, top: tuple[str, int], bottom: tuple[str, int]) -> str:
        return rf"\frac{{{top[0]}}}{{{bottom[0]}}}"

    def _product(self, left: tuple[str, int], right: tuple[str, int]) -> tuple[str, int]:
        if right[0][:1].isdigit() and "0" not in (left[0], right[0]) and left[0] not in ("1", "-1"):
            right = (right[0], SUM)  # or two numbers would run together
        return super()._product(left, right)
