"""Solves a model, and turns what the solver returns into a checked answer."""

from dataclasses import replace

from opflab.errors import SolveError
from opflab.explaining.failures.diagnosis import Diagnosis
from opflab.explaining.failures.schedules import explained
from opflab.models.base import Model
from opflab.models.declaring import rebuild
from opflab.models.origin import origin_of
from opflab.models.schedules.building import task_of
from opflab.results.choosing import result_of
from opflab.results.result import Result, solved_state
from opflab.solvers.failures import TimeLimitError, UnboundedError
from opflab.solvers.loading import forget_duals, load_answer
from opflab.solvers.problem import Settings
from opflab.solvers.reading import read_model
from opflab.solvers.run import Solved, solve_reading
from opflab.solvers.scaling import read_scaling


def solve_unloaded(model: Model, settings: Settings) -> Solved:
    """Solve, and leave the model as it is. A failure is explained."""
    reading = read_model(model)
    diagnosis = Diagnosis(model, reading, scaling := read_scaling(model, reading), settings)
    proof = (lambda: diagnosis.is_proved) if diagnosis.may_be_proved else None
    try:
        return solve_reading(reading, scaling, replace(settings, proof=proof))
    except SolveError as error:
        if isinstance(error, TimeLimitError) or getattr(error, "solved", None):
            raise
        failure = error
    if (task := task_of(model)) and not isinstance(failure, UnboundedError):
        raise explained(model, task, failure, settings, solve_unloaded)
    return diagnosis.after(failure)


def solve_and_load(model: Model, settings: Settings) -> Solved:
    """Put the answer into the model. After a failure it has no duals, so that old prices cannot be read as new."""
    forget_duals(model)
    solved = solve_unloaded(model, settings)
    load_answer(model, solved)
    return solved


def checked_result(model: Model, solved: Solved) -> Result:
    """An answer that fails the check is an error, unless the user has changed or declared the model."""
    result = result_of(model, solved)
    origin = origin_of(model)
    is_suspect = not solved_state(result).check and origin.declared is origin.traits
    if is_suspect and solved.reading.is_same_model(read_model(rebuild(origin))):
        forget_duals(model)
        raise SolveError(f"{result.solver} returned an answer that cannot be trusted.\n{result.check}")
    return result
