"""From a solved schedule's model to its numbers."""

from dataclasses import replace
from math import isclose
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opflab.errors import CaseError
from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import is_built, record_of
from opflab.models.schedules.building import Task, links_of
from opflab.models.schedules.investments import DECISIONS
from opflab.network.timestamps import shown
from opflab.results.result import optimal_state
from opflab.results.schedules.arrays import ScheduleArrays
from opflab.results.schedules.periods import CAUSES, PeriodAnswer, period_result, variables_of
from opflab.results.solution import constraint_columns
from opflab.solvers import CompiledModel, SolvedModel


def read_schedule(model: Model, task: Task, whole: SolvedModel, *, is_priced: bool) -> ScheduleArrays:
    """`whole` is of the model, or of a larger one that it is a block of. Its objective has this model's once."""
    horizon, numbers = task.horizon, ScheduleArrays(task.horizon)
    if missing := [t for t in horizon.labels if not (is_built(model.period[t]) and model.period[t].active)]:
        raise CaseError(f"The Block of period {shown(missing[0])} is switched off, so the schedule cannot be read.")
    compiled = replace(whole.compiled, model=model)
    x, duals, solver, dual_error = whole.answer.x, whole.answer.duals, whole.answer.solver, whole.answer.dual_error
    blocks = set(map(id, model.period.values()))
    causes = {id(parent): "own" for parent in compiled.row_parents if id(parent.parent_block()) not in blocks}
    causes |= {id(link): CAUSES.get(name, "") for name, link in links_of(model).items()}
    read_links(numbers, compiled, x, duals)
    link_costs = link_costs_of(compiled, x, duals, [causes.get(id(parent), "") for parent in compiled.row_parents])
    for n, t in enumerate(horizon.labels):
        block, hours = model.period[t], horizon.hours[t]
        variables, rows = variables_of(block), block.component_data_objects(pyo.Constraint, active=True)
        columns = [compiled.places.get(id(variable), -1) for variable in variables]
        answer = PeriodAnswer(
            np.array([variable.value for variable in variables], dtype=float),
            duals[[compiled.places[id(row)] for row in rows]] / hours,
            {cause: amounts[columns] / hours for cause, amounts in link_costs.items()},
            reserve_holders(numbers, n),
        )
        state = optimal_state(result := period_result(block, answer, solver, dual_error, is_priced=is_priced))
        numbers.add([n], state)
        numbers.answers[n] = result, answer
        numbers.has_prices &= state.has_prices and isclose(state.objective, state.cost)  # or it is not in money
        numbers.violations += [one.in_period(t) for one in state.check.found]
        numbers.remarks |= dict.fromkeys([state.origin.traits.remark] * bool(state.origin.traits.remark))
        if getattr(result, "overloaded", None):
            numbers.remarks["In some periods this dispatch would overload a line. See plan[t].overloaded."] = None
    parents = {id(parent): parent for parent in compiled.row_parents}
    users = {key for key, parent in parents.items() if _is_users(parent, model)}
    own = [n for n, parent in enumerate(compiled.row_parents) if id(parent) in users]
    numbers.constraints = constraint_columns(whole, own)
    numbers.objective, numbers.bound, numbers.sense = whole.objective, whole.bound, whole.compiled.sense
    numbers.solvers, numbers.dual_error = {solver: None}, dual_error
    return numbers


def _is_users(constraint: Any, model: Model) -> bool:
    """Whether the user wrote it, anywhere in this model. It may be in another part of a larger one."""
    block = constraint.parent_block()
    ours = links_of(model) if block is model else record_of(block).components if is_built(block) else {}
    while block is not None and block is not model:
        block = block.parent_block()
    return block is model and ours.get(constraint.local_name) is not constraint


def read_links(numbers: ScheduleArrays, compiled: CompiledModel, x: np.ndarray, duals: np.ndarray) -> None:
    """The variables and the duals that belong to no period's Block."""
    horizon, costs, links = numbers.horizon, compiled.problem.cost_vector, links_of(compiled.model)

    def put(table: str, column: str, key: tuple, value: float) -> None:
        numbers.column(table, column)[horizon.position[key[1]], numbers.places[table][key[0]]] = value + 0.0

    for j, ((name, key), value) in enumerate(zip(compiled.column_keys, x.tolist(), strict=True)):
        if name not in links:  # the user's own may have a name that this schedule does not need
            continue
        if name == "energy":
            put("storage", "energy_mwh", key, value)
        elif name == "reserve":
            put("generators", "reserve_mw", key, value)
        elif name in DECISIONS:
            numbers.other_cost += costs[j] * value
    for (name, key), dual in zip(compiled.row_keys, duals.tolist(), strict=True):
        if name not in links:
            continue
        if name == "energy_balance":
            put("storage", "energy_value", key, -dual)
        elif name == "reserve_requirement":
            numbers.reserve_price[horizon.position[key]] = max(dual, 0) / horizon.hours[key]
        elif name == "co2_cap":
            numbers.co2_price = max(-dual, 0) + 0.0


def link_costs_of(
    compiled: CompiledModel, x: np.ndarray, duals: np.ndarray, causes: list[str]
) -> dict[str, np.ndarray]:
    """For each cause and each variable. One more entry, of 0, stands for a variable that is not among them."""
    slopes, by_row = compiled.problem.rows.jacobian(x), np.array(causes)
    return {cause: np.append(-(duals * (by_row == cause)) @ slopes, 0) for cause in set(causes) - {""}}


def reserve_holders(numbers: ScheduleArrays, position: int) -> frozenset:
    if (reserves := numbers.tables["generators"].get("reserve_mw")) is None:
        return frozenset()
    least = 1e-6 * numbers.horizon.reserves[position]
    return frozenset(g for g, n in numbers.places["generators"].items() if reserves[position, n] > least)
