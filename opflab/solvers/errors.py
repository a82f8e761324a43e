"""The ways in which a solver can fail."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from opflab.errors import CaseError, InfeasibleError, SolveError
from opflab.solvers.problem import Answer

if TYPE_CHECKING:
    from opflab.solvers.pyomo_interface.compiled_model import SolvedModel

NO_FEASIBLE_POINT = "No point satisfies all of the constraints."


class UnboundedError(SolveError):
    """The objective can be improved without end, so a bound or a constraint is missing."""

    diverging_columns: tuple[int, ...] = ()  # the variables that grew, where the solver shows them

    def __init__(self, message: str = "The objective is unbounded: it can be improved without end.") -> None:
        super().__init__(message)


class LimitError(SolveError):
    """The solver was stopped by a limit on its iterations, nodes or time."""

    incumbent: Answer | None = None  # the best feasible answer so far
    best_found: "SolvedModel | None" = None  # the same, with its model


class TimeLimitError(LimitError):
    """The `time_limit` passed before the solver reached an answer."""

    def __init__(self, message: str = "The time limit passed before the solver reached an answer.") -> None:
        super().__init__(message)


class InaccurateError(SolveError):
    """The solver called its `answer` optimal, and it is not, or not to the usual accuracy."""

    answer: Answer
    primal_error: float = 0.0


class LooksInfeasibleError(SolveError):
    """Ipopt ended where it could come no nearer to feasibility. That is a hint, and no proof."""


class ContradictionError(InfeasibleError):
    """One row, or the bounds of one column, can never hold."""

    row: int | None = None
    column: int | None = None


class BigMError(SolveError):
    """A big M is so large that the solver's tolerance on integers changes the answer."""

    row: int | None = None  # where the largest is


class OptionError(CaseError):
    """The solver does not take the option `name`."""

    name: str = ""

    @classmethod
    def of(cls, solver: str, name: str, value: object) -> "OptionError":
        error = cls(f"{solver} does not take the option {name} = {value!r}")
        error.name = name
        return error


@contextmanager
def converting_failed_answers(convert: Callable[[Answer], Answer]) -> Iterator[None]:
    """For a step that solves a changed problem: an answer that an error carries must be converted back too."""
    try:
        yield
    except InaccurateError as error:
        error.answer = convert(error.answer)
        raise
    except LimitError as error:
        if error.incumbent:
            error.incumbent = convert(error.incumbent)
        raise
