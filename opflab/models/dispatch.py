"""Economic dispatch: every generator and load stands on one copper plate."""

import pyomo.environ as pyo

from opflab.errors import warn
from opflab.models.devices import add_devices
from opflab.models.machinery.base import Model
from opflab.models.machinery.declaring import formulation
from opflab.network.grid import Grid


@formulation("dispatch", title="economic dispatch", physics="copper_plate")
def build(m: Model, grid: Grid) -> None:
    """Minimise the cost, so that total supply equals total demand, within each generator's limits."""
    if grid.branches and len(grid.islands) > 1:
        warn(f"{grid.network.name} has {len(grid.islands)} islands, and the dispatch model treats them as one system.")
    add_devices(m, grid)  # p_gen and the rest, with their limits; supply[i], demand[i] and the cost

    # There is one balance for the whole system. Its dual is the system's marginal price.
    supply = sum(m.supply[i] for i in m.buses)
    demand = sum(m.demand[i] + grid.buses[i].g_shunt_mw for i in m.buses)
    m.balance = pyo.Constraint(expr=supply == demand, doc=r"\sum_i s_i = \sum_i (d_i + g^{sh}_i)")
