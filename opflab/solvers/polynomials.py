"""Reads the terms of linear and quadratic expressions, several times as fast as Pyomo's general reader."""

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes

from opflab.solvers.expressions import Expression

NUMBERS = (float, int)
SUMS = (nodes.SumExpression, nodes.LinearExpression)
PRODUCTS = (nodes.MonomialTermExpression, nodes.ProductExpression)


class NotQuadraticError(ValueError):
    """The expression has a term that is neither linear nor quadratic."""


class Terms:
    """The terms of some rows: `linear[n] * variables[n]`, and `quadratic[n] * first[n] * second[n]`.

    They are appended as they are met, and those of the same variables are added up later.
    """

    __slots__ = ("first", "linear", "linear_ends", "quadratic", "quadratic_ends", "second", "variables")

    def __init__(self) -> None:
        self.linear: list[float] = []
        self.variables: list[VarData] = []
        self.quadratic: list[float] = []
        self.first: list[VarData] = []
        self.second: list[VarData] = []
        self.linear_ends, self.quadratic_ends = [0], [0]  # the number of terms after each row, as in a CSR matrix

    def add(self, node: Expression, factor: float) -> float:
        """Appends the terms of `factor * node`, and returns its constant. The most common cases come first."""
        kind = type(node)
        if kind in SUMS:
            constant = 0.0
            for term in node.args:
                if type(term) is VarData and not term.fixed:
                    self.linear.append(factor)
                    self.variables.append(term)
                else:
                    constant += self.add(term, factor)
            return constant
        if kind in PRODUCTS:
            left, right = node.args
            if type(left) not in NUMBERS:
                return self._product(left, right, factor)
            if not left:
                return 0.0
            node, factor = right, factor * left
            if type(node) is not VarData:
                return self.add(node, factor)
        elif kind in NUMBERS:
            return factor * node
        elif kind is nodes.NegationExpression:
            return self.add(node.args[0], -factor)
        elif kind is nodes.PowExpression and type(node.args[1]) in NUMBERS and node.args[1] == 2:
            return self._product(node.args[0], node.args[0], factor)
        elif kind is not VarData and not isinstance(node, VarData):
            return self._other(node, factor)
        if node.fixed:
            return factor * node.value
        self.linear.append(factor)
        self.variables.append(node)
        return 0.0

    def end_row(self) -> None:
        self.linear_ends.append(len(self.linear))
        self.quadratic_ends.append(len(self.quadratic))

    def discard_row(self) -> None:
        """Removes the terms that were appended since the last row ended."""
        linear, quadratic = self.linear_ends[-1], self.quadratic_ends[-1]
        del self.linear[linear:], self.variables[linear:]
        del self.quadratic[quadratic:], self.first[quadratic:], self.second[quadratic:]

    def _other(self, node: Expression, factor: float) -> float:
        if not pyo.is_potentially_variable(node):
            return factor * pyo.value(node)
        if node.is_named_expression_type():
            return self.add(node.expr, factor)
        raise NotQuadraticError

    def _product(self, left: Expression, right: Expression, factor: float) -> float:
        if type(left) is VarData and type(right) is VarData and not (left.fixed or right.fixed):
            self.quadratic.append(factor)
            self.first.append(left)
            self.second.append(right)
            return 0.0
        a, b = Terms(), Terms()
        a_constant, b_constant = a.add(left, 1.0), b.add(right, 1.0)
        if (a.quadratic and (b.quadratic or b.linear)) or (b.quadratic and a.linear):
            raise NotQuadraticError
        for c, first in zip(a.linear, a.variables, strict=True):
            self.quadratic += [factor * c * d for d in b.linear]
            self.first += [first] * len(b.linear)
            self.second += b.variables
        if a_constant:
            self.add(right, factor * a_constant)
        if b_constant:
            self.add(left, factor * b_constant)
        return factor * a_constant * b_constant
