"""One period of a schedule as an ordinary `Result`.

The constraints that link it to other periods act on it through their duals: a battery's energy has a value, a tonne of
CO2 has a price. With those added to its costs, the period's own model has the same optimum and the same prices. So it
can be explained without the rest of the schedule. This is Lagrangian decomposition.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from opflab.models.devices import SUPPLIES
from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import origin_of
from opflab.network.elements import Label
from opflab.results.choosing import result_of
from opflab.results.optimal_state import OptimalState, read_state
from opflab.results.result import Result
from opflab.solvers import Answer, SolvedModel, read_model, read_scaling

# Why a linking constraint changes the cost of a device's power. Any that is not here is the user's own.
CAUSES = {"energy_balance": "storage", "co2_cap": "co2", "built_once": "building"}
CAUSES |= dict.fromkeys(("ramp_up", "ramp_down", "after_start", "before_stop"), "ramp")
CAUSES |= dict.fromkeys(("headroom", "max_output", "min_output", "q_if_on"), "limit")

Device = tuple[str, Label]  # its table and its row


class PeriodAnswer(NamedTuple):
    """One period's part of a schedule's answer, per hour.

    The arrays are in the order in which the period's model declares its variables and its rows.
    """

    values: np.ndarray
    duals: np.ndarray
    link_costs: dict[str, np.ndarray]  # by cause: what the linking constraints add to each variable's cost
    holds_reserve: frozenset[Label]  # the generators that do


def variables_of(block: Model) -> list[VarData]:
    return list(block.component_data_objects(pyo.Var))


def period_result(block: Model, answer: PeriodAnswer, solver: str, dual_error: float, *, is_priced: bool) -> Result:
    """The `Result` of one period. Its block must hold the answer's values."""
    compiled = read_model(block, block.component(origin_of(block).options["objective"]))
    own_answer = Answer(compiled.problem.start, answer.duals, solver, dual_error=dual_error)
    solved = SolvedModel(compiled, read_scaling(block, compiled), own_answer)
    state = read_state(block, solved, is_priced=is_priced)
    standard = state.standard
    assert standard, "it was read just now"

    # Put the link costs into the order of the compiled model. A variable that has none picks the 0 at the end.
    position = {id(variable): n for n, variable in enumerate(variables_of(block))}
    picks = [position.get(id(variable), -1) for variable in compiled.variables]
    weight = standard().scaling.objective / solved.scaling.objective  # the user may have discounted this period
    link_costs = {cause: np.append(amounts, 0)[picks] / weight for cause, amounts in answer.link_costs.items()}
    limit_duals = link_costs.pop("limit", np.zeros(len(picks)))
    # A generator at its maximum can still give more if it holds reserve: it gives some of that up.
    has_reserve = np.array([name == "p_gen" and g in answer.holds_reserve for name, g in compiled.column_keys], bool)
    link_costs["reserve"] = np.maximum(limit_duals, 0) * has_reserve
    state.link_costs = _link_costs_by_device(solved, link_costs, state.injection_slopes)

    whole_model = block.model()

    @cache
    def decomposed(_keep_alive: Model = whole_model) -> SolvedModel:
        # The argument holds on to the whole model, since Pyomo forgets the names of its parts once nothing does.
        return _subproblem(standard(), state, sum(link_costs.values()), limit_duals - link_costs["reserve"])

    state.standard = state.solved = decomposed
    state.bound = -np.inf
    return result_of(block, solved, state)


def _link_costs_by_device(
    solved: SolvedModel, link_costs: dict[str, np.ndarray], injection_slopes: dict[Label, dict[int, float]]
) -> dict[Device, dict[str, float]]:
    """By device and cause: what the links add to the cost of one more MW into the bus.

    A device with two variables, such as a battery, gets the costs of the larger one, which is the one that it uses.
    """
    compiled = solved.compiled
    owners: dict[int | None, tuple[Device, float]] = {}  # by column: its device, and the MW that one unit supplies
    for label, slopes in injection_slopes.items():
        for variable_id, slope in slopes.items():
            owners[compiled.places.get(variable_id)] = ("injections", label), slope
    for j, (name, label) in enumerate(compiled.column_keys):
        if name in SUPPLIES:
            table, sign = SUPPLIES[name]
            owners[j] = (table, label), sign

    noise = 1e-6 * solved.scaling.variables / solved.scaling.objective
    by_device = {}
    smallest_first = np.argsort(abs(solved.answer.x), kind="stable").tolist()
    for j in smallest_first:
        if j in owners:
            device, slope = owners[j]
            by_device[device] = {
                cause: float(amounts[j] / slope) for cause, amounts in link_costs.items() if abs(amounts[j]) > noise[j]
            }
    return {device: costs for device, costs in by_device.items() if costs}


def _subproblem(
    solved: SolvedModel, state: OptimalState, link_costs: np.ndarray | float, limit_duals: np.ndarray
) -> SolvedModel:
    """The period's Lagrangian subproblem: its model with the link costs added, and the schedule's limits as bounds."""
    problem = solved.compiled.problem
    scaling = solved.scaling
    x = solved.answer.x
    lower, upper = _bounds_as_committed(solved, state)
    is_binding = abs(limit_duals) * scaling.objective / scaling.variables > 1e-6
    lower = np.where(is_binding & (limit_duals < 0), x, lower)
    upper = np.where(is_binding & (limit_duals > 0), x, upper)
    # Idle storage may be empty or full, and then only seems to tie with the unit that sets the price.
    is_idle = solved.compiled.columns_named("p_charge", "p_discharge") & (x * scaling.variables < 1e-6)
    link_costs = link_costs + 1e-5 * is_idle * scaling.variables / scaling.objective
    problem = replace(problem.with_costs(problem.cost_vector + link_costs), lower=np.minimum(lower, upper), upper=upper)
    return replace(solved, compiled=replace(solved.compiled, problem=problem))


def _bounds_as_committed(solved: SolvedModel, state: OptimalState) -> tuple[np.ndarray, np.ndarray]:
    """The variables' bounds, with each committable unit within its limits if it is on, and at 0 if it is off."""
    lower = solved.compiled.problem.lower.copy()
    upper = solved.compiled.problem.upper.copy()
    units = state.arrays.generators
    position = {g: n for n, g in enumerate(state.grid.generators)}
    limits = {"p_gen": (units.p_min_mw, units.p_max_mw), "q_gen": (units.q_min_mvar, units.q_max_mvar)}
    for j, (name, g) in enumerate(solved.compiled.column_keys):
        if name in limits and state.grid.generators[g].is_committable:
            low, high = limits[name]
            lower[j], upper[j] = low[position[g]], high[position[g]]
    return lower, upper
