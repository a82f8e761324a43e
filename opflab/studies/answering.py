"""Solves a model, and turns what the solver returns into a checked answer."""

from collections.abc import Iterable, Iterator
from typing import Any

from opflab.errors import SolveError
from opflab.explaining.failures.diagnosis import after_failure
from opflab.models import rebuild
from opflab.models.parts.base import Model, Origin, origin_of
from opflab.physics.levels import Physics
from opflab.physics.sharing import AS_GOOD_AS_UNLIMITED
from opflab.results.relaxed import RelaxedResult
from opflab.results.result import Result
from opflab.results.security import SecureResult
from opflab.solvers.failures import TimeLimitError
from opflab.solvers.loading import forget_duals, load_answer
from opflab.solvers.problem import Settings
from opflab.solvers.reading import read_model
from opflab.solvers.run import Solved, solve_model
from opflab.solvers.ties import Cancelling

KINDS: dict[str, type[Result]] = {"socp": RelaxedResult, "sdp": RelaxedResult, "secure_dc": SecureResult}
# Of equally cheap answers, the one in which these variables are smallest is returned.
TIE_BREAKERS = {"network_flow": "flow", "switching": "is_open"}


def solve_unloaded(model: Model, settings: Settings) -> Solved:
    """Solve, and leave the model as it is. A failure is explained."""
    origin = origin_of(model)
    try:
        return solve_model(model, settings, smallest=_tie_breakers(model, origin) if origin else ())
    except SolveError as error:
        if isinstance(error, TimeLimitError) or getattr(error, "solved", None):
            raise
        failure = error
    return after_failure(model, failure, settings)


def _tie_breakers(model: Model, origin: Origin) -> Iterator[Iterable[Any]]:
    if name := TIE_BREAKERS.get(origin.formulation):
        yield model.component(name).values()
    if origin.physics == Physics.DC:  # power can circle a loop of branches that have no reactance
        ideal = [model.flow[k] for k, line in origin.grid.branches.items() if not line.x_pu and k in model.flow]
        yield from [ideal] * (len(ideal) > 1)
    if len(sources := unlimited_reactive_sources(model)) > 1:
        yield Cancelling(sources)


def unlimited_reactive_sources(model: Model) -> list[Any]:
    """Across a branch with no resistance, one can absorb whatever another gives, at no cost."""
    wide = AS_GOOD_AS_UNLIMITED * model._origin.grid.typical_mw
    sources = [q for name in ("q_gen", "q_import") for q in getattr(model, name, {}).values()]
    return [q for q in sources if q.lb is None or q.ub is None or q.ub - q.lb > wide]


def solve_and_load(model: Model, settings: Settings) -> Solved:
    """Put the answer into the model. After a failure it has no duals, so that old prices cannot be read as new."""
    forget_duals(model)
    solved = solve_unloaded(model, settings)
    load_answer(model, solved)
    return solved


def checked_result(model: Model, origin: Origin, solved: Solved) -> Result:
    """An answer that fails the check is an error, unless the user has changed the model."""
    result = KINDS.get(origin.formulation, Result)(model, origin, solved)
    if not result._check and solved.reading.is_same_model(read_model(rebuild(origin))):
        forget_duals(model)
        raise SolveError(f"{result.solver} returned an answer that cannot be trusted.\n{result.check}")
    return result
