"""The ways in which a solver can fail."""

from collections.abc import Callable
from typing import Any

from opflab.errors import CaseError, SolveError


class UnboundedError(SolveError):
    diverging_columns: tuple[int, ...] = ()  # the variables that grew, where the solver shows them

    def __init__(self, message: str = "The objective is unbounded: it can be improved without end.") -> None:
        super().__init__(message)


class LimitError(SolveError):
    """The solver was stopped by a limit on its iterations, nodes or time."""

    best: Any = None  # the best feasible Answer so far, which is called the incumbent
    solved: Any = None  # the same in the model's own units


class TimeLimitError(LimitError):
    def __init__(self, message: str = "The time limit passed before the solver reached an answer.") -> None:
        super().__init__(message)


class InaccurateError(SolveError):
    """The solver called its `answer` optimal, and it is not, or not to the usual accuracy."""

    answer: Any = None
    primal_error: float = 0.0


class OptionError(CaseError):
    """The solver does not take the option `name`."""

    name: str = ""

    @classmethod
    def of(cls, solver: str, name: str, value: Any) -> "OptionError":
        error = cls(f"{solver} does not take the option {name} = {value!r}")
        error.name = name
        return error


class LooksInfeasibleError(SolveError):
    """Ipopt ended where it could come no nearer to feasibility. That is a hint, and no proof."""


def solve_and_convert(change: Callable[[Any], Any], solve: Callable[..., Any], *arguments: Any) -> Any:
    """Solve another problem. `change` makes its answer one of ours, and also an answer that a failure holds."""
    try:
        return change(solve(*arguments))
    except InaccurateError as error:
        error.answer = change(error.answer)
        raise
    except LimitError as error:
        error.best = error.best and change(error.best)
        raise
