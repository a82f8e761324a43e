"""Storage: what it charges and discharges in one period, and the energy that links the periods."""

from collections.abc import Iterator
from math import inf, isnan

import numpy as np
import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.models.machinery.origin import origin_of
from opflab.models.machinery.values import snapped, values
from opflab.network.candidates import at_most_built
from opflab.network.elements import Label, is_candidate
from opflab.network.grid import Grid
from opflab.network.horizon import Horizon, Time
from opflab.physics.arrays import Arrays
from opflab.solvers import keep_small, never_both

SUPPLIES = {"p_discharge": 1, "p_charge": -1}


def is_used(grid: Grid) -> bool:
    """Whether the model has variables for storage. Outside a schedule it has no energy to draw on, and is idle."""
    return grid.is_period and bool(grid.storage)


def add_active(m: Model, grid: Grid) -> Iterator[tuple[Label, Quantity]]:
    """Add `p_charge` and `p_discharge` for each storage unit."""
    if not is_used(grid):
        return iter(())
    stores = grid.storage
    m.storage = pyo.Set(initialize=list(stores), dimen=1)
    charging = {s: (0, at_most_built(store, store.intake_max_mw)) for s, store in stores.items()}
    discharging = {s: (0, at_most_built(store, store.p_max_mw)) for s, store in stores.items()}
    doc = Doc("MW", "p^c_s", r"0 \le p^c_s \le \overline{p}^c_s")
    m.p_charge = pyo.Var(m.storage, bounds=charging, initialize=0, doc=doc)
    doc = Doc("MW", "p^d_s", r"0 \le p^d_s \le \overline{p}^d_s")
    m.p_discharge = pyo.Var(m.storage, bounds=discharging, initialize=0, doc=doc)
    # At a negative price, a linear program would do both at once, to waste energy. opflab's solvers then add binaries.
    never_both(m.p_charge, m.p_discharge)
    return ((store.bus, m.p_discharge[s] - m.p_charge[s]) for s, store in stores.items())


def add_reactive(m: Model, grid: Grid) -> Iterator[tuple[Label, Quantity]]:
    """Add `q_storage`, the reactive power of each storage unit's converter."""
    if not is_used(grid):
        return iter(())
    limits = {s: (store.q_min_mvar, store.q_max_mvar) for s, store in grid.storage.items()}
    formula = r"\underline{q}_s \le q_s \le \overline{q}_s"
    m.q_storage = pyo.Var(m.storage, bounds=limits, doc=Doc("MVAr", "q_s", formula))
    return ((store.bus, m.q_storage[s]) for s, store in grid.storage.items())


def cost(m: Model, grid: Grid) -> Quantity:
    """The cost per hour of discharging."""
    if not is_used(grid):
        return 0
    return sum(store.cost_per_mwh * m.p_discharge[s] for s, store in grid.storage.items())


