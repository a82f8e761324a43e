"""What is built is built once, for all periods."""

import pyomo.environ as pyo

from opflab.errors import CaseError, listing
from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.models.machinery.origin import record_of
from opflab.network.elements import Label
from opflab.network.horizon import Horizon, Time

# Each period's model has its own copy of these variables: the table of their rows, and the column of their cost.
DECISIONS = {
    "unit_built": ("generators", "build_cost_per_h"),
    "line_built": ("branches", "build_cost_per_h"),
    "storage_built": ("storage", "build_cost_per_h"),
    "upgrade": ("branches", "upgrade_cost_per_mva_h"),
}


def add_investments(m: Model, horizon: Horizon) -> Quantity:
    """Returns the cost for the periods in which a candidate is out of service. The other periods count their own."""
    copies: dict[str, dict[Label, dict[Time, Quantity]]] = {name: {} for name in DECISIONS}
    for t, block in m.period.items():
        for name in DECISIONS.keys() & record_of(block).components.keys():
            for label, variable in block.component(name).items():
                copies[name].setdefault(label, {})[t] = variable
    every = [(name, label, t) for name in copies for label in copies[name] for t in copies[name][label]]
    if horizon.with_candidates and not every:
        raise CaseError(f"{horizon.network.name}: there is nothing to plan. Give each candidate a build_cost_per_h.")
    if not every:
        return 0
    idle_cost = 0
    for name, (table, column) in DECISIONS.items():
        first = {label: next(iter(by_period.values())) for label, by_period in copies[name].items()}
        doc = Doc("MVA" if name == "upgrade" else "", "y")
        m.add_component(name, shared := pyo.Var(list(first), doc=doc))
        for label, variable in first.items():
            shared[label].bounds = variable.bounds
            idle_hours = sum(hours for t, hours in horizon.hours.items() if t not in copies[name][label])
            idle_cost += idle_hours * getattr(horizon.rows[table][label], column) * shared[label]

    @m.Constraint(every, doc=Doc(r"y_t = y", unit=""))
    def built_once(m: Model, name: str, label: Label, t: Time) -> Relation:
        return copies[name][label][t] == m.component(name)[label]

    switchable = [g for g in copies["unit_built"] if g in horizon.committable]
    if partial := [g for g in switchable if not next(iter(copies["unit_built"][g].values())).is_binary()]:
        raise CaseError(
            f"{horizon.network.name}: generator {listing(partial)} is committable, so it is built whole or not at all. "
            'Use decisions="binary".'
        )

    @m.Constraint([(g, t) for g in switchable for t in copies["unit_built"][g]], doc=Doc(r"u_{g,t} \le y_g", unit=""))
    def on_if_built(m: Model, g: Label, t: Time) -> Relation:
        return m.period[t].is_on[g] <= m.unit_built[g]

    return idle_cost
