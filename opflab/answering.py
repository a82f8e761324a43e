"""Solves a model, and turns what the solver returns into a checked answer."""

from typing import Any

from opflab.errors import SolveError
from opflab.models import rebuild
from opflab.models.parts.base import Model, Origin, origin_of
from opflab.results.result import Result
from opflab.solvers.reading import read_model
from opflab.solvers.run import Solved, forget_duals, load_answer, solve_model


def solve_unloaded(model: Model, **settings: Any) -> Solved:
    """Solve, and leave the model as it is."""
    origin = origin_of(model)
    smallest = model.flow.values() if origin and origin.formulation == "network_flow" else ()
    return solve_model(model, smallest=smallest, **settings)


def solve_and_load(model: Model, **settings: Any) -> Solved:
    """Put the answer into the model. After a failure it has no duals, so that old prices cannot be read as new."""
    forget_duals(model)
    solved = solve_unloaded(model, **settings)
    load_answer(model, solved)
    return solved


def checked_result(model: Model, origin: Origin, **settings: Any) -> Result:
    """An answer that fails the check is an error, unless the user has changed the model."""
    solved = solve_and_load(model, **settings)
    result = Result(model, origin, solved)
    if not result.check and solved.reading.is_same_model(read_model(rebuild(origin))):
        forget_duals(model)
        raise SolveError(f"{result.solver} returned an answer that cannot be trusted.\n{result.check}")
    return result
