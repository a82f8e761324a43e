"""Says why a schedule has no answer: in which period, and which limit would have to give way."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from opflab.errors import InfeasibleError, SolveError, amount, without_warnings
from opflab.explaining.failures.any_model import row_easing, with_soft_rows
from opflab.explaining.failures.counting import counted_reasons
from opflab.explaining.failures.relaxation import LimitChange, as_table, with_reasons
from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import record_of
from opflab.models.schedules.building import Task, links_of
from opflab.network.horizon import Time
from opflab.network.timestamps import shown
from opflab.solvers import FIRM, CompiledModel, Settings, read_model, read_scaling

# How readily each linking constraint gives way. The user's own give way first, and a period's own balance last.
OWN, LAST = 0.003, 1000.0
WEIGHTS = {"co2_cap": 0.01, "final_energy": 0.1, "reserve_requirement": 0.3, "ramp_up": 1.0, "ramp_down": 1.0}
WEIGHTS |= {"min_up": 1.0, "min_down": 1.0, "must_run": 1.0, "first_stop": 1.0, "energy_balance": 3.0}
WEIGHTS |= {"min_output": 300.0, "max_output": 500.0}
WEIGHTS |= dict.fromkeys(("after_start", "before_stop"), 1e-6)  # they follow from the others, and are not named
MOST_PERIODS = 3  # that are explained one by one, since each takes a solve


def explained(
    model: Model, task: Task, failure: SolveError, settings: Settings, solve: Callable[..., Any]
) -> SolveError:
    """`solve` is for one period's model, and raises with its reasons."""
    compiled, quiet = read_model(model), Settings(settings.deadline, mip_gap=0.05)
    is_proved = isinstance(failure, InfeasibleError)
    if not is_proved and (settings.options or compiled.problem.rows.degree <= 1):
        return failure  # the solver is at fault, and not the model
    owners, weights = _owners_and_weights(model, compiled)
    is_as_built = task.formulation.is_built_in and not any(record_of(part).injections for part in model.period.values())
    counted = counted_reasons(task) if is_as_built else []
    try:
        broken = with_soft_rows(compiled, read_scaling(model, compiled), weights, quiet)[1]
        suspects, is_near = list(dict.fromkeys(owners[i] for i in broken if weights[i] == LAST)), True
    except SolveError:  # some period has no solution whatever its balance
        broken, suspects, is_near = {}, task.horizon.labels[:200], False
    easings = [(owners[i], row_easing(compiled, i, over)) for i, over in broken.items() if weights[i] == OWN]
    easings += [_easing(task, compiled, i, over) for i, over in broken.items() if OWN < weights[i] < LAST]
    alone = list(_failures_alone(model, suspects, quiet, solve))
    reasons = counted or [reason for _, reason, _ in alone] + [easing.sentence for _, easing in easings]
    if not reasons and is_near and suspects:
        reasons = [f"supply cannot meet demand in period {shown(t)}" for t in suspects]
    if not reasons and is_proved and task.horizon.storage:
        reasons = ["there is more power than can be used, unless storage charges and discharges at once to waste it"]
    name = task.horizon.network.name
    if is_proved or counted or any(isinstance(error, InfeasibleError) for _, _, error in alone):
        error: SolveError = InfeasibleError(with_reasons(f"{name} is infeasible", reasons) if reasons else str(failure))
    else:
        opening = f"No schedule was found for {name}, which does not prove that there is none."
        error = SolveError(with_reasons(f"{opening} At the nearest point found", reasons) if reasons else str(failure))
    tables = [as_table([one for _, one in easings]).assign(period=[t for t, _ in easings])] * bool(easings)
    found = [(t, one.relaxation) for t, _, one in alone if one.relaxation is not None]
    tables += [table.assign(period=[t] * len(table)) for t, table in found]
    error.relaxation = pd.concat(tables, ignore_index=True) if tables else None
    return error


