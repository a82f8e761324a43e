"""Of the limits that bind, finds those that have a bearing on the price at one bus."""

from math import inf, isclose

import numpy as np

from opflab.errors import CaseError
from opflab.markets.spreading import transfer_effects
from opflab.network.elements import Label
from opflab.physics.levels import Physics
from opflab.results.optimal_state import OptimalState
from opflab.results.optimality import Limit, binding_limits

NEGLIGIBLE = 1e-3  # per MWh
MAX_TRIALS = 6  # each is a solve


def bearing_on_price(
    state: OptimalState,
    row: int,
    bus: Label,
    price: float,
    movers: list[Label],
    cheaper: list[Label],
    duals: np.ndarray,
) -> list[Limit]:
    """Find the limits that shape how one more MW is served, and those without which its price would differ.

    `movers` are the buses of the units that serve it, and `cheaper` those of cheaper units that do not.
    """
    limits = binding_limits(state.grid, state.built_in, state.sensitivity, duals)
    on_movers = _weights(state, limits, movers, bus)
    on_cheaper = _weights(state, limits, cheaper, bus)
    relevant = [n for n, weight in enumerate(on_movers) if NEGLIGIBLE < weight < inf]
    # A limit may hold back a cheaper unit and still not matter here, if another unit would set the price anyway.
    doubtful = [n for n, weight in enumerate(on_cheaper) if weight > NEGLIGIBLE and n not in relevant]
    doubtful = sorted(doubtful, key=lambda n: -on_cheaper[n])[:MAX_TRIALS]

    def matters(group: list[int]) -> bool:
        """Whether the price changes when these limits are taken away."""
        without = state.sensitivity.dual_without(row, _rows_and_bounds(state, [limits[n] for n in group]))
        return not isclose(without, price, rel_tol=1e-3, abs_tol=NEGLIGIBLE)

    if doubtful and matters(doubtful):
        matter_alone = [n for n in doubtful if len(doubtful) == 1 or matters([n])]
        relevant += matter_alone or doubtful  # of two parallel lines, neither matters alone
    relevant.sort(key=lambda n: -max(on_movers[n], on_cheaper[n]))
    return [limits[n] for n in relevant]


def _rows_and_bounds(state: OptimalState, limits: list[Limit]) -> np.ndarray:
    """A mask over the model's rows and then its variables, of those that state these limits.

    A rating holds at both ends of its branch, and in the big M of a branch that can be off.
    """
    compiled = state.sensitivity.compiled
    exact = {(limit.name, limit.key) for limit in limits}
    branches = {(limit.name, limit.label) for limit in limits if limit.name in ("line_limit", "outage_limit")}
    branches |= {("no_flow_if_off", label) for _, label in branches}
    keys = compiled.row_keys + compiled.column_keys
    return np.array([(name, key) in exact or (name, Limit(name, key, 0, "").label) in branches for name, key in keys])


def _weights(state: OptimalState, limits: list[Limit], sources: list[Label], bus: Label) -> list[float]:
    """What each limit adds to the price of power that is sent from the sources. It is infinite if that is not known."""
    grid = state.grid
    sources = [i for i in dict.fromkeys(sources) if i != bus and grid.root_of[i] == grid.root_of[bus]]
    if state.physics < Physics.DC or grid.dc_lines or not state.arrays.branches.in_service.all():
        return [inf] * len(limits)
    try:
        on_flows, on_voltages = transfer_effects(state, sources, bus)
    except (CaseError, RuntimeError):  # the flows are not unique
        return [inf] * len(limits)
    shadow_price = dict(zip(grid.branches, state.duals.rating, strict=True))

    def weight(limit: Limit) -> float:
        if limit.name == "line_limit" and limit.label in shadow_price:
            return (shadow_price[limit.label] or abs(limit.dual)) * on_flows[limit.label]
        if limit.name in ("voltage_limit", "vm") and limit.label in on_voltages:
            slope = 1 if limit.name == "vm" else 2  # the other limits the square of the voltage
            return abs(limit.dual) * on_voltages[limit.label] * slope
        return 0.0 if limit.name in ("q_gen", "q_import") else inf

    return [weight(limit) for limit in limits]
