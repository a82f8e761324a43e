"""Solves a long linear schedule without a Pyomo Block for each period.

Periods that differ only in their numbers share one model, whose coefficients are read once and repeated. What links
the periods is written by the same functions as in `build_schedule`, with stand-ins for the periods' variables.
"""

from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from opflab.errors import SolveError
from opflab.models.devices import SUPPLIES
from opflab.models.schedules.building import Task, add_links, each_warning_once, finish
from opflab.network.elements import Label
from opflab.network.horizon import Horizon
from opflab.physics.arrays import Arrays, repeated
from opflab.physics.levels import Physics
from opflab.results.schedules.arrays import ScheduleArrays
from opflab.results.schedules.periods import CAUSES, PeriodAnswer, variables_of
from opflab.results.schedules.reading import link_costs_of, read_links, reserve_holders
from opflab.solvers.parametric.stacking import copies_of, joined, side_by_side
from opflab.solvers.problem import Answer, Problem, Settings
from opflab.solvers.pyomo_interface.read import CompiledModel, read_model
from opflab.solvers.pyomo_interface.solve import by_chosen_solver, without_noise
from opflab.solvers.scaling_factors import Scaling, read_scaling
from opflab.solvers.steps.complementarity import solve_exclusively
from opflab.solvers.steps.degenerate_duals import with_eased_duals
from opflab.solvers.steps.scaling import solve_rescaling
from opflab.studies.template import CHANGEABLE, Template


class Group(NamedTuple):
    """Periods that share a template. `rows` and `columns` say where each has its own in the whole problem."""

    template: Template
    positions: np.ndarray
    arrays: Arrays
    rows: np.ndarray
    columns: np.ndarray


def is_repeatable(task: Task) -> bool:
    traits = task.formulation.traits
    is_linear = traits.swept_as == traits.name and traits.physics <= Physics.DC and task.goal == "cost"
    has_high_powers = any(unit.cost_higher_terms for unit in task.horizon.rows["generators"].values())
    return task.formulation.is_built_in and is_linear and not (task.horizon.committable or has_high_powers)


def solve_repeated(task: Task, settings: Settings) -> ScheduleArrays:
    with each_warning_once(task.horizon):
        groups = _groups(task)
        links = read_model(_links(task, groups))
    periods = side_by_side([_copies(group, task.horizon) for group in groups])
    stand_ins = np.array([key if name == "stand_in" else -1 for name, key in links.column_keys], dtype=int)
    problem, columns = joined(periods, links.problem, stand_ins)
    pairs = np.vstack([group.columns[:, group.template.compiled.exclusive_pairs()].reshape(-1, 2) for group in groups])
    is_false = (problem.rows.degrees == 0) & ((problem.row_lower > 0) | (problem.row_upper < 0))
    if is_false.any() or not len(problem.start):
        raise SolveError("A row has no variables.")

    to_ease = [len(periods.row_lower) + row for row in links.rows_to_ease()]
    solve = partial(with_eased_duals, to_ease, partial(solve_exclusively, pairs, by_chosen_solver))
    suited, answer = solve_rescaling(problem, _scaling(groups, links, stand_ins), settings, solve)
    answer = answer._replace(duals=without_noise(problem, answer, 1 / suited.rows, suited.objective))
    numbers, link_duals = ScheduleArrays(task.horizon), answer.duals[len(periods.row_lower) :]
    read_links(numbers, links, answer.x[columns], link_duals)
    felt = link_costs_of(links, answer.x[columns], link_duals, [CAUSES.get(name, "") for name, _ in links.row_keys])
    link_costs = {cause: np.bincount(columns, amounts[:-1], len(answer.x)) for cause, amounts in felt.items()}
    for group in groups:
        _read(numbers, group, answer, link_costs)
    numbers.objective, numbers.dual_error = problem.value(answer.x), answer.dual_error
    is_convex = (problem.objective.quadratic.data >= 0).all()
    numbers.bound = answer.bound if not np.isnan(answer.bound) else numbers.objective if is_convex else -np.inf
    numbers.solvers = {answer.solver: None}
    return numbers


def _groups(task: Task) -> list[Group]:
    horizon, groups, row, column = task.horizon, [], 0, 0
    _, kinds = np.unique(_structure(horizon), axis=0, return_inverse=True)
    order = np.argsort(kinds.ravel(), kind="stable")
    for positions in sorted(np.split(order, np.cumsum(np.bincount(kinds.ravel()))[:-1]), key=lambda part: part[0]):
        template = Template(task.period_model(horizon.labels[positions[0]]))
        arrays = repeated(template.arrays, len(positions))
        for table, name in horizon.changes.originals:
            if name in CHANGEABLE.get(table, ()):
                here = np.ix_(positions, template.grid.rows_in_network[table][1])
                arrays = arrays.with_column(table, name, horizon.column(table, name)[here].ravel())
        sizes = template.count, len(template.compiled.variables)
        rows, columns = (np.arange(len(positions) * size).reshape(len(positions), size) for size in sizes)
        groups.append(Group(template, positions, arrays, row + rows, column + columns))
        row, column = row + rows.size, column + columns.size
    return groups


