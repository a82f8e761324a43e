"""Chooses among answers that are equally good."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from opflab.errors import InfeasibleError, SolveError
from opflab.numerics import diagonal
from opflab.solvers.choice import solve_problem
from opflab.solvers.problem import Answer, Problem, Settings


def break_tie(problem: Problem, answer: Answer, chosen: np.ndarray, settings: Settings) -> Answer:
    """An answer as good as this one, in which the chosen variables are small."""
    if problem.rows.degree > 1 or not chosen.any():  # with nonlinear rows, the duals might not fit another point
        return answer
    if problem.is_integer[chosen].all():
        return _without_needless_decisions(problem, answer, chosen, settings)
    goal = problem.objective
    held = problem.is_integer | (problem.cost_vector != 0)
    held[np.r_[goal.left, goal.right]] = True
    if goal.general.nnz:
        held[goal.terms.jacobian(answer.x).indices] = True
    try:
        return answer._replace(x=least_absolute(problem.with_fixed(held, answer.x), chosen, settings))
    except InfeasibleError as error:  # the first answer was too rough to be held
        raise SolveError("An optimum was found, and its tie could not be broken. Try another solver.") from error


def least_absolute(problem: Problem, chosen: np.ndarray, settings: Settings) -> np.ndarray:
    """The feasible x with the least sum of |x| over the chosen variables."""
    size, count = len(chosen), int(chosen.sum())
    # x = forward - backward, with both parts charged
    split = problem.extended(sparse.csr_array((len(problem.row_lower), 2 * count)), 0, np.inf, np.ones(2 * count))
    unit, zeros = diagonal(np.ones(count)), np.zeros(count)
    links = sparse.hstack([diagonal(np.ones(size))[chosen], -unit, unit])
    return solve_problem(split.with_linear_rows(links, zeros, zeros), "highs", settings).x[:size]


def _without_needless_decisions(problem: Problem, answer: Answer, chosen: np.ndarray, settings: Settings) -> Answer:
    """Undo each decision that can be undone at no cost."""
    optimum = problem.objective(answer.x)[0]
    for j in np.flatnonzero(chosen & (answer.x > 0.5) & (problem.lower <= 0)):
        undone = np.round(answer.x)
        undone[j] = 0
        with suppress(InfeasibleError):
            trial = solve_problem(problem.with_fixed(problem.is_integer, undone), None, settings)
            if problem.objective(trial.x)[0] <= optimum + 1e-9 * max(abs(optimum), 1):
                answer = trial._replace(solver=answer.solver)
    return answer
