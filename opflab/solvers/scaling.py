"""Applies a model's `scaling_factor` suffix, so that solvers see numbers near 1, and undoes it in the answer."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opflab.errors import CaseError
from opflab.numerics import diagonal
from opflab.solvers.problem import Answer, Functions, Problem
from opflab.solvers.reading import Reading


@dataclass(frozen=True)
class Scaling:
    """The solver's numbers are the model's, times these."""

    variables: np.ndarray
    rows: np.ndarray
    objective: float

    def apply(self, problem: Problem) -> Problem:
        return replace(
            problem,
            objective=problem.objective.in_units(1 / self.variables).times(np.array([self.objective])),
            rows=problem.rows.in_units(1 / self.variables).times(self.rows),
            row_lower=problem.row_lower * self.rows,
            row_upper=problem.row_upper * self.rows,
            lower=problem.lower * self.variables,
            upper=problem.upper * self.variables,
            start=problem.start * self.variables,
            semidefinite=tuple(block @ diagonal(1 / self.variables) for block in problem.semidefinite),
        )

    def undo(self, answer: Answer) -> Answer:
        return answer._replace(x=answer.x / self.variables, duals=answer.duals * self.rows / self.objective)


def read_scaling(model: pyo.ConcreteModel, reading: Reading) -> Scaling:
    """A row or objective with no factor of its own follows the variables that it holds."""
    suffix = model.component("scaling_factor")
    given = {id(part): factor for part, factor in suffix.items()} if isinstance(suffix, pyo.Suffix) else {}

    def factors(parts: list[Any]) -> np.ndarray:
        if not given:
            return np.full(len(parts), np.nan)
        found = np.array([given.get(id(part), given.get(id(part.parent_component()))) for part in parts], dtype=float)
        for position in np.flatnonzero((found <= 0) | np.isinf(found)):
            raise CaseError(f"The scaling factor of {parts[position].name} must be a number above 0")
        return found

    problem = reading.problem
    variables = np.where(problem.is_integer, 1.0, np.nan_to_num(factors(reading.variables), nan=1.0))
    rows = _filled(factors(reading.constraints), problem.rows, variables)
    objective = np.ones(1) if reading.objective is None else factors([reading.objective])
    return Scaling(variables, rows, float(_filled(objective, problem.objective, variables)[0]))


def _filled(factors: np.ndarray, functions: Functions, variable_factors: np.ndarray) -> np.ndarray:
    if (variable_factors == 1).all() or not np.isnan(factors).any():
        return np.nan_to_num(factors, nan=1.0)
    scaled = functions.in_units((variable_factors != 1) / variable_factors)  # without the other variables
    largest = np.zeros(len(factors))
    for entries in (scaled.linear.tocoo(), scaled.quadratic.tocoo()):
        np.maximum.at(largest, entries.row, abs(entries.data))
    return np.where(np.isnan(factors), 1 / np.where(largest > 0, largest, 1.0), factors)
