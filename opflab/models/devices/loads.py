"""Loads. A fixed one is data. One that bids, or can be shed, is flexible: the model chooses what it takes."""

from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo

from opflab.errors import listing, warn
from opflab.models.machinery.base import Doc, Model, Quantity, entries_of
from opflab.models.machinery.origin import origin_of
from opflab.models.machinery.values import AS_GOOD_AS_UNLIMITED, snapped
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.arrays import Arrays

SUPPLIES = {"p_load": -1}


def add_active(m: Model, grid: Grid) -> Iterator[tuple[Label, Quantity]]:
    """Add `p_load`, the power that each flexible load takes."""
    loads = grid.loads
    flexible = [label for label, load in loads.items() if load.is_flexible]
    if flexible and not origin_of(m).minimises_cost:
        warn(f"Load {listing(flexible)} is served in full: bids and shedding count only when the objective is cost.")
        flexible = []
    m.flexible_loads = pyo.Set(initialize=flexible, dimen=1)
    max_mw = {d: loads[d].p_mw for d in flexible}
    unlimited_mw = AS_GOOD_AS_UNLIMITED * grid.typical_mw
    start = {d: max_mw[d] if max_mw[d] < unlimited_mw else 0.0 for d in flexible}
    doc = Doc("MW", "p_l", r"0 \le p_l \le \overline{p}_l")
    m.p_load = pyo.Var(m.flexible_loads, bounds=lambda m, d: (0, max_mw[d]), initialize=start, doc=doc)
    return ((loads[d].bus, -m.p_load[d]) for d in flexible)


def add_reactive(m: Model, grid: Grid) -> Iterator[tuple[Label, Quantity]]:
    """The reactive power of each flexible load. It needs no variable, because a load keeps its power factor."""
    loads = grid.loads
    return ((loads[d].bus, -loads[d].q_mvar / loads[d].p_mw * m.p_load[d]) for d in m.flexible_loads)


def fixed_demand(m: Model, grid: Grid, column: str) -> dict[Label, float]:
    """What the fixed loads at each bus take together."""
    total = dict.fromkeys(grid.buses, 0.0)
    flexible = set(m.flexible_loads)
    for d, load in grid.loads.items():
        if d not in flexible:
            total[load.bus] += getattr(load, column)
    return total


def cost(m: Model, grid: Grid) -> Quantity:
    """The value of lost load, less the benefit to loads that bid. Minimising it maximises social welfare."""
    total = 0.0
    for d in m.flexible_loads:
        load = grid.loads[d]
        served = m.p_load[d]
        if load.can_be_shed:
            total += load.shed_cost_per_mwh * (load.p_mw - served)
        else:  # the area under the bid curve
            total -= load.bid_per_mwh * served - load.bid_slope_per_mw2h / 2 * served**2
    return total


def read(m: Model, arrays: Arrays, with_reactive: bool) -> np.ndarray:
    """What each load takes, as MW + j MVAr."""
    loads = arrays.loads
    flexible_mw = {d: variable.value for d, variable in entries_of(m, "p_load").items()}
    demands = zip(arrays.labels["loads"], loads.p_mw.tolist(), strict=True)
    served = np.array([flexible_mw.get(d, p_mw) for d, p_mw in demands])
    served = snapped(served, 0, loads.p_mw, arrays.typical_mw)
    if not with_reactive:
        return served + 0j
    share = np.divide(served, loads.p_mw, out=np.ones(len(served)), where=loads.p_mw != 0)
    return served + 1j * share * loads.q_mvar
