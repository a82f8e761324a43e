"""Network flow: power goes wherever it is sent, up to each line's rating, like goods on roads."""

from math import inf

import pyomo.environ as pyo

from opflab.models.devices import add_devices
from opflab.models.machinery.base import Doc, Model, Relation
from opflab.models.machinery.declaring import formulation
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.solvers import keep_small


@formulation("network_flow", title="network flow", physics="transport")
def build(m: Model, grid: Grid) -> None:
    """Minimise the cost, subject to the balance at each bus and the ratings. There is no Ohm's law."""
    add_devices(m, grid)  # p_gen and the rest, with their limits; supply[i], demand[i] and the cost
    m.flow = pyo.Var(m.branches, initialize=0, doc=Doc("MW", "f_k"))  # positive from from_bus to to_bus

    # The line limit. It is a constraint and not a bound, so that it has a dual: the line's shadow price.
    @m.Constraint(m.branches, doc=r"-\overline{f}_k \le f_k \le \overline{f}_k")
    def line_limit(m: Model, k: Label) -> Relation:
        rating = grid.branches[k].rating_mva
        return (-rating, m.flow[k], rating) if rating < inf else pyo.Constraint.Skip

    # The power balance, or Kirchhoff's current law. Its dual is the locational marginal price (LMP) at bus i.
    @m.Constraint(m.buses, doc=r"s_i + \sum_{k \to i} f_k - \sum_{i \to k} f_k = d_i + g^{sh}_i")
    def balance(m: Model, i: Label) -> Relation:
        arriving = sum(m.flow[k] for k in grid.branches_into[i])
        leaving = sum(m.flow[k] for k in grid.branches_out_of[i])
        return m.supply[i] + arriving - leaving == m.demand[i] + grid.buses[i].g_shunt_mw

    keep_small(m.flow)  # power could circle a loop at no cost, so of the cheapest answers, take the one with least flow
