"""Translates Pyomo expressions into CasADi's, which can be differentiated."""

import operator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr, relational_expr
from scipy import sparse

from opflab.errors import CaseError

SMOOTH_FUNCTIONS = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log log10 sqrt"
ARITHMETIC: dict[type, Any] = {
    numeric_expr.SumExpression: lambda *terms: reduce(operator.add, terms),
    numeric_expr.ProductExpression: operator.mul,
    numeric_expr.DivisionExpression: operator.truediv,
    numeric_expr.PowExpression: operator.pow,
    numeric_expr.NegationExpression: operator.neg,
}


class Language(NamedTuple):
    operations: dict[type, Any]
    functions: dict[str, Any]
    solver: str


CONDITIONS = {
    numeric_expr.Expr_ifExpression: casadi.if_else,
    relational_expr.EqualityExpression: casadi.eq,
    relational_expr.InequalityExpression: casadi.le,
    relational_expr.RangedExpression: lambda low, body, high: casadi.le(low, body) * casadi.le(body, high),
}
FUNCTIONS = {name: getattr(casadi, name) for name in SMOOTH_FUNCTIONS.split()} | {"abs": casadi.fabs}
CASADI = Language(ARITHMETIC | CONDITIONS, FUNCTIONS, "Ipopt")


@dataclass(frozen=True, eq=False)
class Translation:
    """Pyomo expressions as functions of a vector x, where a variable's value is `units[j] * x[j]`."""

    expressions: tuple[Any, ...]
    positions: dict[int, int]  # id of a Pyomo variable -> j
    units: np.ndarray
    function: Any = None  # in CasADi, of the variables' own values

    @classmethod
    def of(cls, named_expressions: list[tuple[Any, Any]], positions: dict[int, int]) -> "Translation":
        """Translate (component, expression) pairs now, so that later changes to the model do not reach them."""
        expressions = tuple(expression for _, expression in named_expressions)
        if not expressions:
            return cls((), positions, np.ones(len(positions)))
        symbols = casadi.SX.sym("x", len(positions))
        entries = casadi.vertsplit(symbols)
        known = {key: entries[j] for key, j in positions.items()}
        outputs = [translate(expression, known, component, CASADI) for component, expression in named_expressions]
        function = casadi.Function("terms", [symbols], [casadi.vertcat(*outputs)])
        return cls(expressions, positions, np.ones(len(positions)), function)

    def in_units(self, units: np.ndarray) -> "Translation":
        return replace(self, units=self.units * units[: len(self.units)])

    def symbolic(self, x: Any) -> Any:
        return self.function(x[: len(self.units)] * casadi.DM(self.units))

    def values(self, x: np.ndarray) -> np.ndarray:
        return self.symbolic(casadi.DM(x)).full().ravel()

    def jacobian(self, x: np.ndarray) -> sparse.csr_array:
        matrix = sparse.csr_array(self._jacobian(x[: len(self.units)]).sparse())
        matrix.resize((len(self.expressions), len(x)))
        return matrix

    def columns(self, terms: np.ndarray) -> np.ndarray:
        """The variables that these terms hold."""
        rows, columns = map(np.array, self._jacobian.sparsity_out(0).get_triplet())
        return columns[np.isin(rows, terms)].astype(int)

    @cached_property
    def _jacobian(self) -> Any:
        x = casadi.SX.sym("x", len(self.units))
        return casadi.Function("jacobian", [x], [casadi.jacobian(self.symbolic(x), x)])


def translate(root: Any, known: dict[int, Any], component: Any, language: Language) -> Any:
    """Children before parents, on a stack of our own: an expression may be deeper than Python's recursion limit."""
    stack = [root]
    while stack:
        node = stack[-1]
        if id(node) in known:
            pass
        elif isinstance(node, int | float | np.number):
            known[id(node)] = float(node)
        elif not node.is_potentially_variable() or not node.is_expression_type():
            known[id(node)] = float(pyo.value(node))
        elif waiting := [child for child in node.args if id(child) not in known]:
            stack += waiting
            continue
        else:
            known[id(node)] = _apply(node, [known[id(child)] for child in node.args], component, language)
        stack.pop()
    return known[id(root)]


def _apply(node: Any, arguments: list[Any], component: Any, language: Language) -> Any:
    if node.is_named_expression_type():
        return arguments[0]
    if isinstance(node, relational_expr.InequalityExpression) and node.strict and language is CASADI:
        return casadi.lt(*arguments)
    for kind, operation in language.operations.items():
        if isinstance(node, kind):
            return operation(*arguments)
    if isinstance(node, numeric_expr.UnaryFunctionExpression) and node.getname() in language.functions:
        return language.functions[node.getname()](*arguments)
    name = "Expr_if" if isinstance(node, relational_expr.RelationalExpression) else node.getname()  # its condition
    raise CaseError(f"{component} uses {name}, which is not a smooth function that {language.solver} takes")
