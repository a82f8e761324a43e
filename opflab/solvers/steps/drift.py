"""Makes variables with no cost small again, where an interior-point solver has left them at huge values.

Only variables that appear linearly move, and no row that has a dual changes its value. So the duals stay valid.
"""

import numpy as np

from opflab.errors import SolveError
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve
from opflab.solvers.steps.tie_breaking import least_absolute

FAR = 10  # times the largest variable that has a cost or appears nonlinearly


def applies(problem: Problem, settings: Settings) -> bool:
    is_linear_program = problem.has_linear_rows and problem.objective.degree <= 1
    goes_to_simplex = is_linear_program and settings.solver in (None, "highs")
    return not goes_to_simplex and bool(_is_costless(problem).any())


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    answer = inner(problem, settings)
    is_costless = _is_costless(problem)
    if answer.is_vertex or abs(answer.x[is_costless]).max() <= FAR * abs(answer.x[~is_costless]).max(initial=1):
        return answer
    moves = _allowed_moves(problem, answer, is_costless)
    x = answer.x.copy()
    try:
        x[is_costless] = least_absolute(moves, np.ones(moves.column_count, dtype=bool), settings, inner)
    except SolveError:
        return answer
    return answer._replace(x=x)


def _is_costless(problem: Problem) -> np.ndarray:
    return problem.is_linear_column & (problem.cost_vector == 0)


def _allowed_moves(problem: Problem, answer: Answer, is_moving: np.ndarray) -> Problem:
    """The constraints on these variables alone, when the others and the rows that bind keep their values."""
    values = problem.rows(answer.x)
    room_below = np.maximum(values - problem.row_lower, 0)
    room_above = np.maximum(problem.row_upper - values, 0)
    is_binding = (problem.row_lower == problem.row_upper) | (abs(answer.duals) > np.minimum(room_below, room_above))
    matrix = problem.rows.linear[:, is_moving]
    now = matrix @ answer.x[is_moving]
    return Problem.linear(
        matrix,
        row_lower=now - np.where(is_binding, 0, room_below),
        row_upper=now + np.where(is_binding, 0, room_above),
        lower=np.minimum(problem.lower, answer.x)[is_moving],
        upper=np.maximum(problem.upper, answer.x)[is_moving],
    )
