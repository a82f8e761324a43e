"""Solves a Pyomo model: read, scale, solve, and put the values and duals back."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opflab.errors import InfeasibleError, SolveError
from opflab.solvers.choice import solve_problem
from opflab.solvers.convexity import is_conic
from opflab.solvers.easing import with_eased_duals
from opflab.solvers.exclusive import solve_exclusively
from opflab.solvers.failures import InaccurateError, LimitError, solve_and_convert
from opflab.solvers.integers import BigMError
from opflab.solvers.kinks import without_absolute_values
from opflab.solvers.problem import Answer, Problem, Settings
from opflab.solvers.reading import Reading, read_model
from opflab.solvers.rescaling import solve_rescaling
from opflab.solvers.saddles import from_another_start, off_the_saddle
from opflab.solvers.scaling import Scaling, read_scaling
from opflab.solvers.ties import break_tie, without_cancelling, without_drift


@dataclass(frozen=True, eq=False)
class Solved:
    """A model as it was solved, and its answer in the model's own units."""

    reading: Reading
    scaling: Scaling
    answer: Answer  # of the minimisation in `reading.problem`

    @property
    def objective(self) -> float:
        return self.reading.sense * self.reading.problem.value(self.answer.x) + 0.0

    @property
    def duals(self) -> np.ndarray:
        return self.reading.sense * self.answer.duals + 0.0  # adding 0 turns -0.0 into 0.0

    @property
    def bound(self) -> float:
        """What the objective has been shown not to beat. A local optimum of a nonconvex model shows nothing."""
        if not np.isnan(self.answer.bound):
            return self.reading.sense * float(self.answer.bound)
        problem = self.reading.problem
        return self.objective if is_conic(without_absolute_values(problem) or problem) else -self.reading.sense * np.inf

    def with_objective_over(self, factor: float) -> "Solved":
        """The same answer, as that of minimising the objective divided by this factor."""
        reading = replace(self.reading, problem=self.reading.problem.with_objective_times(1 / factor), sense=1)
        scaling = replace(self.scaling, objective=self.scaling.objective * factor)
        return Solved(reading, scaling, self.answer._replace(duals=self.answer.duals / factor))

    @cached_property
    def reduced_costs(self) -> np.ndarray:
        """The duals of the variables' bounds."""
        return self.reading.sense * self.reading.problem.reduced_costs(self.answer.x, self.answer.duals) + 0.0


def solve_model(model: pyo.ConcreteModel, settings: Settings) -> Solved:
    """Solve, and leave the model untouched."""
    reading = read_model(model)
    return solve_reading(reading, read_scaling(model, reading), settings)


def solve_reading(reading: Reading, scaling: Scaling, settings: Settings) -> Solved:
    problem = reading.problem
    _refuse_plain_contradictions(reading)
    if not reading.variables:
        return Solved(reading, scaling, Answer(problem.start, np.zeros(len(problem.row_lower)), "none", dual_error=0))
    matters = (problem.rows.degrees > 0) & (np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper))
    is_small, may_cancel = reading.columns_hinted("small"), reading.columns_hinted("cancelling")

    pairs = reading.exclusive_pairs()
    to_ease = [int(matters[:i].sum()) for i in reading.rows_to_ease() if matters[i]]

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
        rows = [reading.constraints[i].name for i in np.flatnonzero(matters)[error.row :][:1]]
        advice = "".join(f" The largest is in {name}. Make it no larger than it must be." for name in rows)
        raise SolveError(f"{error}{advice}") from None
    except LimitError as error:
        if error.best:
            error.solved = Solved(reading, scaling, error.best)
            found = f"The best so far had an objective of {error.solved.objective:.7g}"
            error.args = (f"{error} {found}, and none can be better than {error.solved.bound:.7g}.",)
        raise
    duals = without_noise(problem, answer, 1 / suited.rows, suited.objective)
    return Solved(reading, suited, answer._replace(duals=duals))


def by_chosen_solver(problem: Problem, settings: Settings) -> Answer:
    return solve_problem(problem, settings.solver, settings)


def _refuse_plain_contradictions(reading: Reading) -> None:
    """Solvers crash on these, or never see them."""
    problem = reading.problem
    for j in np.flatnonzero(problem.lower > problem.upper):
        raise InfeasibleError(f"The lower bound of {reading.variables[j].name} is above its upper bound.")
    rounding = 1e-8 * np.maximum(abs(reading.row_constants), 1)
    is_false = (problem.rows.degrees == 0) & ((problem.row_lower > rounding) | (problem.row_upper < -rounding))
    for i in np.flatnonzero(is_false | (problem.row_lower > problem.row_upper)):
        raise InfeasibleError(f"No values of the variables can satisfy {reading.constraints[i].name}.")


def without_noise(problem: Problem, answer: Answer, sizes: Any = 1.0, objective_factor: float = 1.0) -> np.ndarray:
    """Interior-point solvers leave tiny duals on rows that do not bind. Make them exactly 0.

    A dual is tiny if the row's slack is far larger, once both are measured against the `sizes` of the row's terms.
    """
    values = problem.rows(answer.x)
    with np.errstate(invalid="ignore"):
        slack = np.where(answer.duals > 0, values - problem.row_lower, problem.row_upper - values) / sizes
        is_noise = (slack > 1e-5) & (slack > 100 * abs(answer.duals) * sizes * objective_factor)
    return np.where(is_noise, 0.0, answer.duals)
