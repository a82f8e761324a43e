"""A zonal market with a net transfer capacity (NTC) on each border. Inside a zone, the market sees no lines."""

from collections.abc import Mapping

import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Relation
from opflab.models.machinery.declaring import formulation
from opflab.models.parts.zones import add_island_balances, add_zones, read_real_flows
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.zones import Border, transfer_limits
from opflab.solvers import keep_small


@formulation("zonal", title="zonal market with NTCs", physics="zonal", read=read_real_flows)
def build(m: Model, grid: Grid, *, ntc: Mapping[Border, float] | None = None) -> None:
    """The network flow model, with zones in place of buses and borders in place of lines.

    `ntc` has the MW from one zone to another, which holds backwards too unless that is given as well.
    """
    limits = transfer_limits(grid, ntc)
    add_zones(m, grid)  # the devices, the balances and net_position
    m.borders = pyo.Set(initialize=list(limits), dimen=2)
    m.exchange = pyo.Var(m.borders, initialize=0, doc=Doc("MW", "x_{ab}"))  # from zone a to zone b

    @m.Constraint(m.zones, doc=r"N_z = \sum_b x_{zb} - \sum_a x_{az}")
    def trade(m: Model, z: Label) -> Relation:
        exports = sum(m.exchange[a, b] for a, b in m.borders if a == z)
        imports = sum(m.exchange[a, b] for a, b in m.borders if b == z)
        return m.net_position[z] == exports - imports

    @m.Constraint(m.borders, doc=r"-NTC_{ba} \le x_{ab} \le NTC_{ab}")
    def exchange_limit(m: Model, a: Label, b: Label) -> Relation:
        forwards, backwards = limits[a, b]
        return -backwards, m.exchange[a, b], forwards

    if len(grid.islands) > 1:  # no trade can cross from one to another
        add_island_balances(m, grid)
    keep_small(m.exchange)  # trade could circle a loop of zones at no cost
