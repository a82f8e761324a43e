"""The marginal offer of each device: the price at which it can supply a little more, or a little less."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import lsqr

from opflab.models.devices import KINDS, SUPPLIES
from opflab.network.elements import DEVICES, ELEMENTS, Label
from opflab.results.optimal_state import OptimalState


class Offer(NamedTuple):
    """A device's marginal cost at a solution, in each direction."""

    table: str
    label: Label
    bus: Label
    p_mw: float  # as in its table
    saving: float  # per MWh, if it supplies less
    cost: float  # per MWh, if it supplies more
    is_free: bool  # to do either
    slopes: dict[int, float]  # the MW that it supplies for each unit of each of its variables, by column

    @property
    def kind(self) -> str:
        """What kind of device it is, in words."""
        return ELEMENTS[self.table].in_words


def offers(state: OptimalState) -> Iterator[Offer]:
    """The offer of each device. Its limits and costs are read from the model, since the user may have changed them."""
    sensitivity = state.sensitivity
    compiled = sensitivity.compiled
    x = sensitivity.x / sensitivity.scaling.variables
    step = 1e-5 * state.grid.typical_mw  # a move that is only just more than rounding
    slopes = _supply_slopes(state)
    gradient = _cost_gradient(state, [j for own in slopes.values() for j in own])
    counted: set[int] = set()  # a variable's cost counts once, for the first device that has it

    def can_move(j: int, direction: float) -> bool:
        room = compiled.problem.upper[j] - x[j] if direction > 0 else x[j] - compiled.problem.lower[j]
        return bool(room * abs(direction) > step)

    tables = [table for table in (*KINDS, "injections") if table in DEVICES]
    for table in tables:
        powers = getattr(state.point, table).real.tolist()
        for (label, device), p_mw in zip(getattr(state.grid, table).items(), powers, strict=True):
            own = slopes.get((table, label))
            if not own:
                continue
            cost_per_mwh = {j: 0.0 if j in counted else float(gradient[j] / slope) for j, slope in own.items()}
            costs_up = [cost_per_mwh[j] for j in own.keys() - counted if can_move(j, own[j])]
            savings_down = [cost_per_mwh[j] for j in own.keys() - counted if can_move(j, -own[j])]
            counted.update(own)
            cost = min(costs_up or cost_per_mwh.values())
            saving = max(savings_down or cost_per_mwh.values())
            if getattr(device, "cost_points", None):  # a piecewise linear cost is a variable of its own
                cost += device.p_cost.slope(p_mw + step)
                saving += device.p_cost.slope(p_mw - step)
            is_free = bool(costs_up and savings_down)
            yield Offer(table, label, device.bus, p_mw, saving, cost, is_free, own)


def _supply_slopes(state: OptimalState) -> dict[tuple[str, Label], dict[int, float]]:
    """The `slopes` of each device's offer, by its table and label."""
    compiled = state.sensitivity.compiled
    slopes: dict[tuple[str, Label], dict[int, float]] = defaultdict(dict)
    for j, (name, label) in enumerate(compiled.column_keys):
        if name in SUPPLIES:
            table, sign = SUPPLIES[name]
            slopes[table, label][j] = sign
    for label, rates in state.injection_slopes.items():
        slopes["injections", label] = {compiled.places[key]: rates[key] for key in rates if key in compiled.places}
    return slopes


def _cost_gradient(state: OptimalState, power_columns: list[int]) -> np.ndarray:
    """The rise in the cost for one more unit of each variable, in the model's own units."""
    sensitivity = state.sensitivity
    gradient = sensitivity.gradient
    if state.injection_slopes:
        is_power = np.isin(np.arange(len(sensitivity.x)), power_columns)
        is_built_in_supply = sensitivity.compiled.columns_named(*SUPPLIES)
        gradient = gradient + np.where(is_built_in_supply, 0, _tied_costs(state, is_power))
    return gradient * sensitivity.scaling.variables / sensitivity.scaling.objective


def _tied_costs(state: OptimalState, is_power: np.ndarray) -> np.ndarray:
    """For each variable, what it costs through the user's other variables that must follow it, such as fuel."""
    sensitivity = state.sensitivity
    compiled = sensitivity.compiled
    names = [name for name, _ in compiled.row_keys + compiled.column_keys]  # those outside this block begin with a /
    is_own = np.array([name not in state.built_in and not name.startswith("/") for name in names])
    is_binding = sensitivity.at_lower | sensitivity.at_upper

    # These masks cover the rows, and then the variables.
    is_tie = (is_own & is_binding)[: sensitivity.count]
    follows = (is_own & ~is_binding)[sensitivity.count :] & ~is_power
    ties = sensitivity.jacobian[is_tie]
    duals, *_ = lsqr(ties[:, follows].T, sensitivity.gradient[follows], atol=1e-12, btol=1e-12)
    return -duals @ ties
