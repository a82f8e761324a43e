"""Line switching: the DC-OPF, where opening a line may lower the cost."""

from collections.abc import Mapping
from math import inf, radians

import pyomo.environ as pyo

from opflab.errors import CaseError
from opflab.models.dc import add_ohms_law
from opflab.models.parts.angles import add_angles
from opflab.models.parts.base import Model, Quantity, Relation, new_model
from opflab.models.parts.big_m import MARGIN, angle_bounds, flow_bounds
from opflab.models.parts.costs import add_cost
from opflab.models.parts.lossless import add_bus_balance, add_flows
from opflab.models.parts.scaling import scaled
from opflab.models.parts.supply import add_supply
from opflab.network.elements import Label
from opflab.network.grid import Grid, energised, in_service
from opflab.network.tables import Network


def build(
    network: Network, *, objective: str = "cost", line_limit: str = "apparent", most_open: int | None = None
) -> Model:
    """Any branch that `is_switchable` may be opened, up to `most_open` of them. None is opened for nothing."""
    if most_open is not None and not (hasattr(most_open, "__index__") and most_open >= 0):
        raise CaseError(f"most_open is {most_open!r}, and must be a whole number of branches")
    grid = energised(in_service(network))
    m = new_model(grid, "switching", objective=objective, line_limit=line_limit, most_open=most_open)
    add_supply(m, grid)
    add_cost(m, grid)
    switchable = [k for k, line in grid.branches.items() if line.is_switchable]
    m.is_open = pyo.Var(switchable, within=pyo.Binary, initialize=0)
    add_switched_network(m, grid, {k: 1 - m.is_open[k] for k in switchable})
    if most_open is not None and switchable:
        m.most_open = pyo.Constraint(expr=sum(m.is_open.values()) <= int(most_open), doc=r"\sum_k (1 - u_k) \le N")
    return scaled(m, grid)


def add_switched_network(m: Model, grid: Grid, on: Mapping[Label, Quantity]) -> None:
    """The DC network, in which these branches obey Ohm's law when `on` is 1, and carry nothing when it is 0."""
    add_angles(m, grid)
    add_flows(m, grid)
    add_ohms_law(m, grid, [k for k in m.branches if k not in on])
    add_bus_balance(m, grid)
    most_flow = flow_bounds(grid)
    most_angle = angle_bounds(grid, on, most_flow)

    def across(k: Label) -> Quantity:
        return m.theta[grid.branches[k].from_bus] - m.theta[grid.branches[k].to_bus]

    @m.Constraint(list(on), [1, -1], doc=r"|f_k - b_k (\theta_i - \theta_j - \phi_k)| \le M_k (1 - u_k)")
    def ohms_law_if_on(m: Model, k: Label, sign: int) -> Relation:
        line, shift = grid.branches[k], radians(grid.branches[k].shift_deg)
        b, flow = (grid.base_mva / (line.x_pu * line.tap), m.flow[k]) if line.x_pu else (grid.typical_mw, 0)
        big_m = MARGIN * abs(b) * (most_angle[k] + abs(shift))
        return sign * (flow - b * (across(k) - shift)) - big_m * (1 - on[k]) <= 0

    @m.Constraint(list(on), [1, -1], doc=r"|f_k| \le M'_k u_k")
    def no_flow_if_off(m: Model, k: Label, sign: int) -> Relation:
        return sign * m.flow[k] - MARGIN * most_flow[k] * on[k] <= 0

    @m.Constraint(list(on), [1, -1], doc=r"\pm (\theta_i - \theta_j) \le \overline{\theta}_k + M''_k (1 - u_k)")
    def angle_limit_if_on(m: Model, k: Label, sign: int) -> Relation:
        limit = radians(grid.branches[k].angle_max_deg if sign == 1 else -grid.branches[k].angle_min_deg)
        if limit == inf:
            return pyo.Constraint.Skip
        return sign * across(k) - (MARGIN * most_angle[k] + abs(limit)) * (1 - on[k]) <= limit

    for k in on.keys() & m.angle_limit.keys():
        del m.angle_limit[k]
