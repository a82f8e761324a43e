"""Solves a Pyomo model: read, scale, solve, and put the values and duals back."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opflab.errors import InfeasibleError, SolveError
from opflab.solvers.backends.highs_mip import BigMError
from opflab.solvers.backends.selection import solve_problem
from opflab.solvers.convexity import is_conic
from opflab.solvers.errors import InaccurateError, LimitError, solve_and_convert
from opflab.solvers.problem import Answer, Problem, Settings
from opflab.solvers.pyomo_interface.read import CompiledModel, read_model
from opflab.solvers.scaling_factors import Scaling, read_scaling
from opflab.solvers.steps.abs_to_linear import without_absolute_values
from opflab.solvers.steps.complementarity import solve_exclusively
from opflab.solvers.steps.degenerate_duals import with_eased_duals
from opflab.solvers.steps.restarts import from_another_start, off_the_saddle
from opflab.solvers.steps.scaling import solve_rescaling
from opflab.solvers.steps.tie_breaking import break_tie, without_cancelling, without_drift


@dataclass(frozen=True, eq=False)
class SolvedModel:
    """A model as it was solved, and its answer in the model's own units."""

    compiled: CompiledModel
    scaling: Scaling
    answer: Answer  # of the minimisation in `reading.problem`

    @property
    def objective(self) -> float:
        return self.compiled.sense * self.compiled.problem.value(self.answer.x) + 0.0

    @property
    def duals(self) -> np.ndarray:
        return self.compiled.sense * self.answer.duals + 0.0  # adding 0 turns -0.0 into 0.0

    @property
    def bound(self) -> float:
        """What the objective has been shown not to beat. A local optimum of a nonconvex model shows nothing."""
        if not np.isnan(self.answer.bound):
            return self.compiled.sense * float(self.answer.bound)
        problem = self.compiled.problem
        return (
            self.objective if is_conic(without_absolute_values(problem) or problem) else -self.compiled.sense * np.inf
        )

    def with_objective_over(self, factor: float) -> "SolvedModel":
        """The same answer, as that of minimising the objective divided by this factor."""
        compiled = replace(self.compiled, problem=self.compiled.problem.with_objective_times(1 / factor), sense=1)
        scaling = replace(self.scaling, objective=self.scaling.objective * factor)
        return SolvedModel(compiled, scaling, self.answer._replace(duals=self.answer.duals / factor))

    @cached_property
    def reduced_costs(self) -> np.ndarray:
        """The duals of the variables' bounds."""
        return self.compiled.sense * self.compiled.problem.reduced_costs(self.answer.x, self.answer.duals) + 0.0


def solve_model(model: pyo.ConcreteModel, settings: Settings) -> SolvedModel:
    """Solve, and leave the model untouched."""
    compiled = read_model(model)
    return solve_compiled(compiled, read_scaling(model, compiled), settings)


def solve_compiled(compiled: CompiledModel, scaling: Scaling, settings: Settings) -> SolvedModel:
    problem = compiled.problem
    _refuse_plain_contradictions(compiled)
    if not compiled.variables:
        return SolvedModel(
            compiled, scaling, Answer(problem.start, np.zeros(len(problem.row_lower)), "none", dual_error=0)
        )
    matters = (problem.rows.degrees > 0) & (np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper))
    is_small, may_cancel = compiled.columns_hinted("small"), compiled.columns_hinted("cancelling")

    pairs = compiled.exclusive_pairs()
    to_ease = [int(matters[:i].sum()) for i in compiled.rows_to_ease() if matters[i]]

    def for_every_row(answer: Answer) -> Answer:
        duals = np.zeros(len(matters))
        duals[matters] = answer.duals[: matters.sum()]
        return answer._replace(x=answer.x[: len(problem.start)], duals=duals)

    def solve(scaled: Problem, settings: Settings) -> Answer:
        kept = scaled if matters.all() else scaled.with_rows(matters)
        exclusively = partial(solve_exclusively, pairs, solve_and_tidy)
        return solve_and_convert(for_every_row, with_eased_duals, to_ease, exclusively, kept, settings)

    def solve_and_tidy(kept: Problem, settings: Settings) -> Answer:
        quiet, again = Settings(settings.deadline), partial(by_chosen_solver, settings=replace(settings, log=False))
        has_own_start = scaling.guessed_sizes is not None  # the model is the user's own, in part at least
        try:
            answer = by_chosen_solver(kept, settings)
        except SolveError as error:
            if not has_own_start or isinstance(error, InaccurateError):
                raise
            answer = from_another_start(kept, error, again)
        if has_own_start:
            answer = off_the_saddle(kept, answer, again)
        answer = without_drift(kept, answer, quiet)
        added = np.zeros(len(kept.start) - len(is_small), dtype=bool)
        small, cancelling = (np.concatenate((mask, added)) for mask in (is_small, may_cancel))
        for chosen in (small & kept.is_integer, small & ~kept.is_integer):
            answer = break_tie(kept, answer, chosen, quiet)
        return without_cancelling(kept, answer, cancelling, replace(quiet, solver=settings.solver))

    try:
        suited, answer = solve_rescaling(problem, scaling, settings, solve)
    except BigMError as error:
        rows = [compiled.constraints[i].name for i in np.flatnonzero(matters)[error.row :][:1]]
        advice = "".join(f" The largest is in {name}. Make it no larger than it must be." for name in rows)
        raise SolveError(f"{error}{advice}") from None
    except LimitError as error:
        if error.best:
            error.solved = SolvedModel(compiled, scaling, error.best)
            found = f"The best so far had an objective of {error.solved.objective:.7g}"
            error.args = (f"{error} {found}, and none can be better than {error.solved.bound:.7g}.",)
        raise
    duals = without_noise(problem, answer, 1 / suited.rows, suited.objective)
    return SolvedModel(compiled, suited, answer._replace(duals=duals))


def by_chosen_solver(problem: Problem, settings: Settings) -> Answer:
    return solve_problem(problem, settings.solver, settings)


def _refuse_plain_contradictions(compiled: CompiledModel) -> None:
    """Solvers crash on these, or never see them."""
    problem = compiled.problem
    for j in np.flatnonzero(problem.lower > problem.upper):
        raise InfeasibleError(f"The lower bound of {compiled.variables[j].name} is above its upper bound.")
    rounding = 1e-8 * np.maximum(abs(compiled.row_constants), 1)
    is_false = (problem.rows.degrees == 0) & ((problem.row_lower > rounding) | (problem.row_upper < -rounding))
    for i in np.flatnonzero(is_false | (problem.row_lower > problem.row_upper)):
        raise InfeasibleError(f"No values of the variables can satisfy {compiled.constraints[i].name}.")


def without_noise(problem: Problem, answer: Answer, sizes: Any = 1.0, objective_factor: float = 1.0) -> np.ndarray:
    """Interior-point solvers leave tiny duals on rows that do not bind. Make them exactly 0.

    A dual is tiny if the row's slack is far larger, once both are measured against the `sizes` of the row's terms.
    """
    values = problem.rows(answer.x)
    with np.errstate(invalid="ignore"):
        slack = np.where(answer.duals > 0, values - problem.row_lower, problem.row_upper - values) / sizes
        is_noise = (slack > 1e-5) & (slack > 100 * abs(answer.duals) * sizes * objective_factor)
    return np.where(is_noise, 0.0, answer.duals)
