"""Puts problems together. Their rows are linear, and their objectives linear or quadratic."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from opflab.numerics import identity
from opflab.solvers.problem import Functions, Problem


def copies_of(
    problem: Problem, lower: np.ndarray, upper: np.ndarray, costs: np.ndarray, more: np.ndarray, weights: np.ndarray
) -> Problem:
    """Each copy has its own row of limits and linear costs, `more` in its constant, and its weight in the objective."""
    goal, count, size = problem.objective, len(problem.row_lower), len(problem.start)
    matrix = sparse.kron(sparse.identity(len(weights)), problem.rows.linear, format="csr")
    sides = (part.ravel() for part in (lower[:, :count], upper[:, :count], lower[:, count:], upper[:, count:]))
    offsets, squares = size * np.arange(len(weights))[:, None], np.outer(weights, goal.quadratic.toarray()[0])
    objective = _objective(weights[:, None] * costs, squares, goal.left + offsets, goal.right + offsets)
    constant = float(weights @ (problem.constant + more))
    return replace(Problem.linear(matrix, *sides), objective=objective, constant=constant)


def side_by_side(problems: list[Problem]) -> Problem:
    """As one problem, in which they share no variable."""
    if len(problems) == 1:
        return problems[0]
    offsets = np.cumsum([0, *(len(problem.start) for problem in problems)])
    names = "row_lower", "row_upper", "lower", "upper"
    sides = (np.concatenate([getattr(one, name) for one in problems]) for name in names)
    objective = _objective(
        np.concatenate([problem.cost_vector for problem in problems]),
        np.concatenate([problem.objective.quadratic.toarray()[0] for problem in problems]),
        np.concatenate([problem.objective.left + offset for problem, offset in zip(problems, offsets, strict=False)]),
        np.concatenate([problem.objective.right + offset for problem, offset in zip(problems, offsets, strict=False)]),
    )
    whole = Problem.linear(sparse.block_diag([problem.rows.linear for problem in problems], format="csr"), *sides)
    return replace(whole, objective=objective, constant=sum(problem.constant for problem in problems))


def joined(problem: Problem, other: Problem, shared: np.ndarray) -> tuple[Problem, np.ndarray]:
    """With the other's rows and linear costs, and the column that each of the other's variables then has.

    `shared` has the column of each that is the problem's own already, and -1 for each that is new.
    """
    is_new = shared < 0
    columns = np.where(is_new, len(problem.start) + is_new.cumsum() - 1, shared)
    wider = problem.with_columns(int(is_new.sum()), other.lower[is_new], other.upper[is_new])
    moved = identity(len(wider.start))[columns]
    wider = wider.with_costs(wider.cost_vector + other.cost_vector @ moved)
    wider = replace(wider, constant=problem.constant + other.constant)
    return wider.with_linear_rows(other.rows.linear @ moved, other.row_lower, other.row_upper), columns


def _objective(costs: np.ndarray, squares: np.ndarray, left: np.ndarray, right: np.ndarray) -> Functions:
    linear, quadratic = Functions.of_matrix(costs.reshape(1, -1)), sparse.csr_array(squares.reshape(1, -1))
    return replace(linear, quadratic=quadratic, left=left.ravel(), right=right.ravel())