def add_energy(m: Model, horizon: Horizon) -> None:
    """Add the state of charge and its balance. `energy[s, t]` is what storage s holds at the end of period t.

    `spill` is there only in the periods that have an inflow, and `min_energy` in those that have a minimum.
    """
    stores = horizon.storage
    first, last = horizon.labels[0], horizon.labels[-1]
    keys = [(s, t) for s in stores for t in horizon.labels]
    capacities = {(s, t): (0, at_most_built(stores[s][t], stores[s][t].energy_max_mwh)) for s, t in keys}
    doc = Doc("MWh", "e_{s,t}", r"0 \le e_{s,t} \le \overline{e}_s")
    m.energy = pyo.Var(keys, bounds=capacities, doc=doc)

    with_inflow = [(s, t) for s, t in keys if stores[s][t].inflow_mw > 0]
    if with_inflow:
        doc = Doc("MW", "p^{spill}_{s,t}", r"0 \le p^{spill}_{s,t} \le p^{inflow}_{s,t}")
        m.spill = pyo.Var(with_inflow, bounds=lambda m, s, t: (0, stores[s][t].inflow_mw), initialize=0, doc=doc)
        keep_small(m.spill)  # where keeping the energy is as good as spilling it, it is kept

    def energy_before(s: Label, t: Time) -> Quantity:
        if t != first:
            return m.energy[s, horizon.before[t]]
        initial_mwh = stores[s][t].initial_mwh
        is_cyclic = isnan(initial_mwh)  # it starts with what it has at the end
        return m.energy[s, last] if is_cyclic else initial_mwh

    # The energy balance. Its dual, without the sign, is the value of one more MWh in store.
    formula = r"e_{s,t} = (1 - \sigma_s)^{h_t} \, e_{s,t-1} + h_t \, (\eta^c_s \, p^c_{s,t} - p^d_{s,t} / \eta^d_s)"
    if with_inflow or any(stores[s][t].outflow_mw for s, t in keys):
        formula += r" + h_t \, (p^{inflow}_{s,t} - p^{spill}_{s,t} - p^{outflow}_{s,t})"

    @m.Constraint(keys, doc=Doc(formula, unit="MWh"))
    def energy_balance(m: Model, s: Label, t: Time) -> Relation:
        store = stores[s][t]
        hours = horizon.hours[t]
        kept = (1 - store.self_discharge_per_h) ** hours * energy_before(s, t)
        spill = m.spill[s, t] if store.inflow_mw > 0 else 0
        net_inflow = hours * (store.inflow_mw - spill - store.outflow_mw)  # in the store, so with no efficiency
        if not store.in_service:  # it is cut off from the grid, as a car on a trip is
            return m.energy[s, t] - kept - net_inflow == 0
        charged = hours * store.charge_efficiency * m.period[t].p_charge[s]
        discharged = hours / store.discharge_efficiency * m.period[t].p_discharge[s]
        return m.energy[s, t] - kept - charged + discharged - net_inflow == 0

    @m.Constraint(list(stores), doc=Doc(r"e_{s,T} \ge e^{final}_s", unit="MWh"))
    def final_energy(m: Model, s: Label) -> Relation:
        final_mwh = stores[s][last].final_mwh
        return m.energy[s, last] >= final_mwh if final_mwh else pyo.Constraint.Skip

    if with_minimum := [(s, t) for s, t in keys if stores[s][t].energy_min_mwh > 0]:
        # y is the share that is built, which is 1 unless it is a candidate.
        @m.Constraint(with_minimum, doc=Doc(r"e_{s,t} \ge y_s \underline{e}_{s,t}", unit="MWh"))
        def min_energy(m: Model, s: Label, t: Time) -> Relation:
            store = stores[s][t]
            share = m.storage_built[s] if is_candidate(store) else 1
            return m.energy[s, t] >= share * store.energy_min_mwh

    candidates = [(s, t) for s, t in keys if is_candidate(stores[s][t])]

    @m.Constraint(candidates, doc=Doc(r"e_{s,t} \le y_s \overline{e}_s", unit="MWh"))
    def energy_if_built(m: Model, s: Label, t: Time) -> Relation:
        capacity = stores[s][t].energy_max_mwh
        return m.energy[s, t] - capacity * m.storage_built[s] <= 0 if capacity < inf else pyo.Constraint.Skip


def read(m: Model, arrays: Arrays, with_reactive: bool) -> np.ndarray:
    """What each storage unit discharges, as MW + j MVAr. It is negative when it charges."""
    labels = arrays.labels["storage"]
    if not (labels and is_used(origin_of(m).grid)):
        return np.zeros(len(labels), dtype=complex)
    discharged = values(m, "p_discharge", labels) - values(m, "p_charge", labels)
    q = values(m, "q_storage", labels) if with_reactive else 0
    return snapped(discharged, 0, arrays.storage.p_max_mw, arrays.typical_mw) + 1j * q