def _structure(horizon: Horizon) -> np.ndarray:
    """A row of numbers for each period. Periods with equal rows have the same variables and the same constraints."""
    parts: list[Any] = [np.zeros((len(horizon), 1))]
    for table, name in horizon.changes.originals:
        values = horizon.column(table, name)
        if name not in CHANGEABLE.get(table, ()):
            parts += [np.isnan(values * 1.0), np.nan_to_num(values * 1.0)]
            continue
        parts += [np.isnan(values), np.isinf(values)]
        if table == "loads":  # a load of 0 may leave an island dead, and is not flexible
            parts += [np.sign(values) * horizon.has_offer, (values == 0) & _may_be_cut_off(horizon)]
        elif name == "cost_per_mwh":
            parts.append(np.nan_to_num(values) * [bool(unit.cost_points) for unit in horizon.rows[table].values()])
    # A period that has a fault gets a model of its own, whose builder names it.
    pccs = {name: horizon.column("grid_connections", name) for name in CHANGEABLE["grid_connections"]}
    parts += [pccs["sell_per_mwh"] > pccs["buy_per_mwh"], pccs["p_max_mw"] < 0]
    parts.append(horizon.column("branches", "rating_mva") <= 0)
    return np.hstack([part[:, (part != part[0]).any(axis=0)] for part in parts] + parts[:1], dtype=float)


def _may_be_cut_off(horizon: Horizon) -> np.ndarray:
    """For each load: false if it is joined to a generator or a PCC by what is in service in every period."""
    is_live = np.asarray(horizon.column("buses", "in_service").all(axis=0))
    ends = np.c_[horizon.buses_of("branches", "from_bus"), horizon.buses_of("branches", "to_bus")]
    is_built = np.isnan(horizon.column("branches", "build_cost_per_h")[0])
    ends = ends[horizon.column("branches", "in_service").all(axis=0) & is_built & is_live[ends].all(axis=1)]
    graph = sparse.csr_matrix((np.ones(len(ends)), ends.T), (len(is_live),) * 2)
    _, island = sparse.csgraph.connected_components(graph, directed=False)
    sources = ("generators", "grid_connections")
    fed = [horizon.buses_of(table)[horizon.in_service(table).all(axis=0)] for table in sources]
    return ~np.isin(island[horizon.buses_of("loads")], island[np.concatenate(fed)])


def _copies(group: Group, horizon: Horizon) -> Problem:
    template, hours = group.template, horizon.lengths[group.positions]
    lower, upper, costs = template.numbers(group.arrays)
    usual, now = template.arrays.loads, group.arrays.loads.p_mw.reshape(len(hours), -1)
    all_shed = (now - usual.p_mw) @ (np.nan_to_num(usual.shed_cost_per_mwh) * template.is_flexible)
    return copies_of(template.compiled.problem, lower, upper, costs, all_shed, hours)


class _StandIns(NamedTuple):
    """One variable of one period, such as `p_gen`. Each entry is made when it is first asked for."""

    variable: Any
    places: dict[Label, int]
    columns: np.ndarray

    def __getitem__(self, label: Any) -> Any:
        return self.variable[self.columns.item(self.places[label])]


def _links(task: Task, groups: list[Group]) -> pyo.ConcreteModel:
    m, periods = pyo.ConcreteModel(), {}
    m.stand_in = pyo.Var(pyo.Any, dense=False, doc="MW")
    for group in groups:
        keys = group.template.compiled.column_keys
        places = {name: {label: j for j, (part, label) in enumerate(keys) if part == name} for name in SUPPLIES}
        for position, columns in zip(group.positions.tolist(), group.columns, strict=True):
            entries = {name: _StandIns(m.stand_in, here, columns) for name, here in places.items() if here}
            periods[task.horizon.labels[position]] = SimpleNamespace(**entries)
    m.period = periods
    m.cost = pyo.Objective(expr=add_links(m, task), doc="in all")
    grids = [group.template.grid for group in groups for _ in group.positions]
    finish(m, task, list(m.component_map().values()), grids)
    return m


def _scaling(groups: list[Group], links: CompiledModel, stand_ins: np.ndarray) -> Scaling:
    own = read_scaling(links.model, links)
    variables = [np.tile(group.template.scaling.variables, len(group.positions)) for group in groups]
    rows = [np.tile(group.template.scaling.rows, len(group.positions)) for group in groups]
    return Scaling(np.r_[*variables, own.variables[stand_ins < 0]], np.r_[*rows, own.rows], own.objective)


def _read(numbers: ScheduleArrays, group: Group, answer: Answer, link_costs: dict[str, np.ndarray]) -> None:
    template, arrays = group.template, group.arrays
    hours = numbers.horizon.lengths[group.positions, None]
    x, row_duals = answer.x[group.columns], answer.duals[group.rows] / hours
    if not (state := template.checked_state(arrays, *template.lossless_answer(arrays, x, row_duals))):
        raise SolveError("The answer fails the check.")
    numbers.add(group.positions, state)
    declared = [template.compiled.places.get(id(variable), -1) for variable in variables_of(template.model)]
    values = np.c_[x, np.full(len(x), np.nan)][:, declared]
    felt = {
        cause: np.c_[amounts[group.columns] / hours, 0 * hours][:, declared] for cause, amounts in link_costs.items()
    }
    for k, n in enumerate(group.positions.tolist()):
        here = {cause: amounts[k] for cause, amounts in felt.items()}
        numbers.answers[n] = None, PeriodAnswer(values[k], row_duals[k], here, reserve_holders(numbers, n))
