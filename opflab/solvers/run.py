"""Solves a Pyomo model: read, scale, solve, and put the values and duals back."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opflab.errors import InfeasibleError
from opflab.solvers.choice import solve_problem
from opflab.solvers.problem import Answer, Problem, Settings
from opflab.solvers.reading import Reading, read_model
from opflab.solvers.scaling import Scaling, read_scaling
from opflab.solvers.ties import break_tie

# Suffixes that other solvers fill with the duals of variables' bounds: which side of zero each takes, when minimising.
BOUND_SUFFIXES = {"rc": (-np.inf, np.inf), "ipopt_zL_out": (0, np.inf), "ipopt_zU_out": (-np.inf, 0)}


@dataclass(frozen=True, eq=False)
class Solved:
    """A model as it was solved, and its answer in the model's own units."""

    reading: Reading
    scaling: Scaling
    answer: Answer  # of the minimisation in `reading.problem`

    @property
    def objective(self) -> float:
        reading = self.reading
        return float(reading.sense * reading.problem.objective(self.answer.x)[0] + reading.objective_constant)

    @property
    def duals(self) -> np.ndarray:
        return self.reading.sense * self.answer.duals + 0.0  # adding 0 turns -0.0 into 0.0

    @cached_property
    def reduced_costs(self) -> np.ndarray:
        """The duals of the variables' bounds."""
        problem, (x, duals, _) = self.reading.problem, self.answer
        gradient = problem.objective.jacobian(x).toarray()[0]
        return self.reading.sense * (gradient - duals @ problem.rows.jacobian(x)) + 0.0


def solve_model(model: pyo.ConcreteModel, settings: Settings, smallest: Iterable[Any] = ()) -> Solved:
    """Solve, and leave the model untouched. Among equally good answers, take one where `smallest` are small."""
    reading = read_model(model)
    return solve_reading(reading, read_scaling(model, reading), settings, smallest)


def solve_reading(reading: Reading, scaling: Scaling, settings: Settings, smallest: Iterable[Any] = ()) -> Solved:
    problem = scaling.apply(reading.problem)
    _refuse_plain_contradictions(problem, reading)
    matters = (problem.rows.degrees > 0) & (np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper))
    kept = problem if matters.all() else problem.with_rows(matters)
    answer = (
        solve_problem(kept, settings.solver, settings) if reading.variables else Answer(kept.start, np.zeros(0), "none")
    )
    answer = without_noise(kept, answer, kept.row_lower, kept.row_upper)
    if wanted := {id(variable) for variable in smallest}:
        chosen = np.array([id(variable) in wanted for variable in reading.variables], dtype=bool)
        answer = break_tie(kept, answer, chosen, replace(settings, options={}))
    duals = np.zeros(len(matters))
    duals[matters] = answer.duals
    return Solved(reading, scaling, scaling.undo(answer._replace(duals=duals)))


def load_answer(model: pyo.ConcreteModel, solved: Solved) -> None:
    """Set the variables, and fill in `model.dual`."""
    reading = solved.reading
    for variable, value in zip(reading.variables, (solved.answer.x + 0.0).tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    forget_duals(model)
    if model.component("dual") is None:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    if isinstance(model.dual, pyo.Suffix):
        model.dual.update(zip(reading.constraints, solved.duals.tolist(), strict=True))
    for name, sides in BOUND_SUFFIXES.items():
        if isinstance(suffix := model.component(name), pyo.Suffix):
            values = reading.sense * np.clip(reading.sense * solved.reduced_costs, *sides)
            suffix.update(zip(reading.variables, values.tolist(), strict=True))


@contextmanager
def values_of(solved: Solved) -> Iterator[None]:
    """Lend the model these values, and give it back its own afterwards."""
    variables = solved.reading.variables
    before = [variable.value for variable in variables]
    try:
        for variable, value in zip(variables, solved.answer.x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        yield
    finally:
        for variable, value in zip(variables, before, strict=True):
            variable.set_value(value, skip_validation=True)


def forget_duals(model: pyo.ConcreteModel) -> None:
    for name in ("dual", *BOUND_SUFFIXES):
        if isinstance(suffix := model.component(name), pyo.Suffix):
            suffix.clear()


def _refuse_plain_contradictions(problem: Problem, reading: Reading) -> None:
    """Solvers crash on these, or never see them."""
    for j in np.flatnonzero(problem.lower > problem.upper):
        raise InfeasibleError(f"The lower bound of {reading.variables[j].name} is above its upper bound.")
    is_false = (problem.rows.degrees == 0) & ((problem.row_lower > 1e-8) | (problem.row_upper < -1e-8))
    for i in np.flatnonzero(is_false | (problem.row_lower > problem.row_upper)):
        raise InfeasibleError(f"No values of the variables can satisfy {reading.constraints[i].name}.")


def without_noise(problem: Problem, answer: Answer, lower: np.ndarray, upper: np.ndarray) -> Answer:
    """Interior-point solvers leave tiny duals on rows that do not bind. Make them exactly 0."""
    values = problem.rows(answer.x)
    slack = np.where(answer.duals > 0, values - lower[: len(values)], upper[: len(values)] - values)
    is_noise = (slack > 1e-5) & (slack > 100 * abs(answer.duals))
    return answer._replace(duals=np.where(is_noise, 0.0, answer.duals))
