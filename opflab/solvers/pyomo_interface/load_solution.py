"""Puts an answer into its Pyomo model, and takes it out again."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opflab.solvers.pyomo_interface.solve import SolvedModel

ANOTHER = "another solver"
# Suffixes that other solvers fill with the duals of variables' bounds: which side of zero each takes, when minimising.
BOUND_SUFFIXES = {"rc": (-np.inf, np.inf), "ipopt_zL_out": (0, np.inf), "ipopt_zU_out": (-np.inf, 0)}


def load_solution(model: pyo.ConcreteModel, solved: SolvedModel) -> None:
    """Set the variables, and fill in `model.dual`."""
    compiled, values = solved.compiled, (solved.answer.x + 0.0).tolist()
    model._last_solver = solved.answer.solver
    model._last_answer = compiled.variables, _starting_values(model, compiled.variables), values
    _set_values(compiled.variables, values)
    forget_duals(model)
    if model.component("dual") is None:
        # Another solver would fail if it were asked to import the duals of an integer model.
        model.dual = pyo.Suffix(direction=pyo.Suffix.LOCAL if compiled.problem.has_decisions else pyo.Suffix.IMPORT)
    if isinstance(model.dual, pyo.Suffix):
        model.dual.update(zip(compiled.constraints, solved.duals.tolist(), strict=True))
    if isinstance(slack := model.component("slack"), pyo.Suffix):  # the nearer bound less the value, as in CPLEX
        problem = compiled.problem
        gaps = np.array([problem.row_lower, problem.row_upper]) - problem.rows(solved.answer.x)
        slack.update(zip(compiled.constraints, np.where(-gaps[0] < gaps[1], *gaps).tolist(), strict=True))
    for name, sides in BOUND_SUFFIXES.items():
        if isinstance(suffix := model.component(name), pyo.Suffix):
            values = compiled.sense * np.clip(compiled.sense * solved.reduced_costs, *sides)
            suffix.update(zip(compiled.variables, values.tolist(), strict=True))


@contextmanager
def values_of(solved: SolvedModel) -> Iterator[None]:
    """Lend the model these values, and give it back its own afterwards."""
    variables = solved.compiled.variables
    before = [variable.value for variable in variables]
    try:
        _set_values(variables, solved.answer.x.tolist())
        yield
    finally:
        _set_values(variables, before)


def _set_values(variables: list[Any], values: list[Any]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(value, skip_validation=True)


def forget_duals(model: pyo.ConcreteModel) -> None:
    for name in ("dual", "slack", *BOUND_SUFFIXES):
        if isinstance(suffix := model.component(name), pyo.Suffix):
            suffix.clear()


def forget_solution(model: pyo.ConcreteModel) -> None:
    """Variables that still hold the last answer go back to their starting values, or to None."""
    forget_duals(model)
    for variable, start, answer in zip(*getattr(model, "_last_answer", ()), strict=True):
        if variable.value == answer and not variable.fixed:
            variable.set_value(start, skip_validation=True)


def _starting_values(model: pyo.ConcreteModel, variables: list[Any]) -> list[Any]:
    """The user's own, which an earlier answer may have replaced."""
    earlier = zip(*getattr(model, "_last_answer", ()), strict=True)
    replaced = {id(variable): start for variable, start, answer in earlier if variable.value == answer}
    return [replaced.get(id(variable), variable.value) for variable in variables]


def solver_of(model: pyo.ConcreteModel) -> str:
    """The name of ours, if the model still holds its answer."""
    variables, _, answer = getattr(model, "_last_answer", ((), (), None))
    return model._last_solver if [variable.value for variable in variables] == answer else ANOTHER
