"""The one form in which every solver receives a model, and the form in which it answers."""

import numbers
import time
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from opflab.errors import CaseError, as_case_error, require_choice
from opflab.numerics import identity
from opflab.solvers.errors import TimeLimitError
from opflab.solvers.nonlinear import Translation

SOLVERS = ("highs", "clarabel", "ipopt", "ipopt-casadi", "ipopt-executable", "scip")


@dataclass(frozen=True, eq=False)
class Functions:
    """A vector of functions of x: `linear @ x + quadratic @ (x[left] * x[right]) + general @ terms(x)`.

    The terms are whatever is neither linear nor quadratic, such as a sine.
    """

    linear: sparse.csr_array
    quadratic: sparse.csr_array
    left: np.ndarray
    right: np.ndarray
    general: sparse.csr_array
    terms: Translation

    @classmethod
    def of_matrix(cls, matrix: Any) -> "Functions":
        linear = sparse.csr_array(matrix)
        nothing, none = sparse.csr_array((linear.shape[0], 0)), np.zeros(0, dtype=int)
        return cls(linear, nothing, none, none, nothing, Translation((), {}, np.zeros(0)))

    @cached_property
    def degrees(self) -> np.ndarray:
        """For each function: 0 if constant, 1 if linear, 2 if quadratic, 3 for anything else."""
        degrees = np.zeros(self.linear.shape[0], dtype=int)
        for degree, part in enumerate((self.linear, self.quadratic, self.general), 1):
            if part.nnz:
                degrees[part.indptr[1:] > part.indptr[:-1]] = degree
        return degrees

    @cached_property
    def degree(self) -> int:
        return int(self.degrees.max(initial=0))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = self.linear @ x + (self.quadratic @ (x[self.left] * x[self.right]) if self.quadratic.nnz else 0)
        return values + self.general @ self.terms.values(x) if self.general.nnz else values

    def jacobian(self, x: np.ndarray) -> sparse.csr_array:
        if self.degree <= 1:
            return self.linear
        pairs = np.tile(np.arange(len(self.left)), 2)
        slopes = np.r_[x[self.right], x[self.left]], (pairs, np.r_[self.left, self.right])
        matrix = self.linear + self.quadratic @ sparse.csr_array(slopes, shape=(len(self.left), len(x)))
        return matrix + self.general @ self.terms.jacobian(x) if self.general.nnz else matrix

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """Of a single function."""
        return self.jacobian(x).toarray()[0]

    def hessian(self) -> sparse.csc_array:
        """Of a single quadratic function."""
        size = self.linear.shape[1]
        half = sparse.csc_array((self.quadratic.toarray()[0], (self.left, self.right)), shape=(size, size))
        return half + half.T

    def nonlinear_columns(self) -> np.ndarray:
        """The variables that some function holds other than linearly."""
        pairs = self.quadratic.indices
        in_terms = self.terms.columns(np.unique(self.general.indices)) if self.general.nnz else pairs[:0]
        return np.concatenate((self.left[pairs], self.right[pairs], in_terms))

    def summands(self, x: list[Any], terms: list[Any]) -> list[list[Any]]:
        """What each function adds up, in the variables and terms of another modelling language."""
        products = [x[i] * x[j] for i, j in zip(self.left.tolist(), self.right.tolist(), strict=True)]
        sums: list[list[Any]] = [[] for _ in range(self.linear.shape[0])]
        for matrix, pieces in ((self.linear, x), (self.quadratic, products), (self.general, terms)):
            entries = matrix.tocoo()
            for row, at, factor in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
                sums[row].append(factor * pieces[at])
        return sums

    def mixed(self, weights: Any) -> "Functions":
        """The functions `weights @ self`: rows that are scaled or added."""
        return self._changed(lambda matrix: sparse.csr_array(weights @ matrix), weights.shape[0])

    def chosen(self, rows: np.ndarray) -> "Functions":
        """Those in these places."""
        return self._changed(lambda matrix: matrix[rows], len(rows))

    def _changed(self, change: Callable[[Any], Any], count: int) -> "Functions":
        parts = {name: getattr(self, name) for name in ("linear", "quadratic", "general")}
        new = {name: change(m) if m.nnz else sparse.csr_array((count, m.shape[1])) for name, m in parts.items()}
        return replace(self, **new)

    def times(self, factors: np.ndarray) -> "Functions":
        """Each function times its own factor."""
        parts = {name: getattr(self, name) for name in ("linear", "quadratic", "general")}
        used = {name: _rescaled(m, factors.repeat(np.diff(m.indptr))) for name, m in parts.items() if m.nnz}
        return replace(self, **used)

    def in_units(self, units: np.ndarray) -> "Functions":
        """The same functions of z, where `x = units * z`."""
        linear = _rescaled(self.linear, units[self.linear.indices])
        quadratic = _rescaled(self.quadratic, (units[self.left] * units[self.right])[self.quadratic.indices])
        return replace(self, linear=linear, quadratic=quadratic, terms=self.terms.in_units(units))


