"""A good first answer to a large mixed-integer LP, from its linear relaxation.

Where a formulation is tight, the relaxation leaves few integers fractional. With the rest fixed, the problem is small.
This is known as a relaxation enforced neighbourhood search (RENS). HiGHS has one too, but reaches it late.
"""

from contextlib import suppress
from dataclasses import replace

from opflab.errors import SolveError
from opflab.solvers.backends import highs
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings

# With fewer integers or a smaller gap, there is seldom anything to gain.
MIN_INTEGERS = 2000
MIN_GAP = 2e-3


def rounded_relaxation(problem: Problem, settings: Settings) -> Answer | None:
    """A feasible answer, with the relaxation's bound. None if the problem is small, or if nothing is found."""
    gap = settings.mip_gap or 0
    if problem.is_integer.sum() < MIN_INTEGERS or gap < MIN_GAP or settings.options:
        return None
    quiet = replace(settings.auxiliary(), mip_gap=gap / 5)
    with suppress(SolveError):
        x = highs.solve(problem.without_integers(), quiet).x
        is_whole = problem.is_integer & (abs(x - x.round()) < 1e-6)
        if found := highs.first_node(problem.with_fixed(is_whole, x.round()), quiet):
            return found._replace(bound=problem.value(x))
    return None
