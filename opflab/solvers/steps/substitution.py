"""Substitutes out the free variables that one equation defines. It is a part of the step `lazy_constraints`.

In an AC model, these are the flows of the branches whose limits are left out.
"""

from dataclasses import replace

import numpy as np

from opflab.numerics import diagonal, identity
from opflab.solvers.problem import Answer, Hints, Problem


class Substitution:
    """`reduced` is the problem without the defining rows. A substituted variable keeps its column, fixed at 0."""

    def __init__(self, problem: Problem) -> None:
        linear = problem.rows.linear
        defining_rows, self.columns = _definitions(problem)
        self.pivots = linear.data[linear.indptr[defining_rows]]
        self.sides = problem.row_lower[defining_rows]
        self.definitions = problem.rows.selected(defining_rows)

        # Gaussian elimination: subtract multiples of the definitions from each other row, to remove the variables.
        self.kept_rows = np.delete(np.arange(problem.row_count), defining_rows)
        multiples = linear[self.kept_rows][:, self.columns] @ diagonal(1 / self.pivots)
        unit_rows = identity(problem.row_count)
        self.elimination = unit_rows[self.kept_rows] - multiples @ unit_rows[defining_rows]
        is_substituted = problem.column_mask(self.columns)
        rows = problem.rows.combined(self.elimination)
        shift = multiples @ self.sides
        reduced = replace(
            problem,
            rows=replace(rows, linear=rows.linear @ diagonal(1.0 * ~is_substituted)),
            row_lower=problem.row_lower[self.kept_rows] - shift,
            row_upper=problem.row_upper[self.kept_rows] - shift,
            hints=Hints(),
        )

        # A variable that is in no row and has a cost, such as the slack of an omitted row, is best at its lower bound.
        is_in_no_row = problem.is_linear_column & (np.bincount(linear.indices, minlength=problem.column_count) == 0)
        is_at_lower = is_in_no_row & (problem.cost_vector > 0) & np.isfinite(problem.lower)
        self.reduced = reduced.with_fixed(is_substituted | is_at_lower, np.where(is_at_lower, problem.lower, 0.0))

    def all_values(self, x: np.ndarray) -> np.ndarray:
        """From a point of the reduced problem to one of the whole."""
        x = x.copy()
        x[self.columns] = 0
        x[self.columns] = (self.sides - self.definitions(x)) / self.pivots
        return x

    def undo(self, answer: Answer) -> Answer:
        return Answer(self.all_values(answer.x), self.elimination.T @ answer.duals, answer.solver)


def _definitions(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The equations whose only linear term is a free variable with no cost, and those variables, each once."""
    linear = problem.rows.linear
    is_free = np.isinf(problem.lower) & np.isinf(problem.upper)
    can_go = problem.is_linear_column & is_free & (problem.cost_vector == 0)
    rows = np.flatnonzero((problem.row_lower == problem.row_upper) & (np.diff(linear.indptr) == 1))
    rows = rows[can_go[linear.indices[linear.indptr[rows]]]]
    columns, first_uses = np.unique(linear.indices[linear.indptr[rows]], return_index=True)
    return rows[first_uses], columns
