"""Finds what the user has done to a model, by comparing it with the one that opflab built."""

from typing import NamedTuple

import numpy as np

from opflab.models.devices import injections
from opflab.models.machinery.base import Model
from opflab.models.machinery.declaring import rebuild
from opflab.models.machinery.origin import Origin, record_of
from opflab.solvers import CompiledModel, Key, read_model


class Changes(NamedTuple):
    """How a model differs from the one that opflab built."""

    own_rows: np.ndarray  # true for each row that the user added or rewrote
    own_columns: np.ndarray  # true for each variable that the user added, or gave other bounds
    is_restriction: bool  # every built-in row and bound still holds, so the network's physics does


def changes_of(model: Model, origin: Origin, compiled: CompiledModel) -> Changes:
    """Compare the model with a fresh build. `compiled` is the model as it stands now."""
    original = read_model(rebuild(origin))
    changes = compare_models(model, original, compiled)
    if not record_of(model).injections:
        return changes
    with injections.left_out(model):  # a balance with an injection in it is still the network's balance
        own_rows = compare_models(model, original, read_model(model)).own_rows
    return Changes(own_rows, changes.own_columns, is_restriction=False)


def compare_models(model: Model, original: CompiledModel, compiled: CompiledModel) -> Changes:
    """Find the rows and bounds of `compiled` that differ from those of `original`.

    Two rows count as the same if they leave the same slack at a random point.
    """
    x = np.random.default_rng(0).uniform(0.5, 1.5, len(compiled.problem.start))
    value_of = dict(zip(compiled.column_keys, x.tolist(), strict=True))
    bounds = _bounds(compiled)
    for key in set(original.column_keys) - value_of.keys():
        value_of[key] = _fixed_value(model, key)
        bounds[key] = (value_of[key], value_of[key])

    slacks = _slacks(compiled, x)
    original_slacks = _slacks(original, np.array([value_of[key] for key in original.column_keys]))
    now = np.array(list(slacks.values())).reshape(-1, 2)
    before = np.array([original_slacks.get(key, (np.nan, np.nan)) for key in slacks]).reshape(-1, 2)
    is_same_row = np.isclose(now, before, rtol=1e-9, atol=1e-9).all(axis=1)
    keeps_rows = is_same_row.sum() == len(original_slacks)

    original_bounds = _bounds(original)
    keeps_bounds = all(low <= bounds[key][0] and bounds[key][1] <= high for key, (low, high) in original_bounds.items())
    own_columns = np.array([original_bounds.get(key) != bounds[key] for key in compiled.column_keys], dtype=bool)
    return Changes(np.asarray(~is_same_row), own_columns, bool(keeps_bounds and keeps_rows))


def _fixed_value(model: Model, key: Key) -> float:
    """The value at which the user has fixed this variable. NaN if it is free or deleted."""
    name, index = key
    variable = dict(getattr(model, name, {}).items()).get(index)
    return float(variable.value) if variable is not None and variable.fixed else np.nan


def _bounds(compiled: CompiledModel) -> dict[Key, tuple[float, float]]:
    pairs = zip(compiled.problem.lower, compiled.problem.upper, strict=True)
    return dict(zip(compiled.column_keys, pairs, strict=True))


def _slacks(compiled: CompiledModel, x: np.ndarray) -> dict[Key, tuple[float, float]]:
    """How far each row is above its lower bound and below its upper bound, at the point x."""
    problem = compiled.problem
    values = problem.rows(x)
    sides = zip((values - problem.row_lower).tolist(), (problem.row_upper - values).tolist(), strict=True)
    return dict(zip(compiled.row_keys, sides, strict=True))
