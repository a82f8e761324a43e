"""What the zonal markets share: each bus trades through its zone, so all of a zone's buses have one price."""

import pyomo.environ as pyo

from opflab.models.devices import add_devices
from opflab.models.machinery.base import Doc, Model, Relation
from opflab.models.machinery.operating_point import flows_of_injections, lossless
from opflab.models.machinery.origin import Origin, PointFields
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.zones import zones_of
from opflab.solvers import keep_small


def add_zones(m: Model, grid: Grid) -> None:
    """Add the devices, the balance of each bus and each zone, and the zones' net positions.

    A zone's `net_position` is its generation less its load, which is what it exports.
    """
    zones = zones_of(grid)
    add_devices(m, grid)  # p_gen and the rest, with their limits; supply[i], demand[i] and the cost
    m.zones = pyo.Set(initialize=list(zones), dimen=1)
    m.injection = pyo.Var(m.buses, initialize=0, doc=Doc("MW", "r_i"))
    m.net_position = pyo.Var(m.zones, initialize=0, doc=Doc("MW", "N_z"))

    @m.Constraint(m.buses, doc=r"s_i - r_i = d_i + g^{sh}_i")
    def balance(m: Model, i: Label) -> Relation:  # its dual is the price of the bus's zone
        return m.supply[i] - m.injection[i] == m.demand[i] + grid.buses[i].g_shunt_mw

    @m.Constraint(m.zones, doc=r"\sum_{i \in z} r_i = N_z")
    def zone_balance(m: Model, z: Label) -> Relation:
        return sum(m.injection[i] for i in zones[z]) == m.net_position[z]

    if grid.dc_lines:  # inside a zone, a DC line could run at no cost and for no reason
        m.dc_trade = pyo.Var(m.dc_lines, initialize=0, doc=Doc("MW", "x_n", is_internal=True))

        @m.Constraint(m.dc_lines, doc=Doc("x_n = f_n", is_internal=True))
        def dc_traded(m: Model, n: Label) -> Relation:
            return m.dc_trade[n] == m.dc_flow[n]

        keep_small(m.dc_trade)


def add_island_balances(m: Model, grid: Grid) -> None:
    """Add the constraint that the injections in each island add up to 0."""

    @m.Constraint(list(grid.islands), doc=r"\sum_i r_i = 0")
    def island_balance(m: Model, root: Label) -> Relation:
        return sum(m.injection[i] for i in grid.islands[root]) == 0


def read_real_flows(m: Model, origin: Origin) -> PointFields:
    """The flows that the market's dispatch would cause, by the DC power flow. The model itself has none."""
    return lossless(origin.grid, flows_of_injections(m, origin.grid))
