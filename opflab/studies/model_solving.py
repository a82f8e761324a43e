"""Solves a model, and turns what the solver returns into a checked answer."""

from dataclasses import replace

from opflab.errors import SolveError
from opflab.explaining.failures.diagnosis import Diagnosis
from opflab.explaining.failures.schedules import explained
from opflab.models.machinery.base import Model
from opflab.models.machinery.declaring import rebuild
from opflab.models.machinery.origin import origin_of
from opflab.models.schedules.building import task_of
from opflab.results.choosing import result_of
from opflab.results.result import Result, optimal_state
from opflab.solvers import (
    Settings,
    SolvedModel,
    TimeLimitError,
    UnboundedError,
    forget_duals,
    load_solution,
    read_model,
    read_scaling,
    solve_compiled,
)


def solve_unloaded(model: Model, settings: Settings) -> SolvedModel:
    """Solve, and leave the model as it is. A failure is explained."""
    compiled = read_model(model)
    diagnosis = Diagnosis(model, compiled, scaling := read_scaling(model, compiled), settings)
    proof = (lambda: diagnosis.is_proved) if diagnosis.may_be_proved else None
    try:
        return solve_compiled(compiled, scaling, replace(settings, proof=proof))
    except SolveError as error:
        if isinstance(error, TimeLimitError) or getattr(error, "solved", None):
            raise
        failure = error
    if (task := task_of(model)) and not isinstance(failure, UnboundedError):
        raise explained(model, task, failure, settings, solve_unloaded)
    return diagnosis.after(failure)


def solve_and_load(model: Model, settings: Settings) -> SolvedModel:
    """Put the answer into the model. After a failure it has no duals, so that old prices cannot be read as new."""
    forget_duals(model)
    solved = solve_unloaded(model, settings)
    load_solution(model, solved)
    return solved


def checked_result(model: Model, solved: SolvedModel) -> Result:
    """An answer that fails the check is an error, unless the user has changed or declared the model."""
    result = result_of(model, solved)
    origin = origin_of(model)
    is_suspect = not optimal_state(result).check and origin.declared is origin.traits
    if is_suspect and solved.compiled.is_same_model(read_model(rebuild(origin))):
        forget_duals(model)
        raise SolveError(f"{result.solver} returned an answer that cannot be trusted.\n{result.check}")
    return result
