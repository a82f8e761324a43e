"""Every device as one kind of thing: something that can supply a little more or less, at a price."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import lsqr

from opflab.models.devices import KINDS, SUPPLIES
from opflab.network.elements import DEVICES, ELEMENTS, Label
from opflab.results.optimal_state import OptimalState


class Offer(NamedTuple):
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
    """Limits and costs are the model's, since the user may have changed them."""
    sensitivity, step = state.sensitivity, 1e-5 * state.grid.typical_mw
    compiled, x = sensitivity.compiled, sensitivity.x / sensitivity.scaling.variables
    slopes: dict[tuple[str, Label], dict[int, float]] = defaultdict(dict)
    for j, (name, label) in enumerate(compiled.column_keys):
        if name in SUPPLIES:
            slopes[SUPPLIES[name][0], label][j] = SUPPLIES[name][1]
    for label, rates in state.injection_slopes.items():
        slopes["injections", label] = {compiled.places[key]: rates[key] for key in rates if key in compiled.places}
    is_power = np.isin(np.arange(len(x)), [j for own in slopes.values() for j in own])
    tied = _tied_costs(state, is_power) * ~compiled.columns_named(*SUPPLIES) if state.injection_slopes else 0
    gradient = (sensitivity.gradient + tied) * sensitivity.scaling.variables / sensitivity.scaling.objective
    taken: set[int] = set()  # a variable's cost counts once, for the first device that has it

    def can_move(j: int, direction: float) -> bool:
        room = compiled.problem.upper[j] - x[j] if direction > 0 else x[j] - compiled.problem.lower[j]
        return bool(room * abs(direction) > step)

    for table in (table for table in (*KINDS, "injections") if table in DEVICES):
        powers = getattr(state.point, table).real.tolist()
        for (label, device), p in zip(getattr(state.grid, table).items(), powers, strict=True):
            if not (own := slopes.get((table, label))):
                continue
            rates = {j: 0.0 if j in taken else float(gradient[j] / slope) for j, slope in own.items()}
            up, down = ([rates[j] for j in own.keys() - taken if can_move(j, sign * own[j])] for sign in (1, -1))
            taken.update(own)
            saving, cost = max(down or rates.values()), min(up or rates.values())
            if getattr(device, "cost_points", None):  # that cost is a variable of its own
                saving, cost = saving + device.p_cost.slope(p - step), cost + device.p_cost.slope(p + step)
            yield Offer(table, label, device.bus, p, saving, cost, bool(up and down), own)


def _tied_costs(state: OptimalState, is_power: np.ndarray) -> np.ndarray:
    """For each variable, what it costs through the user's other variables that must follow it, such as fuel."""
    sensitivity, compiled = state.sensitivity, state.sensitivity.compiled
    names = [name for name, _ in compiled.row_keys + compiled.column_keys]  # those outside this block begin with a /
    is_own = np.array([name not in state.built_in and name[0] != "/" for name in names])
    is_binding = sensitivity.at_lower | sensitivity.at_upper
    ties = sensitivity.jacobian[(is_own & is_binding)[: sensitivity.count]]
    follows = (is_own & ~is_binding)[sensitivity.count :] & ~is_power
    return -lsqr(ties[:, follows].T, sensitivity.gradient[follows], atol=1e-12, btol=1e-12)[0] @ ties
