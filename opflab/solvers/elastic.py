"""The elastic form of a problem, in which constraints may be violated at a price. It finds the smallest relaxation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from opflab.numerics import identity
from opflab.solvers.pipeline import solve_scaled
from opflab.solvers.problem import Answer, Problem, Scaling
from opflab.solvers.pyomo_interface.compiled_model import CompiledModel, SolvedModel
from opflab.solvers.settings import Settings
from opflab.solvers.steps.cancellation import wide_cancelling_columns, without_cancellation
from opflab.solvers.steps.duplicate_columns import with_equal_shares

FIRM = np.inf  # the weight of what may not be violated


class ViolationWeights(NamedTuple):
    """The price of violating each row and each bound by one unit, in the solver's scaled numbers."""

    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    # These three are in the model's own units.
    max_below: np.ndarray | float = np.inf  # how far each row may fall below its lower bound
    max_above: np.ndarray | float = np.inf  # how far it may rise above its upper one
    floor: np.ndarray | float = -np.inf  # how low each variable may go when its lower bound is violated


def solve_elastic(
    compiled: CompiledModel, scaling: Scaling, weights: ViolationWeights, settings: Settings
) -> SolvedModel:
    """The point at which the weighted sum of the violations is least."""
    elastic = elastic_problem(compiled.problem, scaling, weights)
    return solved_from(compiled, scaling, elastic, solve_scaled(elastic, replace(settings, solver=None)), settings)


def elastic_problem(
    unscaled: Problem, scaling: Scaling, weights: ViolationWeights, *, keep_objective: bool = False
) -> Problem:
    """The scaled problem, with a slack variable for each violation that is allowed."""
    problem = scaling.apply(unscaled)

    # A bound that may be violated becomes a row.
    hard_lower = np.where(weights.lower < FIRM, weights.floor * scaling.variables, problem.lower)
    hard_upper = np.where(weights.upper < FIRM, np.inf, problem.upper)
    soft = np.flatnonzero((hard_lower != problem.lower) | (hard_upper != problem.upper))
    as_rows = replace(problem, lower=hard_lower, upper=hard_upper)
    as_rows = as_rows.with_linear_rows(identity(problem.column_count)[soft], problem.lower[soft], problem.upper[soft])

    # One slack lifts a row to its lower bound, and another lowers it to its upper one.
    short_prices = np.r_[weights.rows, weights.lower[soft]]
    over_prices = np.r_[weights.rows, weights.upper[soft]]
    may_be_short = np.isfinite(as_rows.row_lower) & (short_prices < FIRM)
    may_be_over = np.isfinite(as_rows.row_upper) & (over_prices < FIRM)
    unlimited = np.full(len(soft), np.inf)
    max_short = np.r_[weights.max_below * scaling.rows, unlimited]
    max_over = np.r_[weights.max_above * scaling.rows, unlimited]
    unit_columns = sparse.csc_array(identity(as_rows.row_count))
    elastic = as_rows.with_slack_columns(
        columns=sparse.hstack([unit_columns[:, may_be_short], -unit_columns[:, may_be_over]]),
        upper=np.r_[max_short[may_be_short], max_over[may_be_over]],
        costs=np.r_[short_prices[may_be_short], over_prices[may_be_over]],
    )
    if not keep_objective:
        return elastic
    costs = np.r_[problem.cost_vector, elastic.cost_vector[problem.column_count :]]
    return replace(elastic, objective=problem.objective).with_costs(costs)


def solved_from(
    compiled: CompiledModel, scaling: Scaling, elastic: Problem, answer: Answer, settings: Settings
) -> SolvedModel:
    """Turns the answer of the elastic problem into one of the model."""
    problem = scaling.apply(compiled.problem)
    may_cancel = elastic.column_mask(np.flatnonzero(wide_cancelling_columns(problem)))
    answer = without_cancellation(elastic, answer, may_cancel, settings, solve_scaled).within(problem)
    return SolvedModel(compiled, scaling, scaling.undo(answer._replace(x=with_equal_shares(problem, answer.x))))


def limit_violations(problem: Problem, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each row and each variable is above its upper bound or, if negative, below its lower one."""
    values = problem.rows(x)
    return values - np.clip(values, problem.row_lower, problem.row_upper), x - np.clip(x, problem.lower, problem.upper)
