"""Solves a long linear schedule without a Pyomo Block for each period.

The periods of a group share a tested template, whose matrices are stacked. The links between the periods are written
by the same functions as in `build_schedule`, in a Pyomo model that has only those variables of a period that they use.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from opflab.errors import SolveError
from opflab.models.machinery.base import Model
from opflab.models.schedules.building import Task, add_links, each_warning_once, finish
from opflab.network.elements import Label
from opflab.physics.arrays import Arrays
from opflab.physics.levels import Physics
from opflab.results.schedules.arrays import ScheduleArrays
from opflab.results.schedules.periods import CAUSES, PeriodAnswer, variables_of
from opflab.results.schedules.reading import link_costs_of, read_links, reserve_holders
from opflab.solvers import (
    Answer,
    CompiledModel,
    LimitError,
    Problem,
    Scaling,
    Settings,
    copies_of,
    is_convex_qp,
    joined,
    read_model,
    read_scaling,
    side_by_side,
    solve_problem,
)
from opflab.studies.reuse.template import Template, may_be_reused, tested_template
from opflab.studies.reuse.variants import changeable_part, groups_of

NEW = -1  # for a variable of the links that belongs to no period


class NeedsBlocksError(Exception):
    """Stacking would not give the model that `build_schedule` writes."""


class Group(NamedTuple):
    """Periods that share a template. `rows` and `columns` have a row for each, with its places in the whole problem."""

    template: Template
    positions: np.ndarray
    arrays: Arrays
    problem: Problem
    rows: np.ndarray
    columns: np.ndarray


def solve_by_stacking(task: Task, settings: Settings) -> ScheduleArrays | None:
    """None if the schedule needs its Pyomo model: to be written at all, or to explain why it has no answer."""
    traits = task.formulation.traits
    is_linear = traits.physics <= Physics.DC and not traits.has_losses
    if not (may_be_reused(task.formulation) and is_linear and task.goal == "cost") or task.horizon.committable:
        return None
    try:
        with each_warning_once(task.horizon):
            groups = _groups(task)
            periods = side_by_side([group.problem for group in groups])
            links = _read_links(task, groups, periods)
        return _solve(task, groups, periods, links, settings)
    except LimitError:
        raise
    except (NeedsBlocksError, SolveError):
        return None


def _groups(task: Task) -> list[Group]:
    horizon = task.horizon
    variants = {place: horizon.column(*place).astype(float) for place in horizon.changes.originals}
    groups = []
    row_count = column_count = 0
    for positions in groups_of(horizon.rows, variants, len(horizon)):
        count = len(positions)
        changes = changeable_part(variants, positions)
        first = horizon.period(horizon.labels[positions[0]])
        template = tested_template(lambda network: task.formulation(network, **task.options), first, changes)
        if template is None or not _can_be_stacked(template.compiled.problem):
            raise NeedsBlocksError
        problem = copies_of(template.compiled.problem, template.numbers(changes, count), horizon.lengths[positions])
        rows = row_count + np.arange(problem.row_count).reshape(count, -1)
        columns = column_count + np.arange(problem.column_count).reshape(count, -1)
        groups.append(Group(template, positions, template.arrays_of(changes, count), problem, rows, columns))
        row_count += problem.row_count
        column_count += problem.column_count
    return groups


def _can_be_stacked(problem: Problem) -> bool:
    is_empty = problem.row_count == 0 or problem.column_count == 0
    return problem.has_linear_rows and problem.objective.degree <= 2 and not is_empty


class PeriodVariable(Mapping[Label, VarData]):
    """One variable of one period, such as `p_gen`. An entry is made, with its bounds, when a link first asks for it."""

    def __init__(self, period: "PeriodBlock", offsets: dict[Label, int]) -> None:
        self.period = period
        self.offsets = offsets  # of its entries among the period's columns

    def __getitem__(self, label: Label) -> VarData:
        if label not in self.offsets:  # it is fixed, or in no row of its period
            raise NeedsBlocksError
        shared, periods = self.period.shared, self.period.periods
        column = self.period.first_column + self.offsets[label]
        if column not in shared:
            shared[column].bounds = periods.lower.item(column), periods.upper.item(column)
        return shared[column]

    def __iter__(self) -> Iterator[Label]:
        return iter(self.offsets)

    def __len__(self) -> int:
        return len(self.offsets)


class PeriodBlock:
    """What the links see of one period's Block: its variables. A link that asks for more needs the real Block."""

    def __init__(self, variables: "TemplateVariables", first_column: int, periods: Problem, shared: pyo.Var) -> None:
        self.variables = variables
        self.first_column = first_column
        self.periods = periods
        self.shared = shared

    def __getattr__(self, name: str) -> PeriodVariable:
        if name in self.variables.offsets:
            return PeriodVariable(self, self.variables.offsets[name])
        if hasattr(self.variables.template.model, name):
            raise NeedsBlocksError
        raise AttributeError(name)


