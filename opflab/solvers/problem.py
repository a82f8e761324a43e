"""`Problem`, the one form in which every step and solver receives a model, and `Answer`, which they return."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from opflab.numerics import diagonal, identity
from opflab.solvers.functions import Functions

_no_positions = partial(np.zeros, 0, dtype=int)


class OrderedSet(NamedTuple):
    """A special ordered set (SOS): at most `width` of these variables differ from 0, and those are neighbours."""

    columns: np.ndarray
    width: int
    name: str


@dataclass(frozen=True, eq=False)
class Hints:
    """What the model's builder has told the solvers. Each hint is for the step that is named beside it."""

    scaling: "Scaling | None" = None  # rescaling
    degenerate_rows: np.ndarray = field(default_factory=_no_positions)  # degenerate_duals
    complementary_pairs: np.ndarray = field(default_factory=partial(np.zeros, (0, 2), dtype=int))  # complementarity
    cancelling_columns: np.ndarray = field(default_factory=_no_positions)  # cancellation
    small_columns: np.ndarray = field(default_factory=_no_positions)  # tie_breaking
    has_arbitrary_start: bool = False  # restarts
    seldom_binding_rows: np.ndarray = field(default_factory=_no_positions)  # lazy_constraints

    def with_rows(self, is_kept: np.ndarray) -> "Hints":
        """The hints of a problem that keeps only these rows."""
        new_position = is_kept.cumsum() - 1

        def moved(rows: np.ndarray) -> np.ndarray:
            return new_position[rows[is_kept[rows]]]

        return replace(
            self, degenerate_rows=moved(self.degenerate_rows), seldom_binding_rows=moved(self.seldom_binding_rows)
        )

    def is_same_as(self, other: "Hints") -> bool:
        """Whether the two mark the same rows and columns."""
        names = ("degenerate_rows", "complementary_pairs", "cancelling_columns", "small_columns", "seldom_binding_rows")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `objective(x)`, with `row_lower <= rows(x) <= row_upper` and `lower <= x <= upper`.

    A row is a constraint, and a column is a variable.
    """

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
    ordered_sets: tuple[OrderedSet, ...] = ()
    constant: float = 0.0  # is added to the objective. It moves no optimum, but a gap is a share of the whole
    hints: Hints = field(default_factory=Hints)

    @classmethod
    def linear(
        cls, matrix: sparse.sparray, row_lower: np.ndarray, row_upper: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> "Problem":
        """A problem with linear rows, and no objective."""
        size = len(lower)
        return cls(
            objective=Functions.of_matrix((1, size)),
            rows=Functions.of_matrix(matrix),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            start=np.zeros(size),
            is_integer=np.zeros(size, dtype=bool),
        )

    @property
    def column_count(self) -> int:
        return len(self.start)

    @property
    def row_count(self) -> int:
        return len(self.row_lower)

    @property
    def cost_vector(self) -> np.ndarray:
        """The linear coefficients of the objective."""
        return self.objective.linear.toarray()[0]

    @property
    def side_sizes(self) -> np.ndarray:
        """The size of each row's right-hand side, or the larger of its two."""
        sizes = abs(np.array([self.row_lower, self.row_upper]))
        return np.where(sizes < np.inf, sizes, 0.0).max(axis=0)

    @property
    def has_decisions(self) -> bool:
        """Whether it has discrete decisions: integer variables or ordered sets."""
        return bool(self.is_integer.any() or self.ordered_sets)

    @property
    def has_linear_rows(self) -> bool:
        return self.rows.degree <= 1 and not self.semidefinite

    @cached_property
    def is_linear_column(self) -> np.ndarray:
        """For each variable: whether it is continuous, and appears only in linear terms."""
        is_linear = ~self.is_integer
        for functions in (self.rows, self.objective):
            is_linear[functions.nonlinear_columns()] = False
        for block in self.semidefinite:
            is_linear[block.indices] = False
        for ordered_set in self.ordered_sets:
            is_linear[ordered_set.columns] = False
        return is_linear

    @property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper bounds: those of the rows, and then those of the variables."""
        return np.concatenate((self.row_lower, self.lower)), np.concatenate((self.row_upper, self.upper))

    def value(self, x: np.ndarray) -> float:
        """The objective at x."""
        return float(self.objective(x)[0] + self.constant)

    def reduced_costs(self, x: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """The duals of the variables' bounds."""
        return self.objective.gradient(x) - duals @ self.rows.jacobian(x)

    def column_mask(self, columns: np.ndarray | list[int]) -> np.ndarray:
        """For each variable: whether it is one of these."""
        mask = np.zeros(self.column_count, dtype=bool)
        mask[columns] = True
        return mask

    def with_limits(self, lower: np.ndarray, upper: np.ndarray) -> "Problem":
        """The same problem with other `limits`."""
        count = self.row_count
        return replace(self, row_lower=lower[:count], row_upper=upper[:count], lower=lower[count:], upper=upper[count:])

    def with_start(self, start: np.ndarray) -> "Problem":
        """The same problem from another starting point, which is moved within the bounds."""
        return replace(self, start=np.clip(start, self.lower, self.upper))

    def with_objective_times(self, factor: float) -> "Problem":
        return replace(self, objective=self.objective.times(np.array([factor])), constant=self.constant * factor)

    def with_costs(self, costs: np.ndarray) -> "Problem":
        """The same problem with this `cost_vector`. The objective keeps its other terms."""
        return replace(self, objective=replace(self.objective, linear=sparse.csr_array(costs[None])))

    def without_objective(self) -> "Problem":
        return replace(self, objective=Functions.of_matrix((1, self.column_count)), constant=0.0)

    def without_integers(self) -> "Problem":
        """The continuous relaxation."""
        return replace(self, is_integer=np.zeros(self.column_count, dtype=bool))

    def with_any_optimum(self) -> "Problem":
        """The same problem, without the hints that choose among its optima."""
        return replace(self, hints=Hints(seldom_binding_rows=self.hints.seldom_binding_rows))

    def with_rows(self, is_kept: np.ndarray) -> "Problem":
        """The same problem with only these rows."""
        return replace(
            self,
            rows=self.rows.selected(np.flatnonzero(is_kept)),
            row_lower=self.row_lower[is_kept],
            row_upper=self.row_upper[is_kept],
            hints=self.hints.with_rows(is_kept),
        )

    def with_fixed(self, is_fixed: np.ndarray, x: np.ndarray | float) -> "Problem":
        """The same problem, with these variables fixed at their values in x."""
        lower = np.where(is_fixed, x, self.lower)
        upper = np.where(is_fixed, x, self.upper)
        return replace(self, lower=lower, upper=upper, is_integer=self.is_integer & ~is_fixed)

    def with_decisions(self, x: np.ndarray) -> "Problem":
        """The continuous problem that is left when the integers and the ordered sets are decided as in x."""
        is_fixed = self.is_integer.copy()
        values = np.round(x)
        for columns, width, _ in self.ordered_sets:
            first_used = np.convolve(abs(x[columns]), np.ones(width), "valid").argmax()
            unused = np.r_[columns[:first_used], columns[first_used + width :]]
            is_fixed[unused] = True
            values[unused] = 0.0
        return replace(self.with_fixed(is_fixed, values), ordered_sets=())

    def with_columns(
        self, count: int, lower: np.ndarray | float, upper: np.ndarray | float, *, is_integer: bool = False
    ) -> "Problem":
        """The same problem with new variables, which appear in no row yet."""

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

    def with_slack_columns(self, columns: sparse.sparray, upper: np.ndarray | float, costs: np.ndarray) -> "Problem":
        """With new variables from 0 up, which enter the rows through `columns`. The objective is their cost alone."""
        objective = Functions.of_matrix(np.r_[np.zeros(self.column_count), costs][None])
        rows = replace(self.rows, linear=sparse.csr_array(sparse.hstack([self.rows.linear, columns])))
        return replace(self.with_columns(len(costs), 0, upper), objective=objective, rows=rows, constant=0.0)

    def with_linear_rows(self, matrix: sparse.sparray, lower: np.ndarray, upper: np.ndarray) -> "Problem":
        """The same problem with more rows: `lower <= matrix @ x <= upper`."""

        def lengthened(old: sparse.csr_array) -> sparse.csr_array:
            return sparse.csr_array(sparse.vstack([old, sparse.csr_array((len(lower), old.shape[1]))]))

        rows = replace(
            self.rows,
            linear=sparse.csr_array(sparse.vstack([self.rows.linear, matrix])),
            quadratic=lengthened(self.rows.quadratic),
            general=lengthened(self.rows.general),
        )
        return replace(self, rows=rows, row_lower=np.r_[self.row_lower, lower], row_upper=np.r_[self.row_upper, upper])

    def is_same_as(self, other: "Problem", tolerance: float = 0.0) -> bool:
        """Whether the two ask the same question. Starting values do not count.

        The limits and the constant may differ by this share of the largest right-hand side, and of the constant.
        """
        if (self.row_count, self.column_count) != (other.row_count, other.column_count):
            return False
        if not (self.rows.is_same_as(other.rows) and self.objective.is_same_as(other.objective)):
            return False
        rounding = tolerance * self.side_sizes[self.row_lower == self.row_upper].max(initial=0)
        return (
            np.allclose(self.limits, other.limits, rtol=tolerance, atol=rounding)
            and bool(np.isclose(self.constant, other.constant, rtol=tolerance, atol=tolerance))
            and np.array_equal(self.is_integer, other.is_integer)
            and len(self.semidefinite) == len(other.semidefinite)
            and len(self.ordered_sets) == len(other.ordered_sets)
            and self.hints.is_same_as(other.hints)
        )


