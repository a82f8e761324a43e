"""Recognises built-in constraints that the user has written again: turned round, in other units or under another name.

Multiplying a row by a number divides its dual by that number. Prices are read off the rows as opflab writes them, so
each such row is first brought back to that form. `row_matching.py` finds the numbers.
"""

from dataclasses import replace
from functools import cache
from itertools import compress

import numpy as np
import pyomo.environ as pyo

from opflab.models.devices.injections import weight_in
from opflab.models.machinery.base import Model
from opflab.models.machinery.declaring import rebuild
from opflab.models.machinery.origin import record_of
from opflab.numerics import diagonal
from opflab.results.row_matching import BALANCES, TOLERANCE, match_rows
from opflab.solvers import CompiledModel, Key, SolvedModel, read_model


def in_standard_form(model: Model, solved: SolvedModel) -> tuple[SolvedModel, bool]:
    """The answer with opflab's own rows and cost, and whether its objective is that cost."""
    record = record_of(model)
    compiled = solved.compiled
    objective = compiled.objective
    original = cache(lambda: read_model(rebuild(record.origin)))  # slow, and seldom needed

    is_minimised = compiled.sense == 1
    is_cost = objective is not None and objective is model.component("cost") and is_minimised
    if record.origin.options["objective"] == "cost" and objective is not None:
        if objective.expr is record.cost:  # under any name
            is_cost = is_minimised
        elif factor := _cost_factor(model, compiled, _with_built_cost(model) if record.injections else original()):
            solved = solved.with_objective_over(factor)
            is_cost = True

    is_equation = compiled.problem.row_lower == compiled.problem.row_upper
    equations = compress(compiled.row_keys, is_equation)
    if record.has_its_priced_rows(model) and all(name in record.components for name, _ in equations):
        return solved, is_cost
    solved = _with_standard_rows(model, solved, original())
    return _with_bounds_as_rows(solved, original()), is_cost


def _with_built_cost(model: Model) -> CompiledModel:
    """The model with the cost that opflab built. That has the injections' costs in it, which a fresh build has not."""
    cost = pyo.Objective(expr=record_of(model).cost)
    cost.construct()
    return read_model(model, cost)


def _cost_factor(model: Model, compiled: CompiledModel, original: CompiledModel) -> float:
    """What multiple of the network's cost is minimised, or 0 if something else is."""
    random = np.random.default_rng(0)
    point = {key: random.uniform(1, 2) for key in original.column_keys}
    slopes = _objective_slopes(compiled, point)
    cost_slopes = _objective_slopes(original, point)
    if not slopes or slopes.keys() != cost_slopes.keys() & set(compiled.column_keys):
        return 0.0
    weight = compiled.sense * weight_in(compiled.objective, model)  # if it was written from `cost.expr`
    factor = common_factor(np.array([slopes[key] / cost_slopes[key] for key in slopes]), is_trusted=bool(weight))
    has_surcharge = weight and not np.isclose(factor, weight, rtol=TOLERANCE, atol=0)  # that is no change of units
    return 0.0 if has_surcharge else factor


def _objective_slopes(compiled: CompiledModel, point: dict[Key, float]) -> dict[Key, float]:
    """The entries of the objective's gradient that are not 0. A variable that the point lacks is at 1."""
    keys = compiled.column_keys
    gradient = compiled.problem.objective.jacobian(np.array([point.get(key, 1.0) for key in keys]))
    return {keys[j]: slope for j, slope in zip(gradient.indices, gradient.data, strict=True) if slope}


def common_factor(ratios: np.ndarray, is_trusted: bool = False) -> float:
    """The positive number that all these ratios of two objectives' slopes share, or 0 if there is none.

    One slope alone is a multiple of any other, so a single ratio counts only if it is 1 or `is_trusted`.
    """
    factor = float(ratios[0])
    has_evidence = len(ratios) > 1 or np.isclose(factor, 1) or is_trusted
    all_agree = np.allclose(ratios, factor, rtol=TOLERANCE, atol=0)
    return factor if has_evidence and all_agree and factor > 0 else 0.0


def _with_standard_rows(model: Model, solved: SolvedModel, original: CompiledModel) -> SolvedModel:
    """Divide each rewritten row by its factor, and give it the name of the built-in row that it stands for."""
    compiled = solved.compiled
    problem = compiled.problem
    factors, aliases = match_rows(model, solved, original)
    lower, upper = np.sort([problem.row_lower / factors, problem.row_upper / factors], axis=0)
    duals = solved.answer.duals * factors

    # A balance that is written twice, or as two inequalities, becomes one equation with the sum of the duals.
    first_rows: dict[Key, int] = {}
    for row, own_key in enumerate(compiled.row_keys):
        name, index = aliases.get(row, own_key)
        if name not in BALANCES:
            continue
        first = first_rows.setdefault((name, index), row)
        if first != row:
            lower[first] = upper[first] = lower[first] if np.isfinite(lower[first]) else upper[first]
            duals[first] += duals[row]
            duals[row] = 0
            lower[row], upper[row] = -np.inf, np.inf
            aliases[row] = ("copy", row)

    standard = replace(problem, rows=problem.rows.times(1 / factors), row_lower=lower, row_upper=upper)
    compiled = replace(compiled, problem=standard, row_constants=compiled.row_constants / factors, aliases=aliases)
    scaling = replace(solved.scaling, rows=solved.scaling.rows * abs(factors))
    return SolvedModel(compiled, scaling, solved.answer._replace(duals=duals))


def _with_bounds_as_rows(solved: SolvedModel, original: CompiledModel) -> SolvedModel:
    """Turn each line limit that the user has written as the bounds of `flow` back into a row."""
    compiled = solved.compiled
    problem = compiled.problem
    limits = dict(zip(original.row_keys, original.problem.row_upper.tolist(), strict=True))
    ratings = [limits.get(("line_limit", k), np.nan) if name == "flow" else np.nan for name, k in compiled.column_keys]
    is_line_limit = np.isclose(ratings, -problem.lower) | np.isclose(ratings, problem.upper)
    columns = np.flatnonzero(is_line_limit)

    lower = np.where(is_line_limit, -np.inf, problem.lower)
    upper = np.where(is_line_limit, np.inf, problem.upper)
    without_bounds = replace(problem, lower=lower, upper=upper)
    new_rows = diagonal(1.0 * is_line_limit)[is_line_limit]
    flows = [compiled.variables[j] for j in columns]
    aliases = {row: ("line_limit", flow.index()) for row, flow in enumerate(flows, len(problem.row_lower))}
    compiled = replace(
        compiled,
        problem=without_bounds.with_linear_rows(new_rows, problem.lower[columns], problem.upper[columns]),
        constraints=[*compiled.constraints, *flows],
        row_constants=np.r_[compiled.row_constants, np.zeros(len(flows))],
        row_parents=compiled.row_parents + [flow.parent_component() for flow in flows],
        aliases=compiled.aliases | aliases,
    )
    duals = np.r_[solved.answer.duals, solved.compiled.sense * solved.reduced_costs[columns]]
    scaling = replace(solved.scaling, rows=np.r_[solved.scaling.rows, solved.scaling.variables[columns]])
    return SolvedModel(compiled, scaling, solved.answer._replace(duals=duals))
