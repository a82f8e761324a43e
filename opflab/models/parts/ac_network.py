"""What the AC models share once each has written its `p_flow`, `q_flow` and `vm_squared`."""

from math import inf

import pyomo.environ as pyo

from opflab.models.parts.base import Model, Quantity, Relation, minimise
from opflab.models.parts.controls import shunt
from opflab.models.parts.costs import add_cost
from opflab.network.elements import Label
from opflab.network.grid import Grid

LIMIT_EQUATIONS = {
    "apparent": r"P_{ij}^2 + Q_{ij}^2 \le \overline{S}_k^2",
    "current": r"P_{ij}^2 + Q_{ij}^2 \le \overline{S}_k^2 \, |V_i|^2",
    "active": r"-\overline{S}_k \le P_{ij} \le \overline{S}_k",
}


def add_ac_balance(m: Model, grid: Grid) -> None:
    def ends_at(i: Label) -> list[tuple[Label, str]]:
        return [(k, "from") for k in grid.branches_out_of[i]] + [(k, "to") for k in grid.branches_into[i]]

    @m.Constraint(m.buses, doc=r"s_i - g^{sh}_i |V_i|^2 - \sum_j P_{ij} = d_i")
    def balance(m: Model, i: Label) -> Relation:  # its dual is the price at bus i
        leaving = sum(m.p_flow[end] for end in ends_at(i))
        return m.supply[i] - grid.buses[i].g_shunt_mw * m.vm_squared[i] - leaving == m.demand[i]

    @m.Constraint(m.buses, doc=r"s^Q_i + b^{sh}_i |V_i|^2 - \sum_j Q_{ij} = d^Q_i")
    def q_balance(m: Model, i: Label) -> Relation:
        leaving = sum(m.q_flow[end] for end in ends_at(i))
        return m.q_supply[i] + shunt(m, grid, i) * m.vm_squared[i] - leaving == m.q_demand[i]

    @m.Expression(m.branches, doc="MW")
    def flow(m: Model, k: Label) -> Quantity:  # so that a constraint written for the DC model works here too
        return m.p_flow[k, "from"]


def add_line_limits(m: Model, grid: Grid, kind: str) -> None:
    """The rating holds at both ends. As a current, it is the current that carries that many MVA at 1 pu."""

    upgrade = dict(getattr(m, "upgrade", {}).items())

    @m.Constraint(m.ends, doc=LIMIT_EQUATIONS[kind])
    def line_limit(m: Model, k: Label, side: str) -> Relation:
        line, p, q = grid.branches[k], m.p_flow[k, side], m.q_flow[k, side]
        if line.rating_mva == inf:
            return pyo.Constraint.Skip
        rating = line.rating_mva + upgrade.get(k, 0)
        if kind == "active":
            return p**2 - rating**2 <= 0 if k in upgrade else (-rating, p, rating)
        if kind == "apparent":
            return p**2 + q**2 <= rating**2
        bus = line.from_bus if side == "from" else line.to_bus
        return p**2 + q**2 - rating**2 * m.vm_squared[bus] <= 0  # |I| = |S| / |V|


def add_ac_objective(m: Model, grid: Grid, objective: str) -> None:
    if objective in ("cost", "line_upgrade") or all(unit.has_cost for unit in grid.generators.values()):
        add_cost(m, grid)
    if objective == "losses":  # what goes in and never out
        minimise(m, objective, sum(m.p_flow[end] for end in m.ends), "MW")
    elif objective == "reactive_losses":
        minimise(m, objective, sum(m.q_flow[end] for end in m.ends), "MVAr")
    elif objective == "voltage_deviation":
        vm = m.vm if hasattr(m, "vm") else {i: pyo.sqrt(m.vm_squared[i]) for i in m.buses}
        minimise(m, objective, sum((vm[i] - grid.buses[i].vm_target_pu) ** 2 for i in m.buses), "pu²")
    elif objective == "line_upgrade":
        works = sum(grid.branches[k].upgrade_cost_per_mva_h * m.upgrade[k] for k in m.upgrade)
        minimise(m, objective, m.cost.expr + works, "per hour")