class TemplateVariables:
    """The column of each entry of each variable in a template."""

    def __init__(self, template: Template) -> None:
        self.template = template

    @cached_property
    def offsets(self) -> dict[str, dict[Label, int]]:
        found: dict[str, dict[Label, int]] = {}
        for column, (name, label) in enumerate(self.template.compiled.column_keys):
            found.setdefault(name, {})[label] = column
        return found


def _read_links(task: Task, groups: list[Group], periods: Problem) -> CompiledModel:
    """Writes and reads the constraints between the periods. `shared[j]` is column j of the periods' problem."""
    m: Model = pyo.ConcreteModel()
    m.shared = pyo.Var(pyo.Any, dense=False, doc="MW")
    blocks = {}
    for group in groups:
        variables = TemplateVariables(group.template)
        for position, first_column in zip(group.positions.tolist(), group.columns[:, 0].tolist(), strict=True):
            blocks[task.horizon.labels[position]] = PeriodBlock(variables, first_column, periods, m.shared)
    m.period = blocks
    m.cost = pyo.Objective(expr=add_links(m, task), doc="in all")
    finish(
        m, task, list(m.component_map().values()), [group.template.grid for group in groups for _ in group.positions]
    )

    links = read_model(m)
    is_linear = links.problem.has_linear_rows and links.problem.objective.degree <= 1
    changes_a_period = any(_was_changed(column, variable, periods) for column, variable in m.shared.items())
    if not is_linear or links.problem.has_decisions or changes_a_period:
        raise NeedsBlocksError
    return links


def _was_changed(column: int, variable: VarData, periods: Problem) -> bool:
    """Whether a link has fixed a period's variable, or given it other bounds."""
    lower, upper = variable.bounds
    bounds = -np.inf if lower is None else lower, np.inf if upper is None else upper
    return variable.fixed or bounds != (periods.lower[column], periods.upper[column])


def _solve(
    task: Task, groups: list[Group], periods: Problem, links: CompiledModel, settings: Settings
) -> ScheduleArrays:
    shared_columns = np.array([key if name == "shared" else NEW for name, key in links.column_keys], dtype=int)
    problem, link_columns = joined(periods, links.problem, shared_columns)
    hints = replace(problem.hints, scaling=_scaling(groups, links, shared_columns == NEW))
    answer = solve_problem(replace(problem, hints=hints), settings)

    found = ScheduleArrays(task.horizon)
    link_values = answer.x[link_columns]
    link_duals = answer.duals[periods.row_count :]
    read_links(found, links, link_values, link_duals)
    causes = [CAUSES.get(name, "") for name, _ in links.row_keys]
    link_costs = {
        cause: np.bincount(link_columns, costs[: len(link_columns)], problem.column_count)
        for cause, costs in link_costs_of(links, link_values, link_duals, causes).items()
    }
    for group in groups:
        _read_periods(found, group, answer, link_costs)
    found.objective = problem.value(answer.x)
    found.dual_error = answer.dual_error
    found.bound = _bound(problem, answer)
    found.solvers = {answer.solver: None}
    return found


def _scaling(groups: list[Group], links: CompiledModel, is_new: np.ndarray) -> Scaling:
    of_links = read_scaling(links.model, links)
    variables = [np.tile(group.template.scaling.variables, len(group.positions)) for group in groups]
    rows = [np.tile(group.template.scaling.rows, len(group.positions)) for group in groups]
    return Scaling(np.r_[*variables, of_links.variables[is_new]], np.r_[*rows, of_links.rows], of_links.objective)


def _bound(problem: Problem, answer: Answer) -> float:
    if not np.isnan(answer.bound):
        return answer.bound
    return problem.value(answer.x) if is_convex_qp(problem) else -np.inf


def _read_periods(found: ScheduleArrays, group: Group, answer: Answer, link_costs: dict[str, np.ndarray]) -> None:
    """Checks the periods of one group, and adds their tables and what is needed to make each a `Result` later."""
    template = group.template
    hours = found.horizon.lengths[group.positions, None]
    x = answer.x[group.columns]
    duals = answer.duals[group.rows] / hours
    state = template.checked_state(group.arrays, *template.lossless_answer(group.arrays, x, duals))
    if state is None:
        raise NeedsBlocksError
    found.add(group.positions, state)

    # A `PeriodAnswer` lists every variable of the model, in the order of declaration. The solver has no column for a
    # fixed or unused one, so that gets position -1: a column that is added here, of NaN for values and 0 for costs.
    declared = [template.compiled.places.get(id(variable), -1) for variable in variables_of(template.model)]
    values = np.pad(x, ((0, 0), (0, 1)), constant_values=np.nan)[:, declared]
    by_cause = {
        cause: np.pad(costs[group.columns] / hours, ((0, 0), (0, 1)))[:, declared]
        for cause, costs in link_costs.items()
    }
    for row, position in enumerate(group.positions.tolist()):
        of_period = {cause: costs[row] for cause, costs in by_cause.items()}
        found.answers[position] = (
            None,
            PeriodAnswer(values[row], duals[row], of_period, reserve_holders(found, position)),
        )
