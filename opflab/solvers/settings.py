"""`Settings`: what the user asks of a solve, such as its time limit."""

import numbers
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, TypeAlias

from opflab.errors import CaseError, as_case_error, require_choice
from opflab.solvers.errors import TimeLimitError
from opflab.solvers.problem import Answer, Problem

SOLVERS = ("highs", "clarabel", "ipopt", "ipopt-casadi", "ipopt-executable", "scip")
SolverOptions: TypeAlias = dict[str, Any]  # only the solver knows which type each takes


@dataclass(frozen=True)
class Settings:
    deadline: float = inf  # on the clock of time.monotonic()
    log: bool = False
    options: SolverOptions = field(default_factory=dict)  # passed to the solver as they are
    solver: str | None = None  # None leaves the choice to opflab
    mip_gap: float | None = None  # the share of the objective at which a search for integers may stop
    # The caller's way to prove that there is no solution. That is much quicker than Ipopt's further attempts.
    prove_infeasible: Callable[[], bool] | None = None

    @classmethod
    def of(
        cls,
        solver: str | None = None,
        time_limit: float | None = None,
        log: bool = False,
        solver_options: Mapping[str, object] | None = None,
        mip_gap: float | None = None,
    ) -> "Settings":
        """Validates the user's arguments, and starts the clock."""
        if solver is not None:
            require_choice("solver", solver, SOLVERS)
        if time_limit is not None and not (isinstance(time_limit, numbers.Real) and float(time_limit) > 0):
            raise CaseError(f"time_limit is {time_limit!r}, and must be a number of seconds above 0")
        if mip_gap is not None and not (isinstance(mip_gap, numbers.Real) and 0 <= float(mip_gap) < 1):
            raise CaseError(f"mip_gap is {mip_gap!r}, and must be a share from 0 up to 1. For 1%, write 0.01")
        wrong = f'solver_options is {solver_options!r:.60}, and must be a dictionary, such as {{"max_iter": 500}}'
        with as_case_error(lambda _: wrong, TypeError, ValueError):
            options = dict(solver_options or {})
        deadline = time.monotonic() + (time_limit or inf)
        return cls(deadline, bool(log), options, solver, None if mip_gap is None else float(mip_gap))

    def auxiliary(self, solver: str | None = None) -> "Settings":
        """The settings for a side problem of opflab's own: the same deadline, no log and none of the user's options."""
        return Settings(self.deadline, solver=solver)

    def is_proved_infeasible(self) -> bool:
        """Tries the caller's proof. That takes a solve of its own, so ask only once the problem looks infeasible."""
        return self.prove_infeasible is not None and self.prove_infeasible()

    def seconds_left(self) -> float:
        """Raises TimeLimitError if there are none."""
        seconds = self.deadline - time.monotonic()
        if seconds <= 0:
            raise TimeLimitError
        return min(seconds, 1e9)


Solve: TypeAlias = Callable[[Problem, Settings], Answer]
SolveFixed: TypeAlias = Callable[[Problem], Answer]  # solves a problem whose integers have been fixed


def as_integer_if_whole(option: object) -> object:
    """People write 1e4 for a number of iterations, and solvers refuse a float there."""
    if isinstance(option, float) and option.is_integer() and abs(option) < 2**31:
        return int(option)
    return option
