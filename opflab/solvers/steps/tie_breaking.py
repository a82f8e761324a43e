"""Chooses among answers that are equally good."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from opflab.errors import InfeasibleError, SolveError
from opflab.numerics import identity
from opflab.solvers.backends.selection import solve_problem
from opflab.solvers.convexity import is_conic
from opflab.solvers.problem import Answer, Problem, Settings
from opflab.solvers.steps.lazy_constraints import is_reducible
from opflab.solvers.verification import verified

TRACE = 1e-6
AS_GOOD_AS_UNLIMITED = 100
DRIFTED = 10  # times the largest variable that has a cost or is held nonlinearly


def break_tie(problem: Problem, answer: Answer, chosen: np.ndarray, settings: Settings) -> Answer:
    """An answer as good as this one, in which the chosen variables are small."""
    if problem.rows.degree > 1 or not chosen.any():  # with nonlinear rows, the duals might not fit another point
        return answer
    if problem.is_integer[chosen].all():
        return _without_needless_decisions(problem, answer, chosen, settings)
    held = ~problem.is_plain | (problem.cost_vector != 0)
    rest = replace(problem.with_fixed(held, answer.x), ordered_sets=())
    try:
        return answer._replace(x=least_absolute(rest, chosen, settings))
    except InfeasibleError as error:  # the first answer was too rough to be held
        raise SolveError("An optimum was found, and its tie could not be broken. Try another solver.") from error


def without_cancelling(problem: Problem, answer: Answer, chosen: np.ndarray, settings: Settings) -> Answer:
    """With nonlinear rows, solve again with a trace of their squares in the objective, too small to move a dual."""
    chosen = chosen & (problem.upper - problem.lower > AS_GOOD_AS_UNLIMITED)
    if chosen.sum() < 2:
        return answer
    x, columns = answer.x, np.flatnonzero(chosen)
    priced = abs(x[problem.cost_vector != 0])
    needed = min(abs(x[chosen].sum()), priced.sum() + 1)  # a relaxation can absorb any amount
    # In a large problem, some always differ in sign for good reasons, and a second solve is slow.
    is_modest = is_reducible(problem) and abs(x[chosen]).max() < DRIFTED * priced.max(initial=1)
    if is_modest or abs(x[chosen]).sum() < needed + 0.5:
        return answer
    with suppress(SolveError):
        if problem.rows.degree <= 1:
            return break_tie(problem, answer, chosen, settings)
        goal = problem.objective
        squares = sparse.csr_array(sparse.hstack([goal.quadratic, sparse.csr_array(np.full((1, len(columns)), TRACE))]))
        goal = replace(goal, quadratic=squares, left=np.r_[goal.left, columns], right=np.r_[goal.right, columns])
        calm = solve_problem(replace(problem, objective=goal), settings.solver, settings)
        if problem.value(calm.x) <= problem.value(x) + 1e-6 * max(abs(problem.value(x)), 1):
            return verified(problem, calm) if not is_conic(problem) else calm
    return answer


def without_drift(problem: Problem, answer: Answer, settings: Settings) -> Answer:
    """Interior-point solvers push a variable that costs nothing far from its bounds. Bring back those that have gone.

    Only variables that are held linearly move, and no row that has a dual changes, so the duals stay valid.
    """
    x, is_free = answer.x, problem.is_plain & (problem.cost_vector == 0)
    if "HiGHS" in answer.solver or abs(x[is_free]).max(initial=0) <= DRIFTED * abs(x[~is_free]).max(initial=1):
        return answer
    values, matrix = problem.rows(x), problem.rows.linear[:, is_free]
    room = np.minimum(problem.row_lower - values, 0), np.maximum(problem.row_upper - values, 0)
    is_binding = (problem.row_lower == problem.row_upper) | (abs(answer.duals) > np.minimum(-room[0], room[1]))
    low, high = (matrix @ x[is_free] + np.where(is_binding, 0, side) for side in room)
    bounds = np.minimum(problem.lower, x)[is_free], np.maximum(problem.upper, x)[is_free]
    with suppress(SolveError):
        x = x.copy()
        x[is_free] = least_absolute(Problem.linear(matrix, low, high, *bounds), is_free[is_free], settings)
    return answer._replace(x=x)


def least_absolute(problem: Problem, chosen: np.ndarray, settings: Settings) -> np.ndarray:
    """The feasible x with the least sum of |x| over the chosen variables."""
    size, count = len(chosen), int(chosen.sum())
    # x = forward - backward, with both parts charged
    split = problem.extended(sparse.csr_array((len(problem.row_lower), 2 * count)), 0, np.inf, np.ones(2 * count))
    unit, zeros = identity(count), np.zeros(count)
    links = sparse.hstack([identity(size)[chosen], -unit, unit])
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
                answer = trial._replace(solver=answer.solver, bound=answer.bound)
    return answer
