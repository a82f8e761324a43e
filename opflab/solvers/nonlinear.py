"""The terms of a problem that are neither linear nor quadratic. CasADi evaluates and differentiates them."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple, TypeAlias

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ComponentData
from pyomo.core.expr import numeric_expr, relational_expr
from scipy import sparse

from opflab.errors import CaseError
from opflab.solvers.expressions import Expression

Operation: TypeAlias = Callable[..., object]
NONSMOOTH_FUNCTIONS = ("abs", "Expr_if")
SMOOTH_FUNCTIONS = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log log10 sqrt"
ARITHMETIC: dict[type, Operation] = {
    numeric_expr.SumExpression: lambda *terms: reduce(operator.add, terms),
    numeric_expr.ProductExpression: operator.mul,
    numeric_expr.DivisionExpression: operator.truediv,
    numeric_expr.PowExpression: operator.pow,
    numeric_expr.NegationExpression: operator.neg,
}


class Language(NamedTuple):
    """How a solver writes each of Pyomo's operations and functions."""

    operations: dict[type, Operation]
    functions: dict[str, Operation]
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
class NonlinearTerms:
    """Pyomo expressions as functions of a vector x, where a variable's value is `units[j] * x[j]`."""

    expressions: tuple[Expression, ...]
    positions: dict[int, int]  # id of a Pyomo variable -> j
    units: np.ndarray
    function: casadi.Function = None  # of the variables' own values
    nonsmooth_function: str = ""  # the name of one in them that has a corner, if any has

    @classmethod
    def of(cls, terms: list[tuple[ComponentData, Expression]], positions: dict[int, int]) -> "NonlinearTerms":
        """Translates each term now, so that later changes to the model do not reach it. Its component is for errors."""
        units = np.ones(len(positions))
        if not terms:
            return cls((), positions, units)
        symbols = casadi.SX.sym("x", len(positions))
        entries = casadi.vertsplit(symbols)
        translator = Translator(CASADI, {key: entries[j] for key, j in positions.items()})
        outputs = [translator.translate(term, component) for component, term in terms]
        function = casadi.Function("terms", [symbols], [casadi.vertcat(*outputs)])
        return cls(tuple(term for _, term in terms), positions, units, function, translator.nonsmooth_function)

    def is_same_as(self, other: "NonlinearTerms") -> bool:
        """Whether the two have the same values at a random point."""
        if (len(self.expressions), len(self.units)) != (len(other.expressions), len(other.units)):
            return False
        x = np.random.default_rng(0).uniform(0.5, 1.5, len(self.units))
        return np.array_equal(self.values(x), other.values(x), equal_nan=True)

    def in_units(self, units: np.ndarray) -> "NonlinearTerms":
        return replace(self, units=self.units * units[: len(self.units)])

    def symbolic(self, x: casadi.SX | casadi.DM) -> casadi.SX | casadi.DM:
        return self.function(x[: len(self.units)] * casadi.DM(self.units))

    def values(self, x: np.ndarray) -> np.ndarray:
        return self.symbolic(casadi.DM(x)).full().ravel()

    def jacobian(self, x: np.ndarray) -> sparse.csr_array:
        matrix = sparse.csr_array(self._jacobian(x[: len(self.units)]).sparse())
        matrix.resize((len(self.expressions), len(x)))
        return matrix

    def columns(self, terms: np.ndarray) -> np.ndarray:
        """The variables that appear in these terms."""
        rows, columns = map(np.array, self._jacobian.sparsity_out(0).get_triplet())
        return columns[np.isin(rows, terms)].astype(int)

    @cached_property
    def _jacobian(self) -> casadi.Function:
        x = casadi.SX.sym("x", len(self.units))
        return casadi.Function("jacobian", [x], [casadi.jacobian(self.symbolic(x), x)])


class Translator:
    """Translates Pyomo expressions into a language. `known` has what each variable is there, under its id."""

    def __init__(self, language: Language, known: dict[int, object]) -> None:
        self.language = language
        self.known = known  # gains each node that is translated, so that a shared one is translated once
        self.nonsmooth_function = ""

    def translate(self, root: Expression, component: ComponentData | str) -> object:
        """Children come before parents, on a stack of our own: an expression may be deeper than Python's own allows."""
        known = self.known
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
                known[id(node)] = self._apply(node, [known[id(child)] for child in node.args], component)
            stack.pop()
        return known[id(root)]

    def _apply(self, node: Expression, arguments: list[object], component: ComponentData | str) -> object:
        language = self.language
        if node.is_named_expression_type():
            return arguments[0]
        name = "Expr_if" if isinstance(node, relational_expr.RelationalExpression) else node.getname()  # its condition
        if name in NONSMOOTH_FUNCTIONS:
            self.nonsmooth_function = self.nonsmooth_function or name
        if isinstance(node, relational_expr.InequalityExpression) and node.strict and language is CASADI:
            return casadi.lt(*arguments)
        for kind, operation in language.operations.items():
            if isinstance(node, kind):
                return operation(*arguments)
        if isinstance(node, numeric_expr.UnaryFunctionExpression) and name in language.functions:
            return language.functions[name](*arguments)
        raise CaseError(f"{component} uses {name}, which is not a smooth function that {language.solver} takes")
