"""A good first answer to a large mixed-integer LP, from its linear relaxation.

Where a formulation is tight, the relaxation leaves few integers fractional. With the rest fixed, the problem is small.
This is known as a relaxation enforced neighbourhood search (RENS). HiGHS has one too, but reaches it late.
"""

from contextlib import suppress
from dataclasses import replace

from opflab.errors import SolveError
from opflab.solvers.backends import highs
from opflab.solvers.problem import Answer, Problem, Settings

LEAST_INTEGERS, LEAST_GAP = 2000, 2e-3  # with less of either, there is seldom anything to gain


def rounded_relaxation(problem: Problem, settings: Settings) -> Answer | None:
    """Its bound is the relaxation's. None if the problem is small, or if nothing is found."""
    if problem.is_integer.sum() < LEAST_INTEGERS or (settings.mip_gap or 0) < LEAST_GAP or settings.options:
        return None
    quiet = Settings(settings.deadline, mip_gap=(settings.mip_gap or 0) / 5)
    with suppress(SolveError):
        x = highs.solve(replace(problem, is_integer=problem.is_integer & False), quiet).x
        is_whole = problem.is_integer & (abs(x - x.round()) < 1e-6)
        if found := highs.first_node(problem.with_fixed(is_whole, x.round()), quiet):
            return found._replace(bound=problem.value(x))
    return None


def is_within_gap(problem: Problem, answer: Answer, settings: Settings) -> bool:
    value = problem.value(answer.x)
    return value - answer.bound <= (settings.mip_gap or 0) * abs(value)
