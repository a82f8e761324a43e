"""Storage: what it charges and discharges in one period, and the energy that links the periods."""

from collections.abc import Iterator
from math import inf, isnan

import numpy as np
import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.models.machinery.origin import origin_of
from opflab.models.machinery.values import snapped, values
from opflab.network.elements import Label, is_candidate
from opflab.network.grid import Grid
from opflab.network.horizon import Horizon, Time
from opflab.physics.arrays import Arrays
from opflab.solvers import never_both

SUPPLIES = {"p_discharge": 1, "p_charge": -1}


def is_used(grid: Grid) -> bool:
    """One period alone has no energy to draw on, so there the storage is idle."""
    return grid.is_period and bool(grid.storage)


def add_active(m: Model, grid: Grid) -> Iterator[tuple[Label, Quantity]]:
    if not is_used(grid):
        return iter(())
    stores = grid.storage
    m.storage = pyo.Set(initialize=list(stores), dimen=1)
    doc = Doc("MW", "p^c_s", r"0 \le p^c_s \le \overline{p}^c_s")
    m.p_charge = pyo.Var(m.storage, bounds=lambda m, s: (0, stores[s].intake_max_mw), initialize=0, doc=doc)
    doc = Doc("MW", "p^d_s", r"0 \le p^d_s \le \overline{p}^d_s")
    m.p_discharge = pyo.Var(m.storage, bounds=lambda m, s: (0, stores[s].p_max_mw), initialize=0, doc=doc)
    # At a negative price, a linear program would do both at once, to waste energy. opflab's solvers then add binaries.
    never_both(m.p_charge, m.p_discharge)
    return ((store.bus, m.p_discharge[s] - m.p_charge[s]) for s, store in stores.items())


def add_reactive(m: Model, grid: Grid) -> Iterator[tuple[Label, Quantity]]:
    if not is_used(grid):
        return iter(())
    limits = {s: (store.q_min_mvar, store.q_max_mvar) for s, store in grid.storage.items()}
    formula = r"\underline{q}_s \le q_s \le \overline{q}_s"
    m.q_storage = pyo.Var(m.storage, bounds=limits, doc=Doc("MVAr", "q_s", formula))
    return ((store.bus, m.q_storage[s]) for s, store in grid.storage.items())


def cost(m: Model, grid: Grid) -> Quantity:
    return sum(store.cost_per_mwh * m.p_discharge[s] for s, store in grid.storage.items() if is_used(grid))


def add_energy(m: Model, horizon: Horizon) -> None:
    """`energy[s, t]` is what storage s holds at the end of period t. It is also called the state of charge."""
    stores, first, last = horizon.storage, horizon.labels[0], horizon.labels[-1]
    every = [(s, t) for s in stores for t in horizon.labels]
    doc = Doc("MWh", "e_{s,t}", r"0 \le e_{s,t} \le \overline{e}_s")
    m.energy = pyo.Var(every, bounds=lambda m, s, t: (0, stores[s][t].energy_max_mwh), doc=doc)

    def at_start(s: Label, t: Time) -> Quantity:
        if t != first:
            return m.energy[s, horizon.before[t]]
        return m.energy[s, last] if isnan(stores[s][t].initial_mwh) else stores[s][t].initial_mwh  # blank is cyclic

    # The energy balance. Its dual, without the sign, is the value of one more MWh in store.
    formula = r"e_{s,t} = (1 - \sigma_s)^{h_t} \, e_{s,t-1} + h_t \, (\eta^c_s \, p^c_{s,t} - p^d_{s,t} / \eta^d_s)"

    @m.Constraint(every, doc=Doc(formula, unit="MWh"))
    def energy_balance(m: Model, s: Label, t: Time) -> Relation:
        store, hours, now = stores[s][t], horizon.hours[t], m.period[t]
        kept = (1 - store.self_discharge_per_h) ** hours * at_start(s, t)
        if not store.in_service:
            return m.energy[s, t] - kept == 0
        gained = hours * store.charge_efficiency * now.p_charge[s]
        given = hours / store.discharge_efficiency * now.p_discharge[s]
        return m.energy[s, t] - kept - gained + given == 0

    @m.Constraint(list(stores), doc=Doc(r"e_{s,T} \ge e^{final}_s", unit="MWh"))
    def final_energy(m: Model, s: Label) -> Relation:
        return m.energy[s, last] >= stores[s][last].final_mwh if stores[s][last].final_mwh else pyo.Constraint.Skip

    candidates = [(s, t) for s, t in every if is_candidate(stores[s][t])]

    @m.Constraint(candidates, doc=Doc(r"e_{s,t} \le y_s \overline{e}_s", unit="MWh"))
    def energy_if_built(m: Model, s: Label, t: Time) -> Relation:
        most = stores[s][t].energy_max_mwh
        return m.energy[s, t] - most * m.storage_built[s] <= 0 if most < inf else pyo.Constraint.Skip


def read(m: Model, grid: Arrays, with_reactive: bool) -> np.ndarray:
    labels = grid.labels["storage"]
    if not (labels and is_used(origin_of(m).grid)):
        return np.zeros(len(labels), dtype=complex)
    discharged = values(m, "p_discharge", labels) - values(m, "p_charge", labels)
    q = values(m, "q_storage", labels) if with_reactive else 0
    return snapped(discharged, 0, grid.storage.p_max_mw, grid.typical_mw) + 1j * q
