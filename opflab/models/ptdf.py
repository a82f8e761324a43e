"""DC optimal power flow, by power transfer distribution factors. It has no angles, and the same answer as `dc`."""

from collections.abc import Sequence
from math import radians

import pyomo.environ as pyo

from opflab.models.parts.angles import within_angle_limits
from opflab.models.parts.base import Model, Quantity, Relation, new_model
from opflab.models.parts.costs import add_cost
from opflab.models.parts.lossless import add_flows
from opflab.models.parts.scaling import scaled
from opflab.models.parts.supply import add_supply
from opflab.network.elements import Label
from opflab.network.grid import energised, in_service
from opflab.network.tables import Network
from opflab.physics.transfers import Transfers, slack_buses


def build(
    network: Network,
    *,
    objective: str = "cost",
    line_limit: str = "apparent",
    slack: Label | Sequence[Label] | None = None,
    _monitored: Sequence[Label] | None = None,
) -> Model:
    """Each bus sends its net injection r to the slack bus, and the flows are f = F r + f⁰.

    F is the PTDF matrix, and f⁰ the flow that phase shifters drive by themselves. The choice of slack bus changes F,
    and changes no flow and no price. This is the whole model. On a large network, `opflab.solve(net, "ptdf")` writes
    only the rows of the lines that turn out to be full.
    """
    grid = energised(in_service(network))
    m = new_model(grid, "ptdf", objective=objective, line_limit=line_limit, slack=slack, _monitored=_monitored)
    add_supply(m, grid)  # p_gen, p_import, p_export and p_load; supply and demand at each bus
    add_cost(m, grid)
    # An island may have several reference buses. Then the angles along a path between them must add up.
    paths = {i: grid.path_from_reference(i) for i in grid.reference_angles if i not in grid.islands}
    if _monitored is not None:
        m.branches = list(dict.fromkeys([*_monitored, *(k for _, path in paths.values() for k, _ in path)]))
    add_flows(m, grid)  # flow and line_limit
    m.injection = pyo.Var(m.buses, initialize=0, doc="MW")

    @m.Constraint(m.buses, doc=r"s_i - r_i = d_i + g^{sh}_i")
    def balance(m: Model, i: Label) -> Relation:  # its dual is the price at bus i
        return m.supply[i] - m.injection[i] == m.demand[i] + grid.buses[i].g_shunt_mw

    slacks = slack_buses(grid, slack)
    island_of = dict(zip(slacks, grid.islands.values(), strict=True))

    @m.Constraint(slacks, doc=r"\sum_i r_i = 0")
    def island_balance(m: Model, slack_bus: Label) -> Relation:  # its dual is the price at the slack bus
        return sum(m.injection[i] for i in island_of[slack_bus]) == 0

    transfers, injections = Transfers(grid, slacks), list(m.injection.values())
    position = {k: n for n, k in enumerate(grid.branches)}
    factors = dict(zip(m.branches, transfers.factors([position[k] for k in m.branches]), strict=True))

    @m.Constraint(m.branches, doc=r"f_k = \sum_i F_{ki} \, r_i + f^0_k")
    def distribution(m: Model, k: Label) -> Relation:
        spread = sum(share * r for share, r in zip(factors[k].tolist(), injections, strict=True) if share)
        return m.flow[k] - spread == transfers.shift_flows.item(position[k])

    def angle_across(k: Label) -> Quantity:  # Ohm's law, read backwards
        line = grid.branches[k]
        return line.x_pu * line.tap / grid.base_mva * m.flow[k] + radians(line.shift_deg)

    @m.Constraint(m.branches, doc=r"\underline{\theta}_k \le f_k / b_k + \phi_k \le \overline{\theta}_k")
    def angle_limit(m: Model, k: Label) -> Relation:
        return within_angle_limits(grid.branches[k], angle_across(k))

    @m.Constraint(list(paths), doc=r"\sum_{k \in path} \pm (f_k / b_k + \phi_k) = \theta^{ref}_r - \theta^{ref}_i")
    def reference(m: Model, i: Label) -> Relation:
        root, path = paths[i]
        drop = sum(direction * angle_across(k) for k, direction in path)
        return drop == grid.reference_angles[root] - grid.reference_angles[i]

    return scaled(m, grid)
