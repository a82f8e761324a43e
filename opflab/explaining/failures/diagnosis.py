"""Says why a model has no answer, in the grid's terms, and finds the least that would have to change."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from opflab.errors import InfeasibleError, SolveError, listing
from opflab.explaining.failures import any_model
from opflab.explaining.failures import broken_equations as equations
from opflab.explaining.failures.least_violation import nearest_point
from opflab.explaining.failures.proof import counted_reasons, has_infeasible_relaxation, is_countable
from opflab.explaining.failures.relaxation import Easing, as_table, with_reasons
from opflab.models.base import Model
from opflab.models.changes import changes_of
from opflab.models.origin import Origin, is_built, origin_of
from opflab.physics.levels import Physics
from opflab.solvers.failures import UnboundedError
from opflab.solvers.problem import Settings
from opflab.solvers.reading import Reading, read_model
from opflab.solvers.run import Solved, solve_reading
from opflab.solvers.scaling import fitted, read_scaling


def after_failure(model: Model, failure: SolveError, settings: Settings) -> Solved:
    """Raise the failure again, with its reasons. If a feasible point turns up instead, solve from there."""
    reading, origin = read_model(model), origin_of(model) if is_built(model) else None
    scaling, quiet = read_scaling(model, reading), Settings(settings.deadline)
    if isinstance(failure, UnboundedError):
        raise any_model.with_runaways(failure, reading, quiet)
    if not isinstance(failure, InfeasibleError) and (settings.options or reading.problem.rows.degree <= 1):
        raise failure  # the solver is at fault, and not the model

    easings: list[Easing] = []
    nearest = None
    if origin:
        changes = changes_of(model, origin, reading)
        with suppress(SolveError):
            nearest, easings = nearest_point(model, origin, reading, scaling, changes, quiet)
        if nearest is None:
            with suppress(SolveError):
                nearest, easings = equations.nearest_point(reading, scaling, changes, quiet)
    else:
        with suppress(SolveError):
            nearest, easings = any_model.nearest_point(reading, scaling, quiet)
    is_proof = isinstance(failure, InfeasibleError) and reading.problem.rows.degree <= 1
    if nearest and not easings and not is_proof:
        suited = fitted(reading.problem, scaling, nearest.answer.x) if isinstance(failure, InfeasibleError) else scaling
        try:
            return solve_reading(_starting_at(reading, nearest.answer.x), suited, settings)
        except InfeasibleError:
            raise SolveError("No optimum was found. The constraints can hold, but only just, if at all.") from None

    if origin:
        counted = counted_reasons(origin) if changes.is_restriction and is_countable(origin) else []
        is_proved = isinstance(failure, InfeasibleError) or bool(counted)
        if not is_proved and origin.physics == Physics.AC and changes.is_restriction:
            is_proved = has_infeasible_relaxation(origin, reading, changes, quiet)
        error = _grid_error(origin, failure, is_proved, counted, easings)
    else:
        error = any_model.explained(failure, reading, nearest, easings)
    if reading.fixed and origin:
        error.args = (
            f"{error}\nYou have fixed {listing(variable.name for variable in reading.fixed)}, which may be the cause.",
        )
    error.relaxation = as_table(easings) if easings else None
    error.nearest = nearest
    raise error


def _starting_at(reading: Reading, x: np.ndarray) -> Reading:
    return replace(reading, problem=replace(reading.problem, start=x))


def _grid_error(
    origin: Origin, failure: SolveError, is_proved: bool, counted: list[str], easings: list[Easing]
) -> SolveError:
    name = origin.grid.network.name
    reasons = counted + [easing.sentence for easing in easings if not (counted and easing.is_about_balance)]
    if is_proved and reasons:
        linear = ", as linearised," if origin.traits.is_linearization else ""
        return InfeasibleError(with_reasons(f"{name}{linear} is infeasible", reasons))
    if is_proved:
        return failure if isinstance(failure, InfeasibleError) else InfeasibleError(f"{name} is infeasible.")
    opening = f"No solution was found for {name}, which does not prove that there is none."
    return SolveError(with_reasons(f"{opening} At the nearest point found", reasons) if reasons else opening)
