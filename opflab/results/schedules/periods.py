"""One period of a schedule as an ordinary `Result`.

The constraints that link it to other periods act on it through their duals: a battery's energy has a value, a tonne of
CO2 has a price. With those added to its costs, the period's own model has the same optimum and the same prices. So it
can be explained without the rest of the schedule. This is Lagrangian decomposition.
"""

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from opflab.models.devices import SUPPLIES
from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import origin_of
from opflab.results.choosing import result_of
from opflab.results.optimal_state import OptimalState, read_state
from opflab.results.result import Result
from opflab.solvers import Answer, SolvedModel, read_model, read_scaling

# Why a linking constraint changes the cost of a device's power. Any that is not here is the user's own.
CAUSES = {"energy_balance": "storage", "co2_cap": "co2", "built_once": "building"}
CAUSES |= dict.fromkeys(("ramp_up", "ramp_down", "after_start", "before_stop"), "ramp")
CAUSES |= dict.fromkeys(("headroom", "max_output", "min_output", "q_if_on"), "limit")


class PeriodAnswer(NamedTuple):
    """In the order in which the period's model declares its variables and its rows. All is per hour."""

    values: np.ndarray
    duals: np.ndarray
    link_costs: dict[str, np.ndarray]  # by cause: what the linking constraints add to each variable's cost
    holds_reserve: frozenset[Any]  # the generators that do


def variables_of(block: Model) -> list[Any]:
    return list(block.component_data_objects(pyo.Var))


def period_result(block: Model, answer: PeriodAnswer, solver: str, dual_error: float, *, is_priced: bool) -> Result:
    """The block must hold the answer's values."""
    origin = origin_of(block)
    compiled = read_model(block, block.component(origin.options["objective"]))
    own = Answer(compiled.problem.start, answer.duals, solver, dual_error=dual_error)
    solved = SolvedModel(compiled, read_scaling(block, compiled), own)
    state = read_state(block, solved, is_priced=is_priced)
    places = {id(variable): n for n, variable in enumerate(variables_of(block))}
    picks = [places.get(id(variable), -1) for variable in compiled.variables]
    standard = state.standard
    assert standard, "it was read just now"
    weight = standard().scaling.objective / solved.scaling.objective  # the user may have discounted this period
    link_costs = {cause: np.append(amounts, 0)[picks] / weight for cause, amounts in answer.link_costs.items()}
    at_limit = link_costs.pop("limit", np.zeros(len(picks)))
    # A generator at its maximum can still give more if it holds reserve: it gives some of that up.
    has_reserve = np.array([name == "p_gen" and g in answer.holds_reserve for name, g in compiled.column_keys], bool)
    link_costs["reserve"] = np.maximum(at_limit, 0) * has_reserve
    state.link_costs = _by_device(solved, link_costs, state.injection_slopes)
    whole = block.model()  # Pyomo forgets the names of its parts once nothing holds it
    state.standard = cache(
        lambda _=whole: _priced(standard(), state, sum(link_costs.values()), at_limit - link_costs["reserve"])
    )
    state.solved, state.bound = state.standard, -np.inf
    return result_of(block, solved, state)


def _by_device(
    solved: SolvedModel, link_costs: dict[str, np.ndarray], injection_slopes: dict
) -> dict[Any, dict[str, float]]:
    """For one more MW into the bus. Of a battery's two ways, it is the one that it uses."""
    compiled, found = solved.compiled, {}
    owners: dict = {}  # by column: the variable's device, and the MW that one unit of it supplies
    for label, slopes in injection_slopes.items():
        owners |= {compiled.places.get(key): (("injections", label), slope) for key, slope in slopes.items()}
    for j, (name, label) in enumerate(compiled.column_keys):
        if name in SUPPLIES:
            table, sign = SUPPLIES[name]
            owners[j] = (table, label), sign
    noise = 1e-6 * solved.scaling.variables / solved.scaling.objective
    for j in np.argsort(abs(solved.answer.x), kind="stable").tolist():
        if j in owners:
            device, slope = owners[j]
            felt = {
                cause: float(amounts[j] / slope) for cause, amounts in link_costs.items() if abs(amounts[j]) > noise[j]
            }
            found[device] = felt
    return {device: felt for device, felt in found.items() if felt}


def _priced(solved: SolvedModel, state: OptimalState, link_costs: Any, at_limit: np.ndarray) -> SolvedModel:
    """With the pulls as costs, and the limits that the schedule sets as bounds."""
    problem, x, keys = solved.compiled.problem, solved.answer.x, solved.compiled.column_keys
    lower, upper = problem.lower.copy(), problem.upper.copy()
    units, place = state.arrays.generators, {g: n for n, g in enumerate(state.grid.generators)}
    for j, (name, g) in enumerate(keys):
        if name in ("p_gen", "q_gen") and state.grid.generators[g].is_committable:
            low, high = (units.p_min_mw, units.p_max_mw) if name == "p_gen" else (units.q_min_mvar, units.q_max_mvar)
            lower[j], upper[j] = low[place[g]], high[place[g]]
    is_felt = abs(at_limit) * solved.scaling.objective / solved.scaling.variables > 1e-6
    lower, upper = np.where(is_felt & (at_limit < 0), x, lower), np.where(is_felt & (at_limit > 0), x, upper)
    # Idle storage may be empty or full, and then only seems to tie with the unit that sets the price.
    is_idle = solved.compiled.columns_named("p_charge", "p_discharge") & (x * solved.scaling.variables < 1e-6)
    link_costs = link_costs + 1e-5 * is_idle * solved.scaling.variables / solved.scaling.objective
    problem = replace(problem.with_costs(problem.cost_vector + link_costs), lower=np.minimum(lower, upper), upper=upper)
    return replace(solved, compiled=replace(solved.compiled, problem=problem))
