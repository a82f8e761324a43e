"""Lets constraints be broken at a price, to find the least that must give way."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from opflab.numerics import identity
from opflab.solvers.backends.selection import solve_problem
from opflab.solvers.problem import Answer, Problem, Settings
from opflab.solvers.pyomo_interface.read import CompiledModel
from opflab.solvers.pyomo_interface.solve import SolvedModel
from opflab.solvers.scaling_factors import Scaling
from opflab.solvers.steps.duplicate_columns import evened
from opflab.solvers.steps.tie_breaking import AS_GOOD_AS_UNLIMITED, without_cancelling

FIRM = np.inf  # the weight of what may not be broken


class ViolationWeights(NamedTuple):
    """The price of breaking each row and each bound by one unit, in the solver's scaled numbers."""

    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    most_short: Any = np.inf  # how far each row may fall below its lower bound, in the model's own units
    most_over: Any = np.inf
    floor: Any = -np.inf  # how low each variable may go when its lower bound gives way, likewise


def solve_elastic(
    compiled: CompiledModel, scaling: Scaling, weights: ViolationWeights, settings: Settings
) -> SolvedModel:
    elastic = elastic_problem(compiled.problem, scaling, weights)
    return solved_from(compiled, scaling, elastic, solve_problem(elastic, None, settings), settings)


def elastic_problem(
    as_read: Problem, scaling: Scaling, weights: ViolationWeights, *, keep_objective: bool = False
) -> Problem:
    """Scaled, and with a variable for each breach."""
    problem = scaling.apply(as_read)
    size = len(problem.start)
    hard_lower = np.where(weights.lower < FIRM, weights.floor * scaling.variables, problem.lower)
    hard_upper = np.where(weights.upper < FIRM, np.inf, problem.upper)
    soft = np.flatnonzero((hard_lower != problem.lower) | (hard_upper != problem.upper))
    loose = replace(problem, lower=hard_lower, upper=hard_upper)
    loose = loose.with_linear_rows(identity(size)[soft], problem.lower[soft], problem.upper[soft])

    lift = np.where(np.isfinite(loose.row_lower), np.r_[weights.rows, weights.lower[soft]], FIRM)
    drop = np.where(np.isfinite(loose.row_upper), np.r_[weights.rows, weights.upper[soft]], FIRM)
    unit = sparse.csc_array(identity(len(lift)))
    slacks = sparse.hstack([unit[:, lift < FIRM], -unit[:, drop < FIRM]])
    short, over = (np.r_[most * scaling.rows, np.full(len(soft), np.inf)] for most in weights[3:5])
    room = np.r_[short[lift < FIRM], over[drop < FIRM]]
    elastic = loose.extended(slacks, 0, room, np.r_[lift[lift < FIRM], drop[drop < FIRM]])
    if not keep_objective:
        return elastic
    costs = np.r_[problem.cost_vector, elastic.cost_vector[size:]]
    return replace(elastic, objective=problem.objective).with_costs(costs)


def solved_from(
    compiled: CompiledModel, scaling: Scaling, elastic: Problem, answer: Answer, settings: Settings
) -> SolvedModel:
    """The answer of the elastic problem, as one of the model."""
    problem = scaling.apply(compiled.problem)
    is_wide = compiled.columns_hinted("cancelling") & (problem.upper - problem.lower > AS_GOOD_AS_UNLIMITED)
    chosen = np.pad(is_wide, (0, len(elastic.start) - len(is_wide)))
    answer = without_cancelling(elastic, answer, chosen, settings).within(problem)
    return SolvedModel(compiled, scaling, scaling.undo(answer._replace(x=evened(problem, answer.x))))


def limit_violations(problem: Problem, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each row and each variable is above its upper bound or, if negative, below its lower one."""
    values = problem.rows(x)
    return values - np.clip(values, problem.row_lower, problem.row_upper), x - np.clip(x, problem.lower, problem.upper)
