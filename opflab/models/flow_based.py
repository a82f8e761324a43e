"""A flow-based zonal market: it sees every rated line, but only through the zones' net positions."""

from collections.abc import Mapping
from math import inf

import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Relation
from opflab.models.machinery.declaring import formulation
from opflab.models.parts.zones import add_island_balances, add_zones, read_real_flows
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.transfers import Transfers
from opflab.physics.zones import zonal_factors


@formulation("flow_based", title="flow-based zonal market", physics="zonal", read=read_real_flows)
def build(m: Model, grid: Grid, *, gsk: Mapping[Label, float] | None = None) -> None:
    """A zonal market that limits the flow on each rated line, as estimated from the zones' net positions.

    The market does not know where in a zone the power is generated. It assumes a generation shift key (GSK): each bus's
    share of its zone's net position. A zone's PTDF is then Z = F times the keys. `gsk` gives the keys by bus. By
    default, they follow the generating capacity.
    """
    factors = dict(zip(grid.branches, zonal_factors(grid, gsk).tolist(), strict=True))
    shift_flows = dict(zip(grid.branches, Transfers(grid).shift_flows.tolist(), strict=True))
    add_zones(m, grid)  # the devices, the balances and net_position
    add_island_balances(m, grid)
    rated = [k for k, line in grid.branches.items() if line.rating_mva < inf]
    m.market_flow = pyo.Var(rated, initialize=0, doc=Doc("MW", "f_k"))  # what the market expects, not what will flow

    @m.Constraint(rated, doc=r"f_k = \sum_z Z_{kz} \, N_z + f^0_k")
    def distribution(m: Model, k: Label) -> Relation:
        expected = sum(share * m.net_position[z] for share, z in zip(factors[k], m.zones, strict=True))
        return m.market_flow[k] - expected == shift_flows[k]

    @m.Constraint(rated, doc=r"-\overline{f}_k \le f_k \le \overline{f}_k")
    def line_limit(m: Model, k: Label) -> Relation:
        return -grid.branches[k].rating_mva, m.market_flow[k], grid.branches[k].rating_mva
