"""Says why a schedule has no answer: in which period, and which limit must be relaxed."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from opflab.errors import InfeasibleError, SolveError, amount, without_warnings
from opflab.explaining.failures.any_model import row_change, solve_with_soft_rows
from opflab.explaining.failures.counting import counted_reasons
from opflab.explaining.failures.limit_changes import LimitChange, as_table, error_with_reasons
from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import record_of
from opflab.models.schedules.building import Task, links_of
from opflab.network.candidates import at_most_built, has_scaled_ramps
from opflab.network.elements import Label
from opflab.network.horizon import Horizon, Time
from opflab.network.timestamps import shown
from opflab.solvers import FIRM, CompiledModel, Settings, read_model, read_scaling

# The penalty for violating each row. The user's own are relaxed first, then the links between the periods, and last a
# period's own balance.
USER_WEIGHT = 0.003
BALANCE_WEIGHT = 1000.0
LINK_WEIGHTS = {
    "after_start": 1e-6,  # these two follow from the others, and are not named
    "before_stop": 1e-6,
    "co2_cap": 0.01,
    "min_energy": 0.02,  # one shortfall may last for many periods, and counts in each
    "final_energy": 0.1,
    "reserve_requirement": 0.3,
    "ramp_up": 1.0,
    "ramp_down": 1.0,
    "min_up": 1.0,
    "min_down": 1.0,
    "must_run": 1.0,
    "first_stop": 1.0,
    "energy_balance": 3.0,
    "min_output": 300.0,
    "max_output": 500.0,
}
OUTFLOW_WEIGHTS = 2.5, 2.0  # of an energy balance that has an outflow: in the first period, and in the last
MAX_PERIODS_EXPLAINED = 3  # one by one, since each takes a solve
MAX_PERIODS_SEARCHED = 200  # when nothing shows which ones fail

SolvePeriod = Callable[[Model, Settings], object]


class _PeriodChange(NamedTuple):
    period: Time  # None for a limit on the whole schedule
    change: LimitChange


class _PeriodFailure(NamedTuple):
    period: Time
    error: SolveError

    @property
    def sentence(self) -> str:
        reasons = "; ".join(self.error.reasons) or str(self.error)
        return f"in period {shown(self.period)}, {reasons.strip().rstrip('.')}"


def explained(model: Model, task: Task, failure: SolveError, settings: Settings, solve: SolvePeriod) -> SolveError:
    """The failure of a schedule, with its reasons. `solve` is for one period's model, and raises with its reasons."""
    compiled = read_model(model)
    solver_says_infeasible = isinstance(failure, InfeasibleError)
    if not solver_says_infeasible and (settings.options or compiled.problem.rows.degree <= 1):
        return failure  # the solver is at fault, and not the model
    has_user_devices = any(record_of(block).injections for block in model.period.values())
    counted = counted_reasons(task) if task.formulation.is_built_in and not has_user_devices else []
    plain_settings = Settings(settings.deadline, mip_gap=0.05)
    try:
        changes, unbalanced = _least_violation(model, task, compiled, plain_settings)
        suspects = unbalanced
    except SolveError:  # some period has no solution whatever its balance
        changes, unbalanced = [], []
        suspects = task.horizon.labels[:MAX_PERIODS_SEARCHED]
    failed_periods = list(islice(_failures_alone(model, suspects, plain_settings, solve), MAX_PERIODS_EXPLAINED))

    reasons = counted
    if not reasons:
        reasons = [failed.sentence for failed in failed_periods] + [change.sentence for _, change in changes]
    if not reasons:
        reasons = [f"supply cannot meet demand in period {shown(t)}" for t in unbalanced]
    if not reasons and solver_says_infeasible and task.horizon.storage:
        reasons = ["there is more power than can be used, unless storage charges and discharges at once to waste it"]

    has_infeasible_period = any(isinstance(failed.error, InfeasibleError) for failed in failed_periods)
    name = task.horizon.network.name
    kind: type[SolveError]
    if solver_says_infeasible or counted or has_infeasible_period:
        kind = InfeasibleError
        opening = f"{name} is infeasible"
    else:
        kind = SolveError
        opening = (
            f"No schedule was found for {name}, which does not prove that there is none. At the nearest point found"
        )
    error = error_with_reasons(kind, opening, reasons) if reasons else kind(str(failure))
    error.relaxation = _relaxation_table(changes, failed_periods)
    return error