def _rescaled(matrix: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    rescaled = copy(matrix)  # far quicker than a new matrix, whose structure scipy would test again
    rescaled.data = matrix.data * factors
    return rescaled


class OrderedSet(NamedTuple):
    """A special ordered set (SOS): at most `width` of these variables differ from 0, and those are neighbours."""

    columns: np.ndarray
    width: int
    name: str


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `objective(x)`, with `row_lower <= rows(x) <= row_upper` and `lower <= x <= upper`."""

    objective: Functions
    rows: Functions
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    is_integer: np.ndarray
    # For each block that must be semidefinite: x to its upper triangle, column by column, with √2 off the diagonal.
    semidefinite: tuple[sparse.csr_array, ...] = ()
    # Rows that a solver may leave out until they are broken. It is only a hint.
    seldom_binding: np.ndarray | None = None
    ordered_sets: tuple[OrderedSet, ...] = ()
    constant: float = 0.0  # is added to the objective. It moves no optimum, but a gap is a share of the whole

    @classmethod
    def linear(
        cls, matrix: Any, row_lower: np.ndarray, row_upper: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> "Problem":
        """Linear rows, and no objective."""
        size = len(lower)
        rows, nothing = Functions.of_matrix(matrix), Functions.of_matrix((1, size))
        return cls(nothing, rows, row_lower, row_upper, lower, upper, np.zeros(size), np.zeros(size, dtype=bool))

    @property
    def cost_vector(self) -> np.ndarray:
        return self.objective.linear.toarray()[0]

    @property
    def side_sizes(self) -> np.ndarray:
        """Of each row's right-hand side, or the larger of its two."""
        sizes = abs(np.array([self.row_lower, self.row_upper]))
        return np.where(sizes < np.inf, sizes, 0.0).max(axis=0)

    @property
    def has_decisions(self) -> bool:
        return bool(self.is_integer.any() or self.ordered_sets)

    @property
    def has_linear_rows(self) -> bool:
        return self.rows.degree <= 1 and not self.semidefinite

    @cached_property
    def is_plain(self) -> np.ndarray:
        """For each variable: whether it is continuous, and is held only linearly."""
        is_plain = ~self.is_integer
        for functions in (self.rows, self.objective):
            is_plain[functions.nonlinear_columns()] = False
        for columns in (*(block.indices for block in self.semidefinite), *(one.columns for one in self.ordered_sets)):
            is_plain[columns] = False
        return is_plain

    @property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper bounds: those of the rows, and then those of the variables."""
        return np.concatenate((self.row_lower, self.lower)), np.concatenate((self.row_upper, self.upper))

    def with_limits(self, lower: np.ndarray, upper: np.ndarray) -> "Problem":
        count = len(self.row_lower)
        return replace(self, row_lower=lower[:count], row_upper=upper[:count], lower=lower[count:], upper=upper[count:])

    def with_objective_times(self, factor: float) -> "Problem":
        return replace(self, objective=self.objective.times(np.array([factor])), constant=self.constant * factor)

    def with_costs(self, costs: np.ndarray) -> "Problem":
        """With this `cost_vector`. The objective keeps its other terms."""
        return replace(self, objective=replace(self.objective, linear=sparse.csr_array(costs[None])))

    def value(self, x: np.ndarray) -> float:
        return float(self.objective(x)[0] + self.constant)

    def reduced_costs(self, x: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """The duals of the variables' bounds."""
        return self.objective.gradient(x) - duals @ self.rows.jacobian(x)

    def without_objective(self) -> "Problem":
        return replace(self, objective=Functions.of_matrix((1, len(self.start))), constant=0.0)

    def with_rows(self, keep: np.ndarray) -> "Problem":
        rows = self.rows.chosen(np.arange(len(self.row_lower))[keep])
        hint = None if self.seldom_binding is None else self.seldom_binding[keep]
        lower, upper = self.row_lower[keep], self.row_upper[keep]
        return replace(self, rows=rows, row_lower=lower, row_upper=upper, seldom_binding=hint)

    def with_fixed(self, which: np.ndarray, x: np.ndarray) -> "Problem":
        lower, upper = np.where(which, x, self.lower), np.where(which, x, self.upper)
        return replace(self, lower=lower, upper=upper, is_integer=self.is_integer & ~which)

    def with_decisions(self, x: np.ndarray) -> "Problem":
        """The continuous problem that is left when the integers and the ordered sets are decided as in x."""
        held, values = self.is_integer.copy(), np.round(x)
        for columns, width, _ in self.ordered_sets:
            first = np.convolve(abs(x[columns]), np.ones(width), "valid").argmax()
            zeros = np.r_[columns[:first], columns[first + width :]]
            held[zeros], values[zeros] = True, 0.0
        return replace(self.with_fixed(held, values), ordered_sets=())

    def with_columns(self, count: int, lower: Any, upper: Any, *, is_integer: bool = False) -> "Problem":
        """With new variables, which no row holds yet."""

        def widened(matrix: sparse.csr_array) -> sparse.csr_array:
            shape = matrix.shape[0], matrix.shape[1] + count
            return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=shape)

        return replace(
            self,
            objective=replace(self.objective, linear=widened(self.objective.linear)),
            rows=replace(self.rows, linear=widened(self.rows.linear)),
            lower=np.r_[self.lower, np.full(count, lower)],
            upper=np.r_[self.upper, np.full(count, upper)],
            start=np.r_[self.start, np.zeros(count)],
            is_integer=np.r_[self.is_integer, np.full(count, is_integer)],
            semidefinite=tuple(widened(block) for block in self.semidefinite),
        )

    def extended(self, columns: Any, lower: Any, upper: Any, cost: np.ndarray) -> "Problem":
        """With new variables, which enter the rows through `columns`, and an objective in those variables alone."""
        objective = Functions.of_matrix(np.r_[np.zeros(len(self.start)), cost][None])
        rows = replace(self.rows, linear=sparse.csr_array(sparse.hstack([self.rows.linear, columns])))
        return replace(self.with_columns(len(cost), lower, upper), objective=objective, rows=rows, constant=0.0)

    def with_linear_rows(self, matrix: Any, lower: np.ndarray, upper: np.ndarray) -> "Problem":
        def stacked(old: sparse.csr_array, new: Any = None) -> sparse.csr_array:
            new = sparse.csr_array((len(lower), old.shape[1])) if new is None else new
            return sparse.csr_array(sparse.vstack([old, new]))

        others = {"quadratic": stacked(self.rows.quadratic), "general": stacked(self.rows.general)}
        rows = replace(self.rows, linear=stacked(self.rows.linear, matrix), **others)
        lower, upper = np.r_[self.row_lower, lower], np.r_[self.row_upper, upper]
        hint = None if self.seldom_binding is None else np.pad(self.seldom_binding, (0, matrix.shape[0]))
        return replace(self, rows=rows, row_lower=lower, row_upper=upper, seldom_binding=hint)


