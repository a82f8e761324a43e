"""Sets the duals of rows that do not bind to exactly 0. Interior-point solvers leave tiny ones there."""

import numpy as np

from opflab.solvers.problem import Answer, Problem, Scaling
from opflab.solvers.settings import Settings, Solve


def applies(problem: Problem, settings: Settings) -> bool:
    return bool((problem.row_lower < problem.row_upper).any())


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    answer = inner(problem, settings)
    return without_dual_noise(problem, answer, answer.scaling)


def without_dual_noise(problem: Problem, answer: Answer, scaling: Scaling | None) -> Answer:
    """A dual is noise if the row's slack is far larger, once both are scaled."""
    row_factors = scaling.rows if scaling else 1.0
    objective_factor = scaling.objective if scaling else 1.0
    values = problem.rows(answer.x)
    with np.errstate(invalid="ignore"):
        slacks = np.where(answer.duals > 0, values - problem.row_lower, problem.row_upper - values) * row_factors
        duals = abs(answer.duals) * objective_factor / row_factors
        is_noise = (slacks > 1e-5) & (slacks > 100 * duals)
    return answer._replace(duals=np.where(is_noise, 0.0, answer.duals))
