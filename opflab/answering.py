"""Solves a model, and turns what the solver returns into a checked answer."""

from opflab.diagnosis import after_failure
from opflab.errors import SolveError
from opflab.models import rebuild
from opflab.models.parts.base import Model, Origin, origin_of
from opflab.results.relaxed import RelaxedResult
from opflab.results.result import Result
from opflab.results.security import SecureResult
from opflab.solvers.failures import TimeLimitError
from opflab.solvers.problem import Settings
from opflab.solvers.reading import read_model
from opflab.solvers.run import Solved, forget_duals, load_answer, solve_model

KINDS: dict[str, type[Result]] = {"socp": RelaxedResult, "sdp": RelaxedResult, "secure_dc": SecureResult}
# Of equally cheap answers, the one in which these variables are smallest is returned.
TIE_BREAKERS = {"network_flow": "flow", "switching": "is_open"}


def solve_unloaded(model: Model, settings: Settings) -> Solved:
    """Solve, and leave the model as it is. A failure is explained."""
    origin = origin_of(model)
    name = TIE_BREAKERS.get(origin.formulation) if origin else None
    try:
        return solve_model(model, settings, smallest=model.component(name).values() if name else ())
    except TimeLimitError:
        raise
    except SolveError as error:
        failure = error
    return after_failure(model, failure, settings)


def solve_and_load(model: Model, settings: Settings) -> Solved:
    """Put the answer into the model. After a failure it has no duals, so that old prices cannot be read as new."""
    forget_duals(model)
    solved = solve_unloaded(model, settings)
    load_answer(model, solved)
    return solved


def checked_result(model: Model, origin: Origin, solved: Solved) -> Result:
    """An answer that fails the check is an error, unless the user has changed the model."""
    result = KINDS.get(origin.formulation, Result)(model, origin, solved)
    if not result.check and solved.reading.is_same_model(read_model(rebuild(origin))):
        forget_duals(model)
        raise SolveError(f"{result.solver} returned an answer that cannot be trusted.\n{result.check}")
    return result
