"""The one form in which every solver receives a model, and the form in which it answers."""

import numbers
import time
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from opflab.errors import CaseError, require_choice
from opflab.formulations import SOLVERS
from opflab.numerics import diagonal
from opflab.solvers.failures import TimeLimitError
from opflab.solvers.translation import Translation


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
        parts = (self.linear, self.quadratic, self.general)
        return np.max([degree * (np.diff(part.indptr) > 0) for degree, part in enumerate(parts, 1)], axis=0)

    @property
    def degree(self) -> int:
        return int(self.degrees.max(initial=0))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = self.linear @ x + self.quadratic @ (x[self.left] * x[self.right])
        return values + self.general @ self.terms.values(x) if self.general.nnz else values

    def jacobian(self, x: np.ndarray) -> sparse.csr_array:
        pairs = np.tile(np.arange(len(self.left)), 2)
        slopes = np.r_[x[self.right], x[self.left]], (pairs, np.r_[self.left, self.right])
        matrix = self.linear + self.quadratic @ sparse.csr_array(slopes, shape=(len(self.left), len(x)))
        return matrix + self.general @ self.terms.jacobian(x) if self.general.nnz else matrix

    def hessian(self) -> sparse.csc_array:
        """Of a single quadratic function."""
        size = self.linear.shape[1]
        half = sparse.csc_array((self.quadratic.toarray()[0], (self.left, self.right)), shape=(size, size))
        return half + half.T

    def mixed(self, weights: Any) -> "Functions":
        """The functions `weights @ self`: a choice of rows, or rows scaled or added."""
        parts = {name: sparse.csr_array(weights @ getattr(self, name)) for name in ("linear", "quadratic", "general")}
        return replace(self, **parts)

    def times(self, factors: np.ndarray) -> "Functions":
        """Each function times its own factor."""
        parts = {name: getattr(self, name) for name in ("linear", "quadratic", "general")}
        return replace(self, **{name: _rescaled(m, np.repeat(factors, np.diff(m.indptr))) for name, m in parts.items()})

    def in_units(self, units: np.ndarray) -> "Functions":
        """The same functions of z, where `x = units * z`."""
        return replace(
            self,
            linear=_rescaled(self.linear, units[self.linear.indices]),
            quadratic=_rescaled(self.quadratic, (units[self.left] * units[self.right])[self.quadratic.indices]),
            terms=self.terms.in_units(units),
        )


def _rescaled(matrix: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    return (
        sparse.csr_array((matrix.data * factors, matrix.indices, matrix.indptr), shape=matrix.shape)
        if matrix.nnz
        else matrix
    )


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
    # Rows that a solver may leave out until they are broken. It is only a hint, and goes when the rows change.
    seldom_binding: np.ndarray | None = None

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

    def without_objective(self) -> "Problem":
        return replace(self, objective=Functions.of_matrix((1, len(self.start))))

    def with_rows(self, keep: np.ndarray) -> "Problem":
        rows = self.rows.mixed(diagonal(np.ones(len(self.row_lower)))[keep])
        hint = None if self.seldom_binding is None else self.seldom_binding[keep]
        return replace(
            self, rows=rows, row_lower=self.row_lower[keep], row_upper=self.row_upper[keep], seldom_binding=hint
        )

    def with_fixed(self, which: np.ndarray, x: np.ndarray) -> "Problem":
        lower, upper = np.where(which, x, self.lower), np.where(which, x, self.upper)
        return replace(self, lower=lower, upper=upper, is_integer=self.is_integer & ~which)

    def extended(self, columns: Any, lower: Any, upper: Any, cost: np.ndarray) -> "Problem":
        """With new variables, which enter the rows through `columns`, and an objective in those variables alone."""

        def widened(matrix: sparse.csr_array, new: Any = None) -> sparse.csr_array:
            new = sparse.csr_array((matrix.shape[0], len(cost))) if new is None else new
            return sparse.csr_array(sparse.hstack([matrix, new]))

        return replace(
            self,
            objective=Functions.of_matrix(np.r_[np.zeros(len(self.start)), cost][None]),
            rows=replace(self.rows, linear=widened(self.rows.linear, columns)),
            lower=np.r_[self.lower, np.full(len(cost), lower)],
            upper=np.r_[self.upper, np.full(len(cost), upper)],
            start=np.r_[self.start, np.zeros(len(cost))],
            is_integer=np.r_[self.is_integer, np.zeros(len(cost), dtype=bool)],
            semidefinite=tuple(widened(block) for block in self.semidefinite),
        )

    def with_linear_rows(self, matrix: Any, lower: np.ndarray, upper: np.ndarray) -> "Problem":
        def stacked(old: sparse.csr_array, new: Any = None) -> sparse.csr_array:
            new = sparse.csr_array((len(lower), old.shape[1])) if new is None else new
            return sparse.csr_array(sparse.vstack([old, new]))

        old = self.rows
        rows = replace(
            old, linear=stacked(old.linear, matrix), quadratic=stacked(old.quadratic), general=stacked(old.general)
        )
        lower, upper = np.r_[self.row_lower, lower], np.r_[self.row_upper, upper]
        return replace(self, rows=rows, row_lower=lower, row_upper=upper, seldom_binding=None)


class Answer(NamedTuple):
    x: np.ndarray
    duals: np.ndarray  # the rise in the objective for each unit by which a row's bounds rise
    solver: str


@dataclass(frozen=True)
class Settings:
    deadline: float = np.inf  # on the clock of time.monotonic()
    log: bool = False
    options: dict[str, Any] = field(default_factory=dict)  # passed to the solver as they are
    solver: str | None = None

    @classmethod
    def of(cls, solver: str | None, time_limit: float | None, log: bool, options: Any) -> "Settings":
        """From the user's arguments. The clock starts now."""
        if solver is not None:
            require_choice("solver", solver, SOLVERS)
        if time_limit is not None and not (isinstance(time_limit, numbers.Real) and float(time_limit) > 0):
            raise CaseError(f"time_limit is {time_limit!r}, and must be a number of seconds above 0")
        return cls(time.monotonic() + (time_limit or np.inf), bool(log), dict(options or {}), solver)

    def seconds_left(self) -> float:
        seconds = self.deadline - time.monotonic()
        if seconds <= 0:
            raise TimeLimitError
        return min(seconds, 1e9)
