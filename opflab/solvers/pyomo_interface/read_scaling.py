"""Reads a model's scaling factors from Pyomo's `scaling_factor` suffix."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData

from opflab.errors import CaseError
from opflab.solvers.problem import Scaling
from opflab.solvers.pyomo_interface.compiled_model import CompiledModel
from opflab.solvers.scaling_factors import completed_scaling


def read_scaling(model: BlockData, compiled: CompiledModel) -> Scaling:
    """The factors that the model gives, and a guess for the rest."""
    suffixes = [suffix for suffix in model.component_objects(pyo.Suffix) if suffix.local_name == "scaling_factor"]
    given = {id(part): factor for suffix in reversed(suffixes) for part, factor in suffix.items()}  # outer ones win
    variables = _factors(given, compiled.variables, compiled.column_parents)
    rows = _factors(given, compiled.constraints, compiled.row_parents)
    objective = 1.0
    if compiled.objective is not None:
        objective = _factors(given, [compiled.objective], [compiled.objective.parent_component()])[0]
    return completed_scaling(compiled.problem, variables, rows, objective)


def _factors(given: dict[int, float], entries: Sequence[ComponentData], parents: Sequence[Component]) -> np.ndarray:
    """Each entry's own factor, or else that of its component, or else NaN."""
    if not given:
        return np.full(len(entries), np.nan)
    of_parents = map(given.get, map(id, parents))
    factors = np.array(list(map(given.get, map(id, entries), of_parents)), dtype=float)
    is_wrong = (factors <= 0) | np.isinf(factors)
    if is_wrong.any():
        raise CaseError(f"The scaling factor of {entries[int(is_wrong.argmax())].name} must be a number above 0")
    return factors
