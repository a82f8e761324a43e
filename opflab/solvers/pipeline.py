"""The steps between a `Problem` and its solver, in order, and the loop that runs them.

A problem goes down the list. Each step that applies changes it, and hands it on to `inner`, which is the rest of the
list. At the bottom, `backends/selection.py` calls a solver. The answer then comes back up through the same steps, and
each undoes its change. Some steps call `inner` more than once.
"""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

from opflab.solvers.backends.selection import solve_with_backends
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve
from opflab.solvers.steps import (
    abs_to_linear,
    cancellation,
    complementarity,
    degenerate_duals,
    distant_limits,
    drift,
    dual_noise,
    duplicate_columns,
    empty_rows,
    integer_refinement,
    integers,
    lazy_constraints,
    nonsmooth,
    refinement,
    rescaling,
    restarts,
    sos_to_binary,
    tie_breaking,
    trivial_problems,
)


class Step(Protocol):
    """Each module in the lists below is one."""

    __name__: str

    def applies(self, problem: Problem, settings: Settings) -> bool: ...

    def solve(self, problem: Problem, settings: Settings, inner: Solve) -> Answer: ...


# These prepare the problem, and choose among answers that are equally good.
OUTER_STEPS: tuple[Step, ...] = (
    trivial_problems,  # answers a problem that needs no solver
    dual_noise,  # sets the tiny duals of rows that do not bind to 0
    rescaling,  # scales, and solves again in other units if the answer shows the need
    empty_rows,  # leaves out the rows that have no variables, or no bounds
    degenerate_duals,  # of the valid shadow prices of a limit, takes the smallest
    complementarity,  # keeps storage from charging and discharging at once
    cancellation,  # removes large values that cancel at no cost, such as circulating reactive power
    tie_breaking,  # of equally good answers, takes one in which some variables are small
    drift,  # makes variables with no cost small again, if the solver left them huge
    restarts,  # starts again after a failure, or from beside a saddle point
)
# These put a scaled problem into a form that a solver takes, and solves accurately and quickly.
INNER_STEPS: tuple[Step, ...] = (
    abs_to_linear,  # writes absolute values as linear rows
    nonsmooth,  # turns to SCIP if Ipopt fails on a function with a corner
    sos_to_binary,  # writes special ordered sets with binary variables
    integer_refinement,  # searches again if the objective is tiny beside its terms
    integers,  # decides the integers, and then fixes them to get duals
    distant_limits,  # leaves out the limits that stand for "none"
    refinement,  # solves again around the answer if the objective is tiny beside its terms
    duplicate_columns,  # merges the variables that the problem cannot tell apart
    lazy_constraints,  # leaves line and angle limits out until Ipopt comes near them
)
STEPS = OUTER_STEPS + INNER_STEPS


def solve_problem(problem: Problem, settings: Settings) -> Answer:
    """Solves a problem, with all that its hints ask for."""
    return run_steps(STEPS, problem, settings)


def solve_scaled(problem: Problem, settings: Settings) -> Answer:
    """Finds any optimum of a problem that is scaled already, such as a side problem of an explanation."""
    return run_steps(INNER_STEPS, problem, settings)


def run_steps(steps: Sequence[Step], problem: Problem, settings: Settings, last: Solve = solve_with_backends) -> Answer:
    """Hands the problem to the first of these steps that applies, or else to a solver."""
    for position, step in enumerate(steps):
        if step.applies(problem, settings):
            if settings.log:
                print(f"opflab step: {name_of(step)}")
            inner = partial(run_steps, steps[position + 1 :], last=last)
            return step.solve(problem, settings, inner)
    return last(problem, settings)


def name_of(step: Step) -> str:
    return step.__name__.rpartition(".")[2]
