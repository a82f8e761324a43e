"""Says why a model has no answer, in the grid's terms, and finds the smallest relaxation that gives it one."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from opflab.errors import InfeasibleError, SolveError, listing
from opflab.explaining.failures import any_model, broken_equations, least_violation
from opflab.explaining.failures.limit_changes import LimitChange, as_table, error_with_reasons
from opflab.explaining.failures.proof import counted_reasons, has_infeasible_relaxation, is_countable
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
    """Explains why the solve of one model failed. Nothing is worked out until it is asked for, and nothing twice."""

    def __init__(self, model: Model, compiled: CompiledModel, scaling: Scaling, settings: Settings) -> None:
        self.model = model
        self.compiled = compiled
        self.scaling = scaling
        self.settings = settings
        self.plain_settings = Settings(settings.deadline)  # for our own solves: no log, and none of the user's options
        self.origin = origin_of(model) if is_built(model) else None
        self.may_be_proved = self.origin is not None and self.origin.physics == Physics.AC and not settings.options

    @cached_property
    def user_changes(self) -> Changes:
        return changes_of(self.model, origin_of(self.model), self.compiled)

    @cached_property
    def counted(self) -> list[str]:
        """The reasons that follow from adding up supply and demand."""
        origin = origin_of(self.model)
        return counted_reasons(origin) if self.user_changes.is_restriction and is_countable(origin) else []

    @cached_property
    def is_proved(self) -> bool:
        """Whether the model is proved infeasible, by counting or by a convex relaxation."""
        if self.counted:
            return True
        origin = origin_of(self.model)
        if origin.physics != Physics.AC or not self.user_changes.is_restriction:
            return False
        return has_infeasible_relaxation(origin, self.compiled, self.user_changes, self.plain_settings)

    def after(self, failure: SolveError) -> SolvedModel:
        """Raise the failure again, with its reasons. If a feasible point turns up instead, solve from there."""
        if isinstance(failure, UnboundedError):
            raise any_model.with_unbounded_variables(failure, self.compiled, self.plain_settings)
        solver_says_infeasible = isinstance(failure, InfeasibleError)
        is_linear = self.compiled.problem.rows.degree <= 1
        if not solver_says_infeasible and (self.settings.options or is_linear):
            raise failure  # the solver is at fault, and not the model

        nearest, changes = self._nearest_point()
        is_certainly_infeasible = solver_says_infeasible and is_linear
        if nearest and not changes and not is_certainly_infeasible:
            return self._solve_from(nearest, rescale=solver_says_infeasible)

        if self.origin:
            error = _grid_error(self.origin, failure, solver_says_infeasible or self.is_proved, self.counted, changes)
            self._mention_fixed_variables(error)
        else:
            error = any_model.explained(failure, self.compiled, nearest, changes)
        error.relaxation = as_table(changes) if changes else None
        error.nearest = nearest
        raise error

    def _nearest_point(self) -> tuple[SolvedModel | None, list[LimitChange]]:
        """The point that is nearest to being feasible, and the changes of limits that it needs."""
        report_stage("looking for the cause")
        compiled, scaling, settings = self.compiled, self.scaling, self.plain_settings
        with suppress(SolveError):
            if not self.origin:
                return any_model.nearest_point(compiled, scaling, settings)
            with suppress(SolveError):
                return least_violation.nearest_point(
                    self.model, self.origin, compiled, scaling, self.user_changes, settings
                )
            return broken_equations.nearest_point(compiled, scaling, self.user_changes, settings)
        return None, []

    def _solve_from(self, feasible: SolvedModel, *, rescale: bool) -> SolvedModel:
        problem, x = self.compiled.problem, feasible.answer.x
        scaling = scaling_for_answer(problem, self.scaling, x) if rescale else self.scaling
        try:
            return solve_compiled(replace(self.compiled, problem=replace(problem, start=x)), scaling, self.settings)
        except InfeasibleError:
            raise SolveError("No optimum was found. The constraints can hold, but only just, if at all.") from None

    def _mention_fixed_variables(self, error: SolveError) -> None:
        if self.compiled.fixed:
            names = listing(variable.name for variable in self.compiled.fixed)
            error.args = (f"{error}\nYou have fixed {names}, which may be the cause.",)
            if error.reasons:
                error.reasons += (f"you have fixed {names}, which may be the cause",)


def _grid_error(
    origin: Origin, failure: SolveError, is_proved: bool, counted: list[str], changes: list[LimitChange]
) -> SolveError:
    """The error for a model of a network. It is an InfeasibleError only if there is a proof."""
    name = origin.grid.network.name
    if counted:
        changes = [change for change in changes if not change.is_about_balance]
    reasons = counted + [change.sentence for change in changes]
    if is_proved and reasons:
        linear = ", as linearised," if origin.traits.is_linearization else ""
        return error_with_reasons(InfeasibleError, f"{name}{linear} is infeasible", reasons)
    if is_proved:
        return failure if isinstance(failure, InfeasibleError) else InfeasibleError(f"{name} is infeasible.")
    opening = f"No solution was found for {name}, which does not prove that there is none."
    if reasons:
        return error_with_reasons(SolveError, f"{opening} At the nearest point found", reasons)
    return SolveError(opening)