class Answer(NamedTuple):
    """The values and the duals that solve a `Problem`."""

    x: np.ndarray
    duals: np.ndarray  # the rise in the objective for each unit by which a row's bounds rise
    solver: str  # its name, for people to read
    bound: float = np.nan  # no feasible point has a lower value, where a search for integers has shown that
    dual_error: float = np.nan  # in the optimality conditions, once they have been verified
    is_vertex: bool = False  # it comes from the simplex method, and not from an interior-point one
    is_local: bool = False  # it comes from a solver that finds only a local optimum
    scaling: "Scaling | None" = None  # the one that suits it, as found by the step `rescaling`

    def within(self, problem: Problem) -> "Answer":
        """The answer without the variables and rows that were added to this problem to solve it."""
        return self._replace(x=self.x[: problem.column_count], duals=self.duals[: problem.row_count])

    def with_zero_duals(self, is_kept: np.ndarray) -> "Answer":
        """From the answer of `problem.with_rows(is_kept)` to that of the problem."""
        duals = np.zeros(len(is_kept))
        duals[is_kept] = self.duals
        return self._replace(duals=duals)


@dataclass(frozen=True)
class Scaling:
    """The scaling factors of a problem. The solver's numbers are the model's, times these."""

    variables: np.ndarray
    rows: np.ndarray
    objective: float
    guessed_sizes: np.ndarray | None = None  # of the variables, unless the model gave every factor that matters
    has_guessed_rows: bool = False  # some are nonlinear, and were scaled by their slopes near the start

    def apply(self, problem: Problem) -> Problem:
        factors = np.r_[self.rows, self.variables]
        lower, upper = problem.limits
        return replace(
            problem.with_limits(lower * factors, upper * factors),
            objective=problem.objective.in_units(1 / self.variables),
            rows=problem.rows.in_units(1 / self.variables).times(self.rows),
            start=problem.start * self.variables,
            semidefinite=tuple(block @ diagonal(1 / self.variables) for block in problem.semidefinite),
        ).with_objective_times(self.objective)

    def undo(self, answer: Answer) -> Answer:
        duals = answer.duals * self.rows / self.objective
        return answer._replace(x=answer.x / self.variables, duals=duals, bound=answer.bound / self.objective)


def limit_jacobian(row_jacobian: sparse.csr_array) -> sparse.csr_array:
    """The slopes of all of a problem's `limits`: those of its rows, and then those of its variables."""
    return sparse.csr_array(sparse.vstack([row_jacobian, identity(row_jacobian.shape[1])]))