def _least_violation(
    model: Model, task: Task, compiled: CompiledModel, settings: Settings
) -> tuple[list[_PeriodChange], list[Time]]:
    """The changes to the user's constraints and to the links, and the periods whose balance is still violated."""
    periods, weights = _periods_and_weights(model, compiled)
    _blame_outflows_first(task.horizon, compiled, weights)
    _, excesses = solve_with_soft_rows(compiled, read_scaling(model, compiled), weights, settings)
    user_changes, link_changes, unbalanced = [], [], []
    for i, excess in excesses.items():
        if weights[i] == USER_WEIGHT:
            user_changes.append(_PeriodChange(periods[i], row_change(compiled, i, excess)))
        elif USER_WEIGHT < weights[i] < BALANCE_WEIGHT:
            link_changes.append(_PeriodChange(*_link_change(task, compiled, i, excess)))
        elif weights[i] == BALANCE_WEIGHT:
            unbalanced.append(periods[i])
    return user_changes + link_changes, list(dict.fromkeys(unbalanced))


def _periods_and_weights(model: Model, compiled: CompiledModel) -> tuple[list[Time], np.ndarray]:
    """For each row: its period if it is in a period's Block, and the penalty for violating it."""
    period_of_block = {id(block): t for t, block in model.period.items()}
    link_ids = {id(link) for link in links_of(model).values()}
    periods, weights = [], []
    for constraint in compiled.row_parents:
        block, name = constraint.parent_block(), constraint.local_name
        periods.append(period_of_block.get(id(block)))
        if id(constraint) in link_ids:
            weights.append(LINK_WEIGHTS.get(name, FIRM))
        elif id(block) in period_of_block and record_of(block).components.get(name) is constraint:
            weights.append(BALANCE_WEIGHT if name in ("balance", "q_balance") else FIRM)
        else:
            weights.append(USER_WEIGHT)
    return periods, np.array(weights)


def _blame_outflows_first(horizon: Horizon, compiled: CompiledModel, weights: np.ndarray) -> None:
    """Energy that is missing could be added in any earlier period. Put it where an outflow empties the store."""
    by_position = np.linspace(*OUTFLOW_WEIGHTS, len(horizon))
    for row, (name, key) in enumerate(compiled.row_keys):
        if name == "energy_balance" and weights[row] == LINK_WEIGHTS[name]:
            label, t = key
            if horizon.storage[label][t].outflow_mw > 0:
                weights[row] = by_position[horizon.position[t]]


def _failures_alone(
    model: Model, periods: list[Time], settings: Settings, solve: SolvePeriod
) -> Iterator[_PeriodFailure]:
    """The periods that have no solution by themselves: with storage that never runs out, and no ramp limits."""
    for t in periods:
        try:
            with without_warnings():
                solve(model.period[t], settings)
        except SolveError as error:
            yield _PeriodFailure(t, error)


def _relaxation_table(changes: list[_PeriodChange], failed_periods: list[_PeriodFailure]) -> pd.DataFrame | None:
    tables = []
    if changes:
        tables.append(as_table([change for _, change in changes]).assign(period=[t for t, _ in changes]))
    for t, error in failed_periods:
        if error.relaxation is not None:
            tables.append(error.relaxation.assign(period=[t] * len(error.relaxation)))
    return pd.concat(tables, ignore_index=True) if tables else None


