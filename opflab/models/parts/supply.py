"""Generators, the PCC and loads: what is put in and taken out at each bus."""

from math import isnan

import pyomo.environ as pyo

from opflab.errors import listing, warn
from opflab.models.parts.base import Model, Quantity, Relation, middle
from opflab.network.elements import Label
from opflab.network.grid import Grid


def add_supply(m: Model, grid: Grid) -> None:
    """The active powers, and for each bus `supply` (what the model chooses) and `demand` (what it must serve)."""
    units, pccs, loads = grid.generators, grid.grid_connections, grid.loads
    flexible = [label for label, load in loads.items() if load.is_flexible]
    if flexible and m._origin.options["objective"] not in ("cost", "line_upgrade"):
        warn(f"Load {listing(flexible)} is served in full: bids and shedding count only when the objective is cost.")
        flexible = []
    m.flexible_loads = pyo.Set(initialize=flexible, dimen=1)

    m.p_gen = pyo.Var(
        m.generators,
        bounds=lambda m, g: (units[g].p_min_mw, units[g].p_max_mw),
        initialize=lambda m, g: middle(units[g].p_min_mw, units[g].p_max_mw),
        doc="MW",
    )
    m.p_import = pyo.Var(m.grid_connections, bounds=lambda m, c: (0, pccs[c].p_max_mw), doc="MW")
    m.p_export = pyo.Var(
        m.grid_connections, bounds=lambda m, c: (0, min(pccs[c].p_max_mw, pccs[c].export_max_mw)), doc="MW"
    )
    m.p_load = pyo.Var(
        m.flexible_loads, bounds=lambda m, d: (0, loads[d].p_mw), initialize=lambda m, d: loads[d].p_mw, doc="MW"
    )

    @m.Expression(m.buses, doc="MW")
    def supply(m: Model, i: Label) -> Quantity:
        made = sum(m.p_gen[g] for g in grid.generators_at[i])
        bought = sum(m.p_import[c] - m.p_export[c] for c in grid.grid_connections_at[i])
        taken = sum(m.p_load[d] for d in grid.loads_at[i] if d in m.flexible_loads)
        return made + bought - taken

    @m.Param(m.buses, within=pyo.Reals, doc="MW")
    def demand(m: Model, i: Label) -> float:
        return sum(loads[d].p_mw for d in grid.loads_at[i] if d not in m.flexible_loads)


def add_reactive_supply(m: Model, grid: Grid) -> None:
    """The same for reactive power. A flexible load keeps its power factor."""
    units, pccs, loads = grid.generators, grid.grid_connections, grid.loads
    m.q_gen = pyo.Var(
        m.generators,
        bounds=lambda m, g: (units[g].q_min_mvar, units[g].q_max_mvar),
        initialize=lambda m, g: middle(units[g].q_min_mvar, units[g].q_max_mvar),
        doc="MVAr",
    )
    m.q_import = pyo.Var(m.grid_connections, bounds=lambda m, c: (pccs[c].q_min_mvar, pccs[c].q_max_mvar), doc="MVAr")

    @m.Expression(m.buses, doc="MVAr")
    def q_supply(m: Model, i: Label) -> Quantity:
        made = sum(m.q_gen[g] for g in grid.generators_at[i])
        bought = sum(m.q_import[c] for c in grid.grid_connections_at[i])
        taken = sum(m.p_load[d] * loads[d].q_mvar / loads[d].p_mw for d in grid.loads_at[i] if d in m.flexible_loads)
        return made + bought - taken

    @m.Param(m.buses, within=pyo.Reals, doc="MVAr")
    def q_demand(m: Model, i: Label) -> float:
        return sum(loads[d].q_mvar for d in grid.loads_at[i] if d not in m.flexible_loads)

    @m.Constraint(m.generators, doc=r"q_g = \rho_g \, p_g")
    def power_factor(m: Model, g: Label) -> Relation:
        if isnan(units[g].q_per_p):
            return pyo.Constraint.Skip
        return m.q_gen[g] - units[g].q_per_p * m.p_gen[g] == 0

    @m.Constraint(m.generators, ["lower", "upper"], doc=r"\underline{q}_g(p_g) \le q_g \le \overline{q}_g(p_g)")
    def capability(m: Model, g: Label, side: str) -> Relation:
        if not units[g].capability_curve:
            return pyo.Constraint.Skip
        (p1, lowest1, highest1), (p2, lowest2, highest2) = units[g].capability_curve
        along = (m.p_gen[g] - p1) / (p2 - p1)
        if side == "lower":
            return m.q_gen[g] - (lowest2 - lowest1) * along >= lowest1
        return m.q_gen[g] - (highest2 - highest1) * along <= highest1
