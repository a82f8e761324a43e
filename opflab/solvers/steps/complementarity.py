"""Pairs of variables of which at most one may be above 0, such as a battery's charging and discharging.

Most optima obey that by themselves. So the problem is solved without it, and a pair gets a binary only once it fails.
"""

from contextlib import suppress
from itertools import product

import numpy as np
from scipy import sparse

from opflab.errors import InfeasibleError, SolveError
from opflab.solvers.convexity import is_conic, is_convex_qp
from opflab.solvers.problem import Answer, Problem, Settings, Solve

BOTH = 2e-6  # in the solver's scaled numbers
MARGIN = 1.1  # so that a pair's own bounds bind first
FEW = 4
NO_ANSWER = "No answer was found in which no storage or DC line goes both ways at once."


def solve_exclusively(pairs: np.ndarray, solve: Solve, problem: Problem, settings: Settings) -> Answer:
    """`pairs` has a row of two columns for each."""
    answer, is_chosen = solve(problem, settings), np.zeros(len(pairs), dtype=bool)
    if not _are_both(answer.x, pairs).any():
        return answer
    takes_binaries, latest = problem.has_decisions or is_convex_qp(problem), problem
    bound = problem.value(answer.x) if not takes_binaries and is_conic(problem) else np.nan
    while True:
        if _are_both(answer.x, pairs).any():
            answer = _without_needless_ones(latest, answer, pairs, settings, solve)
        if not (is_new := _are_both(answer.x, pairs) & ~is_chosen).any():
            return answer.within(problem) if takes_binaries else answer._replace(bound=bound)
        is_chosen |= is_new
        if takes_binaries:
            answer = solve(latest := _with_binaries(problem, pairs[is_chosen]), settings)
            continue
        # With nonlinear rows, binaries would need a global solver. A few pairs are tried in every way.
        if len(pairs) <= FEW:
            return _best_of_all_ways(problem, pairs, settings, solve)
        # Of many, each keeps the way in which it mostly goes.
        smaller = np.take_along_axis(pairs[is_new], answer.x[pairs[is_new]].argmin(axis=1)[:, None], axis=1)
        latest = latest.with_fixed(np.isin(np.arange(len(answer.x)), smaller), 0 * answer.x)
        try:
            answer = solve(latest, settings)
        except InfeasibleError:  # another way may still be feasible
            raise SolveError(NO_ANSWER) from None


def _best_of_all_ways(problem: Problem, pairs: np.ndarray, settings: Settings, solve: Solve) -> Answer:
    answers, columns = [], np.arange(len(problem.start))
    for idle in product(*pairs.tolist()):
        with suppress(InfeasibleError):
            if not problem.lower[list(idle)].any():
                answers.append(solve(problem.with_fixed(np.isin(columns, idle), 0.0 * columns), settings))
    if not answers:
        raise SolveError(NO_ANSWER)
    return min(answers, key=lambda answer: problem.value(answer.x))


def _are_both(x: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return x[pairs].min(axis=1) > BOTH


def _without_needless_ones(
    problem: Problem, answer: Answer, pairs: np.ndarray, settings: Settings, solve: Solve
) -> Answer:
    """Where wasting costs nothing, it is only a tie, which a trace of cost on each pair breaks."""
    is_linear = problem.has_linear_rows
    costs = problem.cost_vector
    costs[pairs] += 1e-5 if is_linear and problem.objective.degree < 2 else 3e-4  # an interior point needs more
    with suppress(SolveError):
        other = solve(problem.with_decisions(answer.x).with_costs(costs), Settings(settings.deadline))
        value = problem.value(answer.x)
        if problem.value(other.x) <= value + (1e-7 if is_linear else 1e-6) * max(abs(value), 1):
            return answer._replace(x=other.x) if is_linear else other  # in a convex problem, the duals fit any optimum
    return answer


def _with_binaries(problem: Problem, pairs: np.ndarray) -> Problem:
    """The first of each pair is at most M z, and the second at most M (1 - z)."""
    size, count = len(problem.start), len(pairs)
    big_ms, rows = MARGIN * problem.upper[pairs.T], np.tile(np.arange(2 * count), 2)
    columns = np.r_[pairs.T.ravel(), size + np.tile(np.arange(count), 2)]
    entries = np.r_[np.ones(2 * count), -big_ms[0], big_ms[1]]
    matrix = sparse.csr_array((entries, (rows, columns)), (2 * count, size + count))
    wider = problem.with_columns(count, 0, 1, is_integer=True)
    return wider.with_linear_rows(matrix, np.full(2 * count, -np.inf), np.r_[np.zeros(count), big_ms[1]])
