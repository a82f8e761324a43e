"""Makes a large problem small: limits stay out until a solver comes near them, and what they held is substituted."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from opflab.errors import InfeasibleError, SolveError
from opflab.solvers.backends.ipopt import FIRST_TRY, Halfway, Round, gave_up
from opflab.solvers.errors import LooksInfeasibleError, TimeLimitError
from opflab.solvers.problem import Answer, Problem, Settings
from opflab.solvers.steps.substitution import Substitution

WORTHWHILE = 400  # rows that may be left out
NEAR = 0.3  # a row comes in when it has less than this share of the slack that it had at the start
MOST_ROUNDS = 30
STUCK = 20  # a round of this many iterations that leaves its rows about as violated as before looks infeasible
MOST_ITERATIONS = 150  # a round that needs more is lost, and the whole problem is the better bet


def is_reducible(problem: Problem) -> bool:
    return problem.seldom_binding is not None and int(problem.seldom_binding.sum()) >= WORTHWHILE


def solve_in_rounds(
    problem: Problem, settings: Settings, solve: Callable[[Problem, Settings, Round], Halfway]
) -> Answer:
    """An answer that breaks none of the rows left out is an answer to the whole problem, in which their duals are 0.

    Where the solver can, it ends a round as soon as it breaks one, and the next round goes on from there.
    """
    assert problem.seldom_binding is not None, "see is_reducible"
    at_start = _slack(problem, problem.start)
    limited = replace(settings, options=FIRST_TRY | {"max_iter": MOST_ITERATIONS})
    kept, duals = ~problem.seldom_binding | (at_start <= 0), np.zeros(len(at_start))
    x, slack, barrier, near = problem.start, at_start, 0.0, NEAR
    for count in range(MOST_ROUNDS):
        part = Substitution(replace(problem.with_rows(kept), start=x))
        is_astray = partial(_is_astray, problem, ~kept, part)
        try:
            answer, barrier, steps = solve(part.smaller, limited, Round(duals[kept][part.others], barrier, is_astray))
        except (InfeasibleError, TimeLimitError):
            raise
        except SolveError as error:  # it may even be unbounded without those rows
            if isinstance(error, LooksInfeasibleError) and settings.is_proved_infeasible():
                raise
            break
        x, duals[kept], solver, *_ = part.undo(answer)
        slack_before, slack = slack, _slack(problem, x)
        before, now = -slack_before[kept].min(), -slack[kept].min()
        if steps >= STUCK and 0.1 < 0.9 * before < now < 2 * before and settings.is_proved_infeasible():
            raise gave_up("stuck at an infeasible point")
        if not barrier and (slack[~kept] > 0).all():
            return Answer(x, duals, solver)
        kept = kept | (slack < near * at_start)
        if not barrier or count > MOST_ROUNDS / 4:  # such rounds are expensive, or many, so take in more
            near = min(near + 0.1, 0.8)
    return solve(problem, settings, Round()).answer


def _is_astray(problem: Problem, is_left_out: np.ndarray, part: Substitution, x: np.ndarray) -> bool:
    return bool((_slack(problem, part.values(x))[is_left_out] <= 0).any())


def _slack(problem: Problem, x: np.ndarray) -> np.ndarray:
    values = problem.rows(x)
    return np.minimum(values - problem.row_lower, problem.row_upper - values)
