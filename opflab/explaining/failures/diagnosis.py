"""Says why a model has no answer, in the grid's terms, and finds the least that would have to change."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from opflab.errors import InfeasibleError, SolveError, listing
from opflab.explaining.failures import any_model
from opflab.explaining.failures import broken_equations as equations
from opflab.explaining.failures.least_violation import nearest_point
from opflab.explaining.failures.proof import counted_reasons, has_infeasible_relaxation, is_countable
from opflab.explaining.failures.relaxation import LimitChange, as_table, with_reasons
from opflab.models.machinery.base import Model
from opflab.models.machinery.changes import Changes, changes_of
from opflab.models.machinery.origin import Origin, is_built, origin_of
from opflab.physics.levels import Physics
from opflab.solvers import (
    CompiledModel,
    Scaling,
    Settings,
    SolvedModel,
    UnboundedError,
    report_stage,
    scaling_for_answer,
    solve_compiled,
)


class Diagnosis:
    """Nothing is worked out until it is asked for, and nothing twice."""

    def __init__(self, model: Model, compiled: CompiledModel, scaling: Scaling, settings: Settings) -> None:
        self.model, self.compiled, self.scaling, self.settings = model, compiled, scaling, settings
        self.origin, self.quiet = origin_of(model) if is_built(model) else None, Settings(settings.deadline)
        self.may_be_proved = self.origin is not None and self.origin.physics == Physics.AC and not settings.options

    @cached_property
    def changes(self) -> Changes:
        return changes_of(self.model, origin_of(self.model), self.compiled)

    @cached_property
    def counted(self) -> list[str]:
        origin = origin_of(self.model)
        return counted_reasons(origin) if self.changes.is_restriction and is_countable(origin) else []

    @cached_property
    def is_proved(self) -> bool:
        """Infeasible, by counting or by a relaxation."""
        origin = origin_of(self.model)
        has_relaxation = origin.physics == Physics.AC and self.changes.is_restriction
        if self.counted or not has_relaxation:
            return bool(self.counted)
        return has_infeasible_relaxation(origin, self.compiled, self.changes, self.quiet)

    def after(self, failure: SolveError) -> SolvedModel:
        """Raise the failure again, with its reasons. If a feasible point turns up instead, solve from there."""
        compiled, origin, is_verdict = self.compiled, self.origin, isinstance(failure, InfeasibleError)
        if isinstance(failure, UnboundedError):
            raise any_model.with_runaways(failure, compiled, self.quiet)
        is_linear = compiled.problem.rows.degree <= 1
        if not is_verdict and (self.settings.options or is_linear):
            raise failure  # the solver is at fault, and not the model

        nearest, easings = self._nearest_point()
        if nearest and not easings and not (is_verdict and is_linear):
            suited = (
                scaling_for_answer(compiled.problem, self.scaling, nearest.answer.x) if is_verdict else self.scaling
            )
            restarted = replace(compiled, problem=replace(compiled.problem, start=nearest.answer.x))
            try:
                return solve_compiled(restarted, suited, self.settings)
            except InfeasibleError:
                raise SolveError("No optimum was found. The constraints can hold, but only just, if at all.") from None

        if origin:
            error = _grid_error(origin, failure, is_verdict or self.is_proved, self.counted, easings)
        else:
            error = any_model.explained(failure, compiled, nearest, easings)
        if compiled.fixed and origin:
            fixed = listing(variable.name for variable in compiled.fixed)
            error.args = (f"{error}\nYou have fixed {fixed}, which may be the cause.",)
        error.relaxation = as_table(easings) if easings else None
        error.nearest = nearest
        raise error

    def _nearest_point(self) -> tuple[SolvedModel | None, list[LimitChange]]:
        report_stage("looking for the cause")
        with suppress(SolveError):
            if not self.origin:
                return any_model.nearest_point(self.compiled, self.scaling, self.quiet)
            with suppress(SolveError):
                return nearest_point(self.model, self.origin, self.compiled, self.scaling, self.changes, self.quiet)
            return equations.nearest_point(self.compiled, self.scaling, self.changes, self.quiet)
        return None, []


def _grid_error(
    origin: Origin, failure: SolveError, is_proved: bool, counted: list[str], easings: list[LimitChange]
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
