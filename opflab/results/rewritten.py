"""Recognises built-in constraints that the user has written again: turned round, in other units or under another name.

Multiplying a row by a number divides its dual by that number. Prices are read off the rows as opflab writes them, so
each such row is first brought back to that form. Two rows are multiples of each other if their slopes are.
"""

from dataclasses import replace
from functools import cache
from itertools import compress

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from opflab.errors import listing, warn
from opflab.models.devices.injections import weight_in
from opflab.models.machinery.base import Model
from opflab.models.machinery.changes import compare_models
from opflab.models.machinery.declaring import rebuild
from opflab.models.machinery.origin import record_of
from opflab.numerics import diagonal, identity
from opflab.solvers import CompiledModel, Key, SolvedModel, read_model

BALANCES = ("balance", "q_balance")
FLOWS = ("flow", "p_flow", "q_flow")
DEFINITIONS = ("ohms_law", "q_ohms_law", "distribution")  # each gives one flow in terms of other variables
SAME = 1e-6


def in_standard_form(model: Model, solved: SolvedModel) -> tuple[SolvedModel, bool]:
    """The answer with opflab's own rows and cost, and whether its objective is that cost."""
    compiled, cost, record = solved.compiled, model.component("cost"), record_of(model)
    origin = record.origin
    is_cost = cost is not None and compiled.objective is cost and compiled.sense == 1
    original = cache(lambda: read_model(rebuild(origin)))
    goal = compiled.objective
    if origin.options["objective"] == "cost" and goal is not None:
        if goal.expr is record.cost:  # under any name
            is_cost = compiled.sense == 1
        elif factor := _cost_factor(model, compiled, _with_built_cost(model) if record.injections else original()):
            solved, is_cost = solved.with_objective_over(factor), True
    is_equation = compiled.problem.row_lower == compiled.problem.row_upper
    own_equations = (name not in record.components for name, _ in compress(compiled.row_keys, is_equation))
    if record.has_its_priced_rows(model) and not any(own_equations):
        return solved, is_cost
    return _with_bounds_as_rows(_with_standard_rows(model, solved, original()), original()), is_cost


def _with_built_cost(model: Model) -> CompiledModel:
    """That cost has the injections' costs in it, which a model that is built again has not."""
    cost = pyo.Objective(expr=record_of(model).cost)
    cost.construct()
    return read_model(model, cost)


def _cost_factor(model: Model, compiled: CompiledModel, original: CompiledModel) -> float:
    """What multiple of the network's cost is minimised, or 0 if something else is."""
    random = np.random.default_rng(0)
    value = {key: random.uniform(1, 2) for key in original.column_keys}
    slopes = []
    for one in (compiled, original):
        gradient = one.problem.objective.jacobian(np.array([value.get(key, 1.0) for key in one.column_keys]))
        slopes.append({one.column_keys[j]: a for j, a in zip(gradient.indices, gradient.data, strict=True) if a})
    ours, theirs = slopes
    if not ours or ours.keys() != theirs.keys() & set(compiled.column_keys):
        return 0.0
    weight = compiled.sense * weight_in(compiled.objective, model)  # if it was written from `cost.expr`
    factor = common_factor(np.array([ours[key] / theirs[key] for key in ours]), is_trusted=bool(weight))
    return factor if not weight or np.isclose(factor, weight, SAME, 0) else 0.0  # a surcharge is no change of units


def common_factor(ratios: np.ndarray, is_trusted: bool = False) -> float:
    """Of the slopes of two objectives, or 0 unless all agree. One slope alone is a multiple of any other."""
    is_telling = len(ratios) > 1 or np.isclose(ratios[0], 1) or is_trusted
    return float(ratios[0]) if is_telling and ratios[0] > 0 and np.allclose(ratios, ratios[0], SAME, 0) else 0.0


