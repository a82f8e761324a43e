"""Solves a large nonlinear problem in rounds, with the rows that seldom bind left out until Ipopt comes near them.

An answer that violates none of the omitted rows is an answer to the whole problem, in which their duals are 0. A round
ends as soon as it violates one, and the next goes on from its values and duals. If the rounds fail, the whole problem
is solved.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from opflab.errors import InfeasibleError, SolveError
from opflab.solvers.backends.ipopt import FIRST_TRY, Round, SolveRound, no_solution_error
from opflab.solvers.backends.selection import backends_for
from opflab.solvers.errors import LooksInfeasibleError, TimeLimitError
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve
from opflab.solvers.steps.substitution import Substitution
from opflab.solvers.verification import verified

MIN_LAZY_ROWS = 400  # with fewer, there is nothing to gain
NEAR = 0.3  # a row comes in when it has less than this share of the slack that it had at the start
MAX_ROUNDS = 30
MAX_ITERATIONS = 150  # if a round needs more, solving the whole problem is likely to be quicker
STALLED_ITERATIONS = 20


def is_large(problem: Problem) -> bool:
    return len(problem.hints.seldom_binding_rows) >= MIN_LAZY_ROWS


def applies(problem: Problem, settings: Settings) -> bool:
    if not is_large(problem) or settings.options:  # the user's options are for one solve of the whole
        return False
    return backends_for(problem, settings.solver)[0].solve_round is not None


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    backend = backends_for(problem, settings.solver)[0]
    assert backend.solve_round, "see applies"
    if settings.log:
        print(f"opflab solver: {backend.name}")
    try:
        return verified(problem, backend.marked(_solve_in_rounds(problem, settings, backend.solve_round)))
    except (InfeasibleError, TimeLimitError):
        raise
    except SolveError as error:  # it may even be unbounded without the omitted rows
        if isinstance(error, LooksInfeasibleError) and settings.is_proved_infeasible():
            raise
    return inner(problem, settings)


def _solve_in_rounds(problem: Problem, settings: Settings, solve_round: SolveRound) -> Answer:
    round_settings = replace(settings, options=FIRST_TRY | {"max_iter": MAX_ITERATIONS})
    first_slacks = _slacks(problem, problem.start)
    is_kept = np.ones(problem.row_count, dtype=bool)
    is_kept[problem.hints.seldom_binding_rows] = False
    is_kept |= first_slacks <= 0

    x = problem.start
    duals = np.zeros(problem.row_count)
    slacks = first_slacks
    barrier = 0.0
    near = NEAR
    for count in range(MAX_ROUNDS):
        if settings.log:
            omitted = f"{(~is_kept).sum():,} rows are left out, and opflab stops Ipopt if it violates one"
            print(f"opflab round {count + 1}: {omitted}")
        substitution = Substitution(replace(problem.with_rows(is_kept), start=x))
        this_round = Round(
            duals=duals[is_kept][substitution.kept_rows],
            barrier=barrier,
            should_stop=partial(_violates_omitted_row, problem, ~is_kept, substitution),
        )
        outcome = solve_round(substitution.reduced, round_settings, this_round)
        answer = substitution.undo(outcome.answer)
        x = answer.x
        duals[is_kept] = answer.duals
        barrier = outcome.barrier

        violation_before = -slacks[is_kept].min(initial=0)
        slacks = _slacks(problem, x)
        has_stalled = _has_stalled(outcome.iterations, violation_before, -slacks[is_kept].min(initial=0))
        if has_stalled and settings.is_proved_infeasible():
            raise no_solution_error("stuck at an infeasible point", LooksInfeasibleError)
        if outcome.is_optimal and (slacks[~is_kept] > 0).all():
            return answer._replace(duals=duals)

        is_kept = is_kept | (slacks < near * first_slacks)
        if outcome.is_optimal or count > MAX_ROUNDS / 4:  # the rounds are expensive, or many, so take in more rows
            near = min(near + 0.1, 0.8)
    raise SolveError(f"No solution was found in {MAX_ROUNDS} rounds.")


def _has_stalled(iterations: int, violation_before: float, violation: float) -> bool:
    """Whether a long round has left its rows about as violated as it found them, which looks infeasible."""
    is_long = iterations >= STALLED_ITERATIONS
    was_far_from_feasible = 0.9 * violation_before > 0.1
    is_unchanged = 0.9 * violation_before < violation < 2 * violation_before
    return is_long and was_far_from_feasible and is_unchanged


def _violates_omitted_row(problem: Problem, is_omitted: np.ndarray, substitution: Substitution, x: np.ndarray) -> bool:
    return bool((_slacks(problem, substitution.all_values(x))[is_omitted] <= 0).any())


def _slacks(problem: Problem, x: np.ndarray) -> np.ndarray:
    """How far each row is from its nearer bound. It is negative for a row that is violated."""
    values = problem.rows(x)
    return np.minimum(values - problem.row_lower, problem.row_upper - values)