def _owners_and_weights(model: Model, compiled: CompiledModel) -> tuple[list[Time], np.ndarray]:
    """For each row: its period if it is in a period's Block, and the price of breaking it."""
    periods, links = {id(block): t for t, block in model.period.items()}, set(map(id, links_of(model).values()))
    owners, weights = [], []
    for parent in compiled.row_parents:
        block, name = parent.parent_block(), parent.local_name
        owners.append(periods.get(id(block)))
        if id(parent) in links:
            weights.append(WEIGHTS.get(name, FIRM))
        elif id(block) in periods and record_of(block).components.get(name) is parent:
            weights.append(LAST if name in ("balance", "q_balance") else FIRM)
        else:
            weights.append(OWN)
    return owners, np.array(weights)


def _failures_alone(
    model: Model, periods: list[Time], settings: Settings, solve: Callable[..., Any]
) -> Iterator[tuple[Time, str, SolveError]]:
    """Of the periods that have no solution even with storage that never runs out, and no ramp limits."""
    count = 0
    for t in periods:
        try:
            with without_warnings():
                solve(model.period[t], settings)
        except SolveError as error:
            cause = str(error).partition(" is infeasible:")[2] or str(error).partition("point found:")[2] or str(error)
            reasons = "; ".join(filter(None, map(str.strip, cause.split("\n- ")))).rstrip(".")
            yield t, f"in period {shown(t)}, {reasons}", error
            if (count := count + 1) == MOST_PERIODS:
                return


def _easing(task: Task, compiled: CompiledModel, row: int, over: float) -> tuple[Time, LimitChange]:
    """A linking constraint that is broken by this much, as its period and the cell that would have to change."""
    horizon, (name, key), size = task.horizon, compiled.row_keys[row], abs(over)
    if name == "co2_cap":
        cap = task.co2_cap_t or 0.0
        sentence = f"the generators must emit at least {amount(cap + size, 't')}, and co2_cap_t is {amount(cap)}"
        return None, LimitChange("options", "co2_cap_t", "co2_cap_t", cap, cap + size, "t", sentence)
    if name == "reserve_requirement":
        needed = horizon.reserve_mw[key]
        sentence = f"in period {shown(key)}, {amount(size, 'MW')} of the {amount(needed)} of reserve cannot be held"
        return key, LimitChange("periods", key, "reserve_mw", needed, needed - size, "MW", sentence)
    label, t = key[:2] if isinstance(key, tuple) else (key, horizon.labels[-1 if name == "final_energy" else 0])
    when = f"in period {shown(t)}"
    if name == "final_energy":
        wanted = horizon.storage[label][t].final_mwh
        sentence = f"storage {label} ends {amount(size, 'MWh')} short of its final_mwh of {amount(wanted)}"
        return t, LimitChange("storage", label, "final_mwh", wanted, wanted - size, "MWh", sentence)
    if name == "energy_balance":
        lack = f"runs out of energy {when}, and needs" if over > 0 else f"is full {when}, and must hold"
        sentence = f"storage {label} {lack} {amount(size, 'MWh')} more"
        return t, row_easing(compiled, row, over)._replace(unit="MWh", sentence=sentence)
    unit = horizon.generators[label][t]
    if name in ("ramp_up", "ramp_down"):
        column, before = f"{name}_mw_per_h", horizon.before[t]
        since = "its initial_mw to period" if before is None else f"period {shown(before)} to"
        step, limit = f"from {since} {shown(t)}", getattr(unit, column)
        sentence = f"generator {label} must {name.replace('_', ' ')} by {amount(size, 'MW')} more than it can {step}"
        return t, LimitChange("generators", label, column, limit, limit + size / horizon.hours[t], "MW/h", sentence)
    sentences = {
        "min_up": f"must be off {when}, which its min_up_h of {unit.min_up_h:g} does not allow",
        "min_down": f"is needed {when}, which its min_down_h of {unit.min_down_h:g} does not allow",
        "must_run": f"must be off {when}, though it is must_run",
        "first_stop": f"must stop {when}, and its initial_mw is above its stop_max_mw",
        "min_output": f"must run {amount(size, 'MW')} below its minimum output {when}",
        "max_output": f"must give {amount(size, 'MW')} more {when} than it can, or than a start or a stop allows",
    }
    return t, row_easing(compiled, row, over)._replace(sentence=f"generator {label} {sentences[name]}")