def _with_standard_rows(model: Model, solved: SolvedModel, original: CompiledModel) -> SolvedModel:
    compiled, problem = solved.compiled, solved.compiled.problem
    factors, aliases = _matches(model, solved, original)
    lower, upper = np.sort([problem.row_lower / factors, problem.row_upper / factors], axis=0)
    duals = solved.answer.duals * factors
    first: dict[Key, int] = {}
    for i, key in enumerate(compiled.row_keys):  # a balance that is written twice, or as two inequalities, is one row
        if (key := aliases.get(i, key))[0] in BALANCES and (n := first.setdefault(key, i)) != i:
            lower[n] = upper[n] = lower[n] if np.isfinite(lower[n]) else upper[n]
            duals[n], duals[i], lower[i], upper[i], aliases[i] = duals[n] + duals[i], 0, -np.inf, np.inf, ("copy", i)
    standard = replace(problem, rows=problem.rows.times(1 / factors), row_lower=lower, row_upper=upper)
    compiled = replace(compiled, problem=standard, row_constants=compiled.row_constants / factors, aliases=aliases)
    scaling = replace(solved.scaling, rows=solved.scaling.rows * abs(factors))
    return SolvedModel(compiled, scaling, solved.answer._replace(duals=duals))


def _with_bounds_as_rows(solved: SolvedModel, original: CompiledModel) -> SolvedModel:
    """A line limit that the user has written as the bounds of `flow`."""
    compiled, problem, scaling = solved.compiled, solved.compiled.problem, solved.scaling
    rating = dict(zip(original.row_keys, original.problem.row_upper.tolist(), strict=True))
    ratings = [rating.get(("line_limit", k), np.nan) if name == "flow" else np.nan for name, k in compiled.column_keys]
    is_moved = np.isclose(ratings, -problem.lower) | np.isclose(ratings, problem.upper)
    columns, count = np.flatnonzero(is_moved), len(problem.row_lower)
    lower, upper = np.where(is_moved, -np.inf, problem.lower), np.where(is_moved, np.inf, problem.upper)
    as_rows = diagonal(1.0 * is_moved)[is_moved], problem.lower[columns], problem.upper[columns]
    flows = [compiled.variables[j] for j in columns]
    compiled = replace(
        compiled,
        problem=replace(problem, lower=lower, upper=upper).with_linear_rows(*as_rows),
        constraints=[*compiled.constraints, *flows],
        row_constants=np.r_[compiled.row_constants, np.zeros(len(flows))],
        row_parents=compiled.row_parents + [flow.parent_component() for flow in flows],
        aliases=compiled.aliases | {count + n: ("line_limit", flow.index()) for n, flow in enumerate(flows)},
    )
    duals = np.r_[solved.answer.duals, solved.compiled.sense * solved.reduced_costs[columns]]
    scaling = replace(scaling, rows=np.r_[scaling.rows, scaling.variables[columns]])
    return SolvedModel(compiled, scaling, solved.answer._replace(duals=duals))


