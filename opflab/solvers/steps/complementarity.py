"""Enforces complementary pairs: two variables of which at most one may be above 0, such as charging and discharging.

Most optima obey that by themselves. So the problem is solved without it, and a pair is dealt with only once it fails.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import sparse

from opflab.errors import InfeasibleError, SolveError
from opflab.solvers.convexity import is_conic, is_convex_qp
from opflab.solvers.errors import TimeLimitError, converting_failed_answers
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve

ABOVE_ZERO = 2e-6  # in the solver's scaled numbers
MARGIN = 1.1  # on a big M, so that a pair's own bounds bind first
MAX_PAIRS_TO_ENUMERATE = 4
NO_ANSWER = "No answer was found in which no storage or DC line goes both ways at once."
NO_BIG_M = (
    "The best answer found has storage or a DC line go both ways at once. To forbid that, its power needs a limit. "
    "Give each such candidate a finite built_max."
)


def applies(problem: Problem, settings: Settings) -> bool:
    return len(problem.hints.complementary_pairs) > 0


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    answer = inner(problem, settings)
    if not _is_violated(problem, answer).any():
        return answer
    if problem.has_decisions or is_convex_qp(problem):
        return _solve_with_binaries(problem, answer, settings, inner)
    return _solve_by_fixing(problem, answer, settings, inner)


def _is_violated(problem: Problem, answer: Answer) -> np.ndarray:
    """For each pair: whether both of its variables are above 0."""
    return answer.x[problem.hints.complementary_pairs].min(axis=1) > ABOVE_ZERO


def _solve_with_binaries(problem: Problem, answer: Answer, settings: Settings, inner: Solve) -> Answer:
    """Gives a binary variable to each violated pair, and solves again, until none is violated."""
    pairs = problem.hints.complementary_pairs
    has_binary = np.zeros(len(pairs), dtype=bool)
    upper = problem.upper
    current = problem
    while True:
        answer = _with_tie_broken(current, answer, settings, inner)
        needs_binary = _is_violated(problem, answer) & ~has_binary
        if not needs_binary.any():
            return answer.within(problem)
        has_binary |= needs_binary
        if np.isinf(upper[pairs[has_binary]]).any():
            upper = _bounds_at_optimum(problem, answer.within(problem), settings, inner)
        current = _with_binaries(problem, pairs[has_binary], upper)
        with converting_failed_answers(lambda wider: wider.within(problem)):
            answer = inner(current, settings)


def _bounds_at_optimum(problem: Problem, answer: Answer, settings: Settings, inner: Solve) -> np.ndarray:
    """The variables' upper bounds, with a finite one for each of a pair that has none. No optimum is above them.

    An optimum costs no more than any feasible point. So the largest sum of those variables at that cost bounds each.
    """
    if not problem.has_linear_rows or problem.objective.degree > 1:
        raise SolveError(NO_BIG_M)
    pairs = problem.hints.complementary_pairs
    first, second = pairs[:, 0], pairs[:, 1]
    smaller: np.ndarray = np.where(answer.x[first] <= answer.x[second], first, second)
    is_unbounded = problem.column_mask(pairs.ravel()) & np.isinf(problem.upper)
    costs = problem.cost_vector
    try:
        feasible = inner(problem.with_fixed(problem.column_mask(smaller), 0.0), settings.auxiliary())
        cutoff = costs @ feasible.x + 1e-6 * (abs(costs) @ abs(feasible.x) + 1)
        within_cutoff = problem.with_linear_rows(sparse.csr_array(costs[None]), np.array([-np.inf]), np.array([cutoff]))
        relaxed = replace(within_cutoff, is_integer=np.zeros_like(problem.is_integer))
        largest = inner(relaxed.with_costs(-1.0 * is_unbounded), settings.auxiliary())
    except TimeLimitError:
        raise
    except SolveError:
        raise SolveError(NO_BIG_M) from None
    return np.where(is_unbounded, largest.x[is_unbounded].sum(), problem.upper)


def _solve_by_fixing(problem: Problem, answer: Answer, settings: Settings, inner: Solve) -> Answer:
    """Fixes one variable of each violated pair at 0. With nonlinear rows, binaries would need a global solver."""
    pairs = problem.hints.complementary_pairs
    bound = problem.value(answer.x) if is_conic(problem) else np.nan
    is_fixed = np.zeros(len(pairs), dtype=bool)
    current = problem
    while True:
        answer = _with_tie_broken(current, answer, settings, inner)
        needs_fixing = _is_violated(problem, answer) & ~is_fixed
        if not needs_fixing.any():
            return answer._replace(bound=bound)
        if len(pairs) <= MAX_PAIRS_TO_ENUMERATE:
            return _best_by_enumeration(problem, settings, inner)
        # Of many pairs, each keeps the direction in which it mostly goes.
        is_fixed |= needs_fixing
        first, second = pairs[needs_fixing].T
        smaller = np.where(answer.x[first] <= answer.x[second], first, second)
        current = current.with_fixed(current.column_mask(smaller), 0.0)
        try:
            answer = inner(current, settings)
        except InfeasibleError:  # that proves nothing, since other directions may still be feasible
            raise SolveError(NO_ANSWER) from None


def _best_by_enumeration(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    """Tries every choice of the variable that is 0 in each pair."""
    answers = []
    for choice in product(*problem.hints.complementary_pairs.tolist()):
        is_zero = problem.column_mask(list(choice))
        if not problem.lower[is_zero].any():
            with suppress(InfeasibleError):
                answers.append(inner(problem.with_fixed(is_zero, 0.0), settings))
    if not answers:
        raise SolveError(NO_ANSWER)
    return min(answers, key=lambda answer: problem.value(answer.x))


def _with_tie_broken(problem: Problem, answer: Answer, settings: Settings, inner: Solve) -> Answer:
    """Adds a small cost to each complementary pair, so that a tie never charges and discharges at once."""
    if not _is_violated(problem, answer).any():
        return answer
    is_linear_program = problem.has_linear_rows and problem.objective.degree < 2
    costs = problem.cost_vector
    costs[problem.hints.complementary_pairs] += 1e-5 if is_linear_program else 3e-4  # an interior point needs more
    try:
        other = inner(problem.with_decisions(answer.x).with_costs(costs), settings.auxiliary())
    except SolveError:
        return answer
    value = problem.value(answer.x)
    tolerance = 1e-7 if problem.has_linear_rows else 1e-6
    if problem.value(other.x) > value + tolerance * max(abs(value), 1):  # it was no tie
        return answer
    # In a convex problem, the first duals fit any optimum.
    return answer._replace(x=other.x) if problem.has_linear_rows else other


def _with_binaries(problem: Problem, pairs: np.ndarray, upper: np.ndarray) -> Problem:
    """Adds a binary z for each pair. Its first variable is at most M z, and its second at most M (1 - z)."""
    count = len(pairs)
    first_m, second_m = MARGIN * upper[pairs.T]
    binaries = problem.column_count + np.arange(count)
    rows = np.tile(np.arange(2 * count), 2)
    columns = np.r_[pairs.T.ravel(), binaries, binaries]
    entries = np.r_[np.ones(2 * count), -first_m, second_m]
    matrix = sparse.csr_array((entries, (rows, columns)), (2 * count, problem.column_count + count))
    wider = problem.with_columns(count, 0, 1, is_integer=True)
    return wider.with_linear_rows(matrix, np.full(2 * count, -np.inf), np.r_[np.zeros(count), second_m])