class Answer(NamedTuple):
    x: np.ndarray
    duals: np.ndarray  # the rise in the objective for each unit by which a row's bounds rise
    solver: str
    bound: float = np.nan  # no feasible point has a lower value, where a search for integers has shown that
    dual_error: float = np.nan  # in the optimality conditions, once they have been verified

    def within(self, problem: Problem) -> "Answer":
        """Without the variables and rows that were added to this problem to solve it."""
        return self._replace(x=self.x[: len(problem.start)], duals=self.duals[: len(problem.row_lower)])


@dataclass(frozen=True)
class Settings:
    deadline: float = np.inf  # on the clock of time.monotonic()
    log: bool = False
    options: dict[str, Any] = field(default_factory=dict)  # passed to the solver as they are
    solver: str | None = None
    mip_gap: float | None = None  # the share of the objective at which a search for integers may stop
    # The caller's way to prove that there is no solution. That is much quicker than Ipopt's further attempts.
    proof: Callable[[], bool] | None = None

    @classmethod
    def of(
        cls, solver: str | None, time_limit: float | None, log: bool, options: Any, mip_gap: Any = None
    ) -> "Settings":
        """From the user's arguments. The clock starts now."""
        if solver is not None:
            require_choice("solver", solver, SOLVERS)
        if time_limit is not None and not (isinstance(time_limit, numbers.Real) and float(time_limit) > 0):
            raise CaseError(f"time_limit is {time_limit!r}, and must be a number of seconds above 0")
        if mip_gap is not None and not (isinstance(mip_gap, numbers.Real) and 0 <= float(mip_gap) < 1):
            raise CaseError(f"mip_gap is {mip_gap!r}, and must be a share from 0 up to 1. For 1%, write 0.01")
        gap = None if mip_gap is None else float(mip_gap)
        wrong = f'solver_options is {options!r:.60}, and must be a dictionary, such as {{"max_iter": 500}}'
        with as_case_error(lambda _: wrong, TypeError, ValueError):
            options = dict(options or {})
        return cls(time.monotonic() + (time_limit or np.inf), bool(log), options, solver, gap)

    def is_proved_infeasible(self) -> bool:
        """It takes a solve of its own, so ask only once the problem looks infeasible."""
        return self.proof is not None and self.proof()

    def seconds_left(self) -> float:
        seconds = self.deadline - time.monotonic()
        if seconds <= 0:
            raise TimeLimitError
        return min(seconds, 1e9)


Solve = Callable[[Problem, Settings], Answer]


def normals_of(slopes: sparse.csr_array) -> sparse.csr_array:
    """The slopes of all of a problem's `limits`: these of its rows, and then those of its variables."""
    return sparse.csr_array(sparse.vstack([slopes, identity(slopes.shape[1])]))


def whole_if_it_is(option: Any) -> Any:
    """People write 1e4 for a number of iterations, and solvers refuse a float there."""
    return int(option) if isinstance(option, float) and option.is_integer() and abs(option) < 2**31 else option
