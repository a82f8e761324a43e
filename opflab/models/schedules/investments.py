"""Investment decisions in a schedule: what is built is built once, for all periods."""

import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from opflab.errors import CaseError, listing
from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.models.machinery.origin import record_of
from opflab.network.candidates import built_range, built_today
from opflab.network.elements import Label
from opflab.network.horizon import Horizon, Time

# Each period's model has its own copy of these variables: the table of their rows, and the column of their cost.
DECISIONS = {
    "unit_built": ("generators", "build_cost_per_h"),
    "line_built": ("branches", "build_cost_per_h"),
    "storage_built": ("storage", "build_cost_per_h"),
    "dc_line_built": ("dc_lines", "build_cost_per_h"),
    "upgrade": ("branches", "upgrade_cost_per_mva_h"),
}


def add_investments(m: Model, horizon: Horizon) -> Quantity:
    """Add one variable for each decision, and tie each period's copy to it.

    Return the cost for the periods in which a candidate is out of service. The other periods count their own.
    """
    copies = _copies_by_period(m)
    keys = [(name, label, t) for name in copies for label in copies[name] for t in copies[name][label]]
    if horizon.with_candidates and not keys:
        raise CaseError(f"{horizon.network.name}: there is nothing to plan. Give each candidate a build_cost_per_h.")
    if not keys:
        return 0

    def first_copy(name: str, label: Label) -> VarData:
        return next(iter(copies[name][label].values()))

    idle_cost = 0
    for name, (table, column) in DECISIONS.items():
        shared = pyo.Var(list(copies[name]), doc=Doc("MVA" if name == "upgrade" else "", "y"))
        m.add_component(name, shared)
        for label, by_period in copies[name].items():
            shared[label].bounds = first_copy(name, label).bounds
            idle_hours = sum(hours for t, hours in horizon.hours.items() if t not in by_period)
            row = horizon.rows[table][label]
            idle_cost += idle_hours * getattr(row, column) * (shared[label] - built_today(row))

    @m.Constraint(keys, doc=Doc(r"y_t = y", unit=""))
    def built_once(m: Model, name: str, label: Label, t: Time) -> Relation:
        return copies[name][label][t] == m.component(name)[label]

    committable = [g for g in copies["unit_built"] if g in horizon.committable]
    if repeated := [g for g in committable if max(built_range(horizon.rows["generators"][g])) > 1]:
        raise CaseError(
            f"{horizon.network.name}: generator {listing(repeated)} is committable, so it is built once or not at all, "
            "and its built_max must not be above 1. Give each unit a row of its own."
        )
    if continuous := [g for g in committable if not first_copy("unit_built", g).is_binary()]:
        raise CaseError(
            f"{horizon.network.name}: generator {listing(continuous)} is committable, "
            'so it is built whole or not at all. Use decisions="binary".'
        )

    in_service = [(g, t) for g in committable for t in copies["unit_built"][g]]

    @m.Constraint(in_service, doc=Doc(r"u_{g,t} \le y_g", unit=""))
    def on_if_built(m: Model, g: Label, t: Time) -> Relation:
        return m.period[t].is_on[g] <= m.unit_built[g]

    return idle_cost


def _copies_by_period(m: Model) -> dict[str, dict[Label, dict[Time, VarData]]]:
    """Each period's own variable for each decision: by the variable's name, then the candidate, then the period."""
    copies: dict[str, dict[Label, dict[Time, VarData]]] = {name: {} for name in DECISIONS}
    for t, block in m.period.items():
        for name in DECISIONS.keys() & record_of(block).components.keys():
            for label, variable in block.component(name).items():
                copies[name].setdefault(label, {})[t] = variable
    return copies
