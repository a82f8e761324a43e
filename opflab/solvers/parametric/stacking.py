"""Puts several problems together as one. Their rows are linear, and their objectives linear or quadratic."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from opflab.numerics import identity
from opflab.solvers.functions import Functions
from opflab.solvers.problem import Hints, Problem, Scaling


class ProblemNumbers(NamedTuple):
    """The numbers in which some copies of a problem differ. Each array has a row for each copy."""

    lower: np.ndarray  # as in `Problem.limits`
    upper: np.ndarray
    costs: np.ndarray
    constants: np.ndarray

    def scaled(self, scaling: Scaling) -> "ProblemNumbers":
        """The numbers for `scaling.apply(problem)`."""
        factors = np.r_[scaling.rows, scaling.variables]
        costs = self.costs * scaling.objective / scaling.variables
        return ProblemNumbers(self.lower * factors, self.upper * factors, costs, self.constants * scaling.objective)

    def put_into(self, problem: Problem, copy: int) -> Problem:
        """The problem with the numbers of one copy."""
        changed = problem.with_limits(self.lower[copy], self.upper[copy]).with_costs(self.costs[copy])
        return replace(changed, constant=float(self.constants[copy]))


def copies_of(problem: Problem, numbers: ProblemNumbers, weights: np.ndarray) -> Problem:
    """The problem once for each row of the numbers. Each copy has its weight in the objective."""
    count = len(weights)
    rows = problem.row_count
    stacked = Problem.linear(
        sparse.kron(sparse.identity(count), problem.rows.linear, format="csr"),
        row_lower=numbers.lower[:, :rows].ravel(),
        row_upper=numbers.upper[:, :rows].ravel(),
        lower=numbers.lower[:, rows:].ravel(),
        upper=numbers.upper[:, rows:].ravel(),
    )
    first_columns = problem.column_count * np.arange(count)
    objective = _objective(
        costs=weights[:, None] * numbers.costs,
        coefficients=np.outer(weights, problem.objective.quadratic.toarray()[0]),
        left=np.add.outer(first_columns, problem.objective.left),
        right=np.add.outer(first_columns, problem.objective.right),
    )
    hints = _shifted(problem.hints, rows * np.arange(count), first_columns)
    return replace(stacked, objective=objective, constant=float(weights @ numbers.constants), hints=hints)


def side_by_side(problems: list[Problem]) -> Problem:
    """One problem, in which these share no variable."""
    if len(problems) == 1:
        return problems[0]
    whole = Problem.linear(
        sparse.block_diag([problem.rows.linear for problem in problems], format="csr"),
        row_lower=np.concatenate([problem.row_lower for problem in problems]),
        row_upper=np.concatenate([problem.row_upper for problem in problems]),
        lower=np.concatenate([problem.lower for problem in problems]),
        upper=np.concatenate([problem.upper for problem in problems]),
    )
    first_rows = np.cumsum([0, *(problem.row_count for problem in problems)])
    first_columns = np.cumsum([0, *(problem.column_count for problem in problems)])
    objective = _objective(
        costs=np.concatenate([problem.cost_vector for problem in problems]),
        coefficients=np.concatenate([problem.objective.quadratic.toarray()[0] for problem in problems]),
        left=np.concatenate([first_columns[n] + problem.objective.left for n, problem in enumerate(problems)]),
        right=np.concatenate([first_columns[n] + problem.objective.right for n, problem in enumerate(problems)]),
    )
    hints = _merged(
        [_shifted(problem.hints, first_rows[[n]], first_columns[[n]]) for n, problem in enumerate(problems)]
    )
    return replace(whole, objective=objective, constant=sum(problem.constant for problem in problems), hints=hints)


def joined(problem: Problem, other: Problem, shared_columns: np.ndarray) -> tuple[Problem, np.ndarray]:
    """Adds the rows and the costs of a linear program. Also returns the column that each of its variables then has.

    `shared_columns` has the column of each of the other's variables that the problem has already, and -1 for a new one.
    """
    is_new = shared_columns < 0
    columns = np.where(is_new, problem.column_count + is_new.cumsum() - 1, shared_columns)
    wider = problem.with_columns(int(is_new.sum()), other.lower[is_new], other.upper[is_new])
    to_new_columns = identity(wider.column_count)[columns]
    wider = wider.with_costs(wider.cost_vector + other.cost_vector @ to_new_columns)
    wider = wider.with_linear_rows(other.rows.linear @ to_new_columns, other.row_lower, other.row_upper)
    moved_hints = Hints(
        degenerate_rows=problem.row_count + other.hints.degenerate_rows,
        complementary_pairs=columns[other.hints.complementary_pairs],
        cancelling_columns=columns[other.hints.cancelling_columns],
        small_columns=columns[other.hints.small_columns],
    )
    hints = _merged([problem.hints, moved_hints])
    return replace(wider, constant=problem.constant + other.constant, hints=hints), columns


def _objective(costs: np.ndarray, coefficients: np.ndarray, left: np.ndarray, right: np.ndarray) -> Functions:
    linear = Functions.of_matrix(costs.reshape(1, -1))
    quadratic = sparse.csr_array(coefficients.reshape(1, -1))
    return replace(linear, quadratic=quadratic, left=left.ravel(), right=right.ravel())


def _shifted(hints: Hints, first_rows: np.ndarray, first_columns: np.ndarray) -> Hints:
    """The hints of the copies that begin at these rows and columns. Lazy rows are of no use in a linear problem."""
    return Hints(
        degenerate_rows=np.add.outer(first_rows, hints.degenerate_rows).ravel(),
        complementary_pairs=np.add.outer(first_columns, hints.complementary_pairs).reshape(-1, 2),
        cancelling_columns=np.add.outer(first_columns, hints.cancelling_columns).ravel(),
        small_columns=np.add.outer(first_columns, hints.small_columns).ravel(),
    )


def _merged(parts: list[Hints]) -> Hints:
    return Hints(
        degenerate_rows=np.concatenate([hints.degenerate_rows for hints in parts]),
        complementary_pairs=np.concatenate([hints.complementary_pairs for hints in parts]),
        cancelling_columns=np.concatenate([hints.cancelling_columns for hints in parts]),
        small_columns=np.concatenate([hints.small_columns for hints in parts]),
    )