def _matches(model: Model, solved: SolvedModel, original: CompiledModel) -> tuple[np.ndarray, dict[int, Key]]:
    """What multiple of a built-in row each row is, and the built-in names of those that have another."""
    compiled = solved.compiled
    is_own = compare_models(model, original, compiled).own_rows
    untouched = {key for key, own in zip(compiled.row_keys, is_own, strict=True) if not own}
    missing = {key: n for n, key in enumerate(original.row_keys) if key not in untouched}

    column = {key: j for j, key in enumerate(compiled.column_keys)}
    places = np.array([column.get(key, -1) for key in original.column_keys])
    shared = np.flatnonzero(places >= 0)
    picker = sparse.csr_array((np.ones(len(shared)), (places[shared], shared)), shape=(len(column), len(places)))
    fixed = {(variable.parent_component().local_name, variable.index()): variable.value for variable in compiled.fixed}
    x = np.where(places >= 0, solved.answer.x[places], [fixed.get(key, 0.0) for key in original.column_keys])
    slopes, built_slopes = compiled.problem.rows.jacobian(solved.answer.x), original.problem.rows.jacobian(x)
    has_own_variables = abs(slopes) @ (picker.sum(axis=1) == 0) > 0
    # A user may have written a flow out in its angles or voltages. So compare the rows with that done, too.
    written_out, is_free = _substitution(original, built_slopes), diagonal(1.0 * (places >= 0))
    ours = [slopes @ picker, slopes @ picker @ written_out @ is_free]
    theirs = [built_slopes @ is_free, built_slopes @ written_out @ is_free]

    values, problem = original.problem.rows(x), original.problem
    sizes = abs(built_slopes) @ np.maximum(abs(x), 1e-3)
    is_tight = np.minimum(abs(values - problem.row_lower), abs(values - problem.row_upper)) <= SAME * sizes
    tight = [n for n, key in enumerate(original.row_keys) if is_tight[n] and (key in missing or key[0] in BALANCES)]
    tight_directions = _directions(theirs[1][tight])

    factors, aliases, unread = np.ones(len(is_own)), {}, []
    for i in np.flatnonzero(is_own).tolist():
        key = compiled.row_keys[i]
        if (n := missing.get(key)) is not None:
            ratios = [_ratios(one[[i]], other[[n]]) for one, other in zip(ours, theirs, strict=True)]
            if problem.row_lower[n] == problem.row_upper[n] != 0:  # the right-hand side has a vote too
                sides = np.array([compiled.problem.row_lower[i], compiled.problem.row_upper[i]])
                ratios.insert(0, np.repeat(sides[np.isfinite(sides)][:1] / problem.row_lower[n], 2))
            if factor := _most_common(np.concatenate(ratios)):
                factors[i] = factor
            else:
                aliases[i] = (f"own {key[0]}", key[1])
                unread += [compiled.constraints[i].name] * (key[0] in BALANCES)
        elif tight and not has_own_variables[i]:
            cosines = abs(tight_directions @ _directions(ours[1][[i]]).T).toarray().ravel()
            # An inequality stands for a limit rather than for an equation that happens to be parallel to it.
            is_equation = compiled.problem.row_lower[i] == compiled.problem.row_upper[i]
            twins = [tight[k] for k in np.flatnonzero(cosines > 1 - 1e-9)]
            twins.sort(key=lambda n: not _ratios(ours[0][[i]], theirs[0][[n]]).size)
            twins.sort(key=lambda n: (problem.row_lower[n] == problem.row_upper[n]) != is_equation)
            for n in [n for n in twins if is_equation or original.row_keys[n] in missing][:1]:
                factors[i], aliases[i] = np.median(_ratios(ours[1][[i]], theirs[1][[n]])), original.row_keys[n]
    if unread:
        warn(f"{listing(unread)} is not a multiple of the power balance that it replaces, so it gives no price.")
    return factors, aliases


def _substitution(original: CompiledModel, slopes: sparse.csr_array) -> sparse.csr_array:
    """The matrix that turns a row's slopes into those that it has once each flow is replaced by Ohm's law."""
    is_flow = original.columns_named(*FLOWS)
    laws = slopes[original.rows_named(*DEFINITIONS)]
    own = (laws @ diagonal(1.0 * is_flow)).tocoo()
    own.eliminate_zeros()
    pivots = sparse.csr_array((1 / own.data, (own.col, own.row)), shape=(len(is_flow), laws.shape[0]))
    return sparse.csr_array(identity(len(is_flow)) - pivots @ laws)


def _directions(rows: sparse.csr_array) -> sparse.csr_array:
    return diagonal(1 / (np.sqrt(rows.multiply(rows).sum(axis=1)) + 1e-300)) @ rows


def _ratios(row: sparse.csr_array, other: sparse.csr_array) -> np.ndarray:
    """Of the slopes that both have."""
    ours, theirs = (
        {j: a for j, a in zip(one.indices, one.data, strict=True) if abs(a) > 1e-9 * abs(one.data).max()}
        for one in (row, other)
    )
    return np.array([ours[j] / theirs[j] for j in ours if j in theirs])


def _most_common(ratios: np.ndarray) -> float:
    """Some terms may differ, as when the user adds losses. Without a clear winner this is 0, unless one is ±1."""
    ratios = ratios[ratios != 0]
    votes = np.isclose(ratios[:, None], ratios, rtol=SAME, atol=0).sum(axis=1)
    if (is_one := np.isclose(abs(ratios), 1, rtol=1e-12) & (votes > 1)).any():
        votes = votes * is_one
    winners = ratios[votes == votes.max(initial=0)]
    return float(winners[0]) if len(winners) and np.allclose(winners, winners[0], rtol=10 * SAME, atol=0) else 0.0
