"""Finds the branches whose flows a PTDF model must define.

The row that defines a flow has a term for every bus, so it is written only for the monitored branches. The other flows
are left free, and every other row of the model is written, the limits too. An answer is final if those rows still hold
when the free flows are replaced by those of the DC power flow.
"""

from dataclasses import replace

import numpy as np

from opflab.models.machinery.base import Model
from opflab.models.machinery.operating_point import flows_of_injections
from opflab.models.machinery.origin import origin_of
from opflab.network.elements import Label
from opflab.physics.check import REACHED, TOLERANCE
from opflab.solvers import Problem, SolvedModel, limit_jacobian, load_solution

NEW_FLOWS = 40  # a round adds up to this many, or doubles them. Relieving the worst lines relieves many others
MIN_TESTED_FLOWS = 5  # which are defined even if no limit needs them, to test the builder's definition


def needed_flows(model: Model, solved: SolvedModel) -> list[Label] | None:
    """The branches to monitor next, the worst first. None if the model's flows are not the DC power flow's."""
    origin = origin_of(model)
    monitored = origin.monitored_set
    labels, columns, x = _answer_with_dc_flows(model, solved)
    is_monitored = np.array([label in monitored for label in labels], dtype=bool)
    errors = abs(x - solved.answer.x)[columns[is_monitored]]
    if (errors > TOLERANCE * origin.grid.typical_mw).any():
        return None

    scaled = solved.scaling.apply(solved.compiled.problem)
    violations = _worst_violations(scaled, x * solved.scaling.variables)[columns]
    worst_first = [n for n in np.argsort(-violations, kind="stable").tolist() if not is_monitored[n]]
    # A limit that is only reached counts too, since it may make a price not unique.
    count = sum(violations[n] > -REACHED for n in worst_first)
    if not monitored:
        count = max(count, MIN_TESTED_FLOWS)
    max_new_flows = max(NEW_FLOWS, len(monitored))
    return [labels[n] for n in worst_first[: min(count, max_new_flows)]]


def store_dc_flows(model: Model, solved: SolvedModel) -> SolvedModel:
    """Puts the flows of the DC power flow in place of the free ones, in the answer and in the model."""
    grid = origin_of(model).grid
    model.flow.set_values(dict(zip(grid.branches, flows_of_injections(model, grid).tolist(), strict=True)), True)
    _, _, x = _answer_with_dc_flows(model, solved)
    solved = replace(solved, answer=solved.answer._replace(x=x))
    load_solution(model, solved)
    return solved


def _answer_with_dc_flows(model: Model, solved: SolvedModel) -> tuple[list[Label], np.ndarray, np.ndarray]:
    """The branches whose flow is in some row, their columns, and the answer with the flows of the DC power flow."""
    grid, places = origin_of(model).grid, solved.compiled.places
    labels = [k for k in grid.branches if id(model.flow[k]) in places]
    columns = np.array([places[id(model.flow[k])] for k in labels], dtype=int)
    x = solved.answer.x.copy()
    x[columns] = flows_of_injections(model, grid)[[grid.branch_position[k] for k in labels]]
    return labels, columns, x


def _worst_violations(problem: Problem, x: np.ndarray) -> np.ndarray:
    """For each variable: the largest violation of a row or a bound that it is in. It is negative if all have slack.

    A variable with a cost, or in a nonlinear term, may never be left free, and gets infinity.
    """
    lower, upper = problem.limits
    values = np.r_[problem.rows(x), x]
    violations = np.maximum(lower - values, values - upper)
    terms = limit_jacobian(problem.rows.linear).tocoo()
    worst = np.full(problem.column_count, -np.inf)
    np.maximum.at(worst, terms.col, violations[terms.row])
    return np.where(problem.is_linear_column & (problem.cost_vector == 0), worst, np.inf)
