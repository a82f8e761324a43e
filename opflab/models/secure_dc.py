"""The N-1 secure DC-OPF: one dispatch that overloads no line, whichever single line is lost."""

from collections.abc import Iterable
from math import inf

import numpy as np
import pyomo.environ as pyo

from opflab.models.dc import add_ohms_law
from opflab.models.parts.angles import add_angles
from opflab.models.parts.base import Model, Relation, new_model
from opflab.models.parts.costs import add_cost
from opflab.models.parts.lossless import add_bus_balance, add_flows
from opflab.models.parts.scaling import scaled
from opflab.models.parts.supply import add_supply
from opflab.network.elements import Label
from opflab.network.grid import energised, in_service
from opflab.network.tables import Network
from opflab.physics.outages import sort_outages
from opflab.physics.transfers import Transfers


def build(
    network: Network,
    *,
    objective: str = "cost",
    line_limit: str = "apparent",
    outages: Iterable[Label] | None = None,
    _monitored: Iterable[tuple[Label, Label]] | None = None,
) -> Model:
    """When branch o is lost, a share L of its flow moves to branch k, and the sum must stay within k's rating.

    L is the line outage distribution factor. `outages` are all the branches unless given, less those whose loss splits
    the grid. This is the whole model. `opflab.solve(net, "secure_dc")` writes only the rows that turn out to be needed.
    """
    grid = energised(in_service(network))
    outages = None if outages is None else tuple(k for kind in sort_outages(grid, outages) for k in kind)
    options = {"objective": objective, "line_limit": line_limit, "outages": outages, "_monitored": _monitored}
    m = new_model(grid, "secure_dc", **options)
    add_supply(m, grid)
    add_cost(m, grid)
    add_angles(m, grid)
    add_flows(m, grid)
    add_ohms_law(m, grid, m.branches)
    add_bus_balance(m, grid)

    if _monitored is None:
        survivable, _ = sort_outages(grid, outages)
        _monitored = [(k, o) for o in survivable for k, line in grid.branches.items() if line.rating_mva < inf]
    pairs, row = list(_monitored), {k: n for n, k in enumerate(grid.branches)}
    column = {o: n for n, o in enumerate(dict.fromkeys(o for _, o in pairs))}
    lodf = Transfers(grid).outage_factors(np.array([row[o] for o in column], dtype=int))

    @m.Constraint(pairs, doc=r"-\overline{f}_k \le f_k + L_{ko} f_o \le \overline{f}_k")
    def outage_limit(m: Model, k: Label, o: Label) -> Relation:
        share, rating = lodf.item(row[k], column[o]), grid.branches[k].rating_mva
        return (-rating, m.flow[k] + share * m.flow[o], rating) if share and k != o else pyo.Constraint.Skip

    return scaled(m, grid)
