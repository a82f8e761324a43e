"""Finds what the user has done to a model, by comparing it with the one that opflab built."""

from typing import NamedTuple

import numpy as np

from opflab.models.devices import injections
from opflab.models.machinery.base import Model
from opflab.models.machinery.declaring import rebuild
from opflab.models.machinery.origin import Origin, record_of
from opflab.solvers import CompiledModel, Key, read_model


class Changes(NamedTuple):
    own_rows: np.ndarray  # true for each row that the user added or rewrote
    own_columns: np.ndarray  # true for each variable that the user added, or gave other bounds
    is_restriction: bool  # every built-in row and bound still holds, so the network's physics does


def changes_of(model: Model, origin: Origin, compiled: CompiledModel) -> Changes:
    original = read_model(rebuild(origin))
    changes = compare_models(model, original, compiled)
    if not record_of(model).injections:
        return changes
    with injections.left_out(model):  # a balance with an injection in it is still the network's balance
        return Changes(compare_models(model, original, read_model(model)).own_rows, changes.own_columns, False)


def compare_models(model: Model, original: CompiledModel, compiled: CompiledModel) -> Changes:
    """Two rows are the same if they leave the same slack at a random point."""
    ours, theirs, random = compiled.problem, original.problem, np.random.default_rng(0)
    x = random.uniform(0.5, 1.5, len(ours.start))
    value = dict(zip(compiled.column_keys, x.tolist(), strict=True))
    bounds = dict(zip(compiled.column_keys, zip(ours.lower, ours.upper, strict=True), strict=True))
    for key in set(original.column_keys) - value.keys():
        variable = dict(getattr(model, key[0], {}).items()).get(key[1])
        value[key] = float(variable.value) if variable is not None and variable.fixed else np.nan
        bounds[key] = (value[key], value[key])
    built_bounds = dict(zip(original.column_keys, zip(theirs.lower, theirs.upper, strict=True), strict=True))

    built = _slacks(original, np.array([value[key] for key in original.column_keys]))
    rows = _slacks(compiled, x)
    now, before = np.array(list(rows.values())), np.array([built.get(key, (np.nan, np.nan)) for key in rows])
    is_same = np.isclose(now.reshape(-1, 2), before.reshape(-1, 2), rtol=1e-9, atol=1e-9).all(axis=1)
    is_inside = all(low <= bounds[key][0] and bounds[key][1] <= high for key, (low, high) in built_bounds.items())
    own_columns = np.array([built_bounds.get(key) != bounds[key] for key in compiled.column_keys], dtype=bool)
    return Changes(np.asarray(~is_same), own_columns, bool(is_inside and is_same.sum() == len(built)))


def _slacks(compiled: CompiledModel, x: np.ndarray) -> dict[Key, tuple[float, float]]:
    problem = compiled.problem
    values = problem.rows(x)
    sides = zip((values - problem.row_lower).tolist(), (problem.row_upper - values).tolist(), strict=True)
    return dict(zip(compiled.row_keys, sides, strict=True))
