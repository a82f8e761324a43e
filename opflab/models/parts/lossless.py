"""What the lossless models share: one flow for each branch, and its limits."""

from math import inf

import pyomo.environ as pyo

from opflab.models.parts.base import Model, Relation
from opflab.network.elements import Label
from opflab.network.grid import Grid


def add_flows(m: Model, grid: Grid) -> None:
    """`flow`, positive from `from_bus` to `to_bus`. The rating is a constraint and not a bound, to have a dual."""
    m.flow = pyo.Var(m.branches, initialize=0, doc="MW")

    @m.Constraint(m.branches, doc=r"-\overline{f}_k \le f_k \le \overline{f}_k")
    def line_limit(m: Model, k: Label) -> Relation:
        rating = grid.branches[k].rating_mva
        return (-rating, m.flow[k], rating) if rating < inf else pyo.Constraint.Skip


def add_bus_balance(m: Model, grid: Grid) -> None:
    @m.Constraint(m.buses, doc=r"s_i + \sum_{k \to i} f_k - \sum_{i \to k} f_k = d_i + g^{sh}_i")
    def balance(m: Model, i: Label) -> Relation:  # its dual is the price at bus i
        arriving = sum(m.flow[k] for k in grid.branches_into[i])
        leaving = sum(m.flow[k] for k in grid.branches_out_of[i])
        return m.supply[i] + arriving - leaving == m.demand[i] + grid.buses[i].g_shunt_mw
