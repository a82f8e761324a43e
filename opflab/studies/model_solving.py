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
    LimitError,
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

IF_EDITED = (
    "If you have edited a builder so that it departs from the tables, move it out of opflab/models and declare it with "
    "opflab.models.formulation. Its answer is then returned, with a failed check."
)


def solve_without_storing(model: Model, settings: Settings) -> SolvedModel:
    """Solves a model, and leaves it as it is. A failure is raised with its explanation."""
    compiled = read_model(model)
    scaling = read_scaling(model, compiled)
    diagnosis = Diagnosis(model, compiled, scaling, settings)
    proof = (lambda: diagnosis.is_proved) if diagnosis.may_be_proved else None
    try:
        return solve_compiled(compiled, scaling, replace(settings, prove_infeasible=proof))
    except SolveError as error:
        if isinstance(error, TimeLimitError) or (isinstance(error, LimitError) and error.best_found):
            raise
        failure = error
    if (task := task_of(model)) and not isinstance(failure, UnboundedError):
        raise explained(model, task, failure, settings, solve_without_storing)
    return diagnosis.after(failure)


def solve_and_load(model: Model, settings: Settings) -> SolvedModel:
    """Solves a model, and puts the answer into it. After a failure it has no duals, so old prices cannot be read."""
    forget_duals(model)
    solved = solve_without_storing(model, settings)
    load_solution(model, solved)
    return solved


def checked_result(model: Model, solved: SolvedModel) -> Result:
    """The `Result`. An answer that fails the check is an error, unless the user has changed or declared the model."""
    result = result_of(model, solved)
    origin = origin_of(model)
    is_built_in = origin.formulation.is_built_in and origin.declared is origin.traits
    is_suspect = is_built_in and not optimal_state(result).check
    if is_suspect and solved.compiled.is_same_model(read_model(rebuild(origin))):
        forget_duals(model)
        raise SolveError(f"{result.solver} returned an answer that cannot be trusted.\n{result.check}\n{IF_EDITED}")
    return result
