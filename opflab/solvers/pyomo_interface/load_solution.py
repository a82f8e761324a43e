"""Puts an answer into its Pyomo model, and takes it out again."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from opflab.solvers.pyomo_interface.compiled_model import SolvedModel

# Suffixes that other solvers fill with the duals of variables' bounds: which side of zero each takes, when minimising.
BOUND_SUFFIXES = {"rc": (-np.inf, np.inf), "ipopt_zL_out": (0, np.inf), "ipopt_zU_out": (-np.inf, 0)}


class Loaded(NamedTuple):
    """The last answer that opflab put into a model, which the model keeps."""

    variables: list[VarData]
    starts: list[float | None]  # the user's own values, which it replaced
    values: list[float]
    solver: str
    is_local: bool


def load_solution(model: BlockData, solved: SolvedModel) -> None:
    """Sets the variables, and fills in `model.dual` and any other suffix that asks for the answer."""
    compiled, answer = solved.compiled, solved.answer
    values = (answer.x + 0.0).tolist()
    starts = _starting_values(model, compiled.variables)
    model._opflab_loaded = Loaded(compiled.variables, starts, values, answer.solver, answer.is_local)
    _set_values(compiled.variables, values)

    forget_duals(model)
    if model.component("dual") is None:
        # Another solver would fail if it were asked to import the duals of an integer model.
        model.dual = pyo.Suffix(direction=pyo.Suffix.LOCAL if compiled.problem.has_decisions else pyo.Suffix.IMPORT)
    if isinstance(model.dual, pyo.Suffix):
        model.dual.update(zip(compiled.constraints, solved.duals.tolist(), strict=True))
    if isinstance(slack := model.component("slack"), pyo.Suffix):
        slack.update(zip(compiled.constraints, _slacks(solved).tolist(), strict=True))
    for name, (low, high) in BOUND_SUFFIXES.items():
        if isinstance(suffix := model.component(name), pyo.Suffix):
            duals = compiled.sense * np.clip(compiled.sense * solved.reduced_costs, low, high)
            suffix.update(zip(compiled.variables, duals.tolist(), strict=True))


@contextmanager
def values_of(solved: SolvedModel) -> Iterator[None]:
    """Gives the model these values for a moment, and its own back afterwards."""
    variables = solved.compiled.variables
    before = [variable.value for variable in variables]
    try:
        _set_values(variables, solved.answer.x.tolist())
        yield
    finally:
        _set_values(variables, before)


def forget_duals(model: BlockData) -> None:
    for name in ("dual", "slack", *BOUND_SUFFIXES):
        if isinstance(suffix := model.component(name), pyo.Suffix):
            suffix.clear()


def forget_solution(model: BlockData) -> None:
    """Removes the duals, and sets the variables that still hold the last answer back to their starting values."""
    forget_duals(model)
    for variable, start in _still_loaded(model):
        if not variable.fixed:
            variable.set_value(start, skip_validation=True)


def loaded_by_opflab(model: BlockData) -> Loaded | None:
    """None if the model's values are no longer those of opflab's last answer."""
    loaded = getattr(model, "_opflab_loaded", None)
    return loaded if loaded and [variable.value for variable in loaded.variables] == loaded.values else None


def _still_loaded(model: BlockData) -> Iterator[tuple[VarData, float | None]]:
    """The variables that still hold the last answer, each with its starting value."""
    if loaded := getattr(model, "_opflab_loaded", None):
        for variable, start, value in zip(loaded.variables, loaded.starts, loaded.values, strict=True):
            if variable.value == value:
                yield variable, start


def _starting_values(model: BlockData, variables: list[VarData]) -> list[float | None]:
    """The user's own values, even where an earlier answer has replaced them."""
    replaced = {id(variable): start for variable, start in _still_loaded(model)}
    return [replaced.get(id(variable), variable.value) for variable in variables]


def _set_values(variables: list[VarData], values: Sequence[float | None]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(value, skip_validation=True)


def _slacks(solved: SolvedModel) -> np.ndarray:
    """Each row's nearer bound less its value, as CPLEX gives it."""
    problem = solved.compiled.problem
    values = problem.rows(solved.answer.x)
    to_lower = problem.row_lower - values
    to_upper = problem.row_upper - values
    return np.where(-to_lower < to_upper, to_lower, to_upper)