def _link_change(task: Task, compiled: CompiledModel, row: int, excess: float) -> tuple[Time, LimitChange]:
    """A violated constraint that links the periods, as its period and the cell that would have to change."""
    horizon = task.horizon
    name, key = compiled.row_keys[row]
    size = abs(excess)
    if name == "co2_cap":
        cap = task.co2_cap_t or 0.0
        sentence = f"the generators must emit at least {amount(cap + size, 't')}, and co2_cap_t is {amount(cap)}"
        return None, LimitChange("options", "co2_cap_t", "co2_cap_t", cap, cap + size, "t", sentence)
    if name == "reserve_requirement":
        needed = horizon.reserve_mw[key]
        sentence = f"in period {shown(key)}, {amount(size, 'MW')} of the {amount(needed)} of reserve cannot be held"
        return key, LimitChange("periods", key, "reserve_mw", needed, needed - size, "MW", sentence)
    if isinstance(key, tuple):
        label, t, *_ = key
    else:  # the constraint is on the last period alone, or on the first
        label = key
        t = horizon.labels[-1 if name == "final_energy" else 0]
    when = f"in period {shown(t)}"
    if name == "final_energy":
        wanted = horizon.storage[label][t].final_mwh
        sentence = f"storage {label} ends {amount(size, 'MWh')} short of its final_mwh of {amount(wanted)}"
        return t, LimitChange("storage", label, "final_mwh", wanted, wanted - size, "MWh", sentence)
    if name == "min_energy":
        wanted = horizon.storage[label][t].energy_min_mwh
        sentence = f"storage {label} is {amount(size, 'MWh')} short of its energy_min_mwh of {amount(wanted)} {when}"
        return t, LimitChange("storage", label, "energy_min_mwh", wanted, wanted - size, "MWh", sentence)
    if name == "energy_balance" and (change := _outflow_change(horizon, label, t, excess)):
        return t, change
    if name == "energy_balance":
        lack = f"runs out of energy {when}, and needs" if excess > 0 else f"is full {when}, and must hold"
        sentence = f"storage {label} {lack} {amount(size, 'MWh')} more"
        return t, row_change(compiled, row, excess)._replace(unit="MWh", sentence=sentence)
    unit = horizon.generators[label][t]
    if name in ("ramp_up", "ramp_down"):
        column = f"{name}_mw_per_h"
        before = horizon.before[t]
        since = "its initial_mw to period" if before is None else f"period {shown(before)} to"
        step = f"from {since} {shown(t)}"
        limit = getattr(unit, column)
        sentence = f"generator {label} must {name.replace('_', ' ')} by {amount(size, 'MW')} more than it can {step}"
        missing = size / horizon.hours[t]
        if has_scaled_ramps(unit) and 0 < (most := at_most_built(unit, 1)) < np.inf:  # the cell is for one unit
            missing /= most
        return t, LimitChange("generators", label, column, limit, limit + missing, "MW/h", sentence)
    sentences = {
        "min_up": f"must be off {when}, which its min_up_h of {unit.min_up_h:g} does not allow",
        "min_down": f"is needed {when}, which its min_down_h of {unit.min_down_h:g} does not allow",
        "must_run": f"must be off {when}, though it is must_run",
        "first_stop": f"must stop {when}, and its initial_mw is above its stop_max_mw",
        "min_output": f"must run {amount(size, 'MW')} below its minimum output {when}",
        "max_output": f"must give {amount(size, 'MW')} more {when} than it can, or than a start or a stop allows",
    }
    return t, row_change(compiled, row, excess)._replace(sentence=f"generator {label} {sentences[name]}")


def _outflow_change(horizon: Horizon, label: Label, t: Time, missing_mwh: float) -> LimitChange | None:
    """The cut in a store's outflow that makes up for the missing energy. None if no cut can."""
    outflow_mw = horizon.storage[label][t].outflow_mw
    missing_mw = missing_mwh / horizon.hours[t]
    if not 0 < missing_mw <= outflow_mw * (1 + 1e-6):
        return None
    sentence = (
        f"storage {label} cannot store enough for its outflow_mw of {amount(outflow_mw)} in period {shown(t)}, "
        f"and is {amount(missing_mwh, 'MWh')} short"
    )
    return LimitChange("storage", label, "outflow_mw", outflow_mw, max(outflow_mw - missing_mw, 0), "MW", sentence)
