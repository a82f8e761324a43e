"""AC optimal power flow in polar coordinates: the form in most textbooks, with sines and cosines."""

import pyomo.environ as pyo

from opflab.models.parts.ac_network import add_ac_balance, add_ac_objective, add_line_limits
from opflab.models.parts.angles import add_angles
from opflab.models.parts.base import Model, Relation, new_model
from opflab.models.parts.controls import add_controls, hold_at_set_points
from opflab.models.parts.pi_model import branch_ends
from opflab.models.parts.scaling import scaled
from opflab.models.parts.supply import add_reactive_supply, add_supply
from opflab.network.elements import Label
from opflab.network.grid import energised, in_service
from opflab.network.tables import Network
from opflab.physics.idle import idle_voltages


def build(
    network: Network, *, objective: str = "cost", line_limit: str = "apparent", hold_active_power: bool = False
) -> Model:
    """Each voltage is a magnitude `vm` and an angle `theta`. G and B are as in `ac_branch_flow`."""
    grid = energised(in_service(network))
    m = new_model(grid, "ac_polar", objective=objective, line_limit=line_limit, hold_active_power=hold_active_power)
    add_supply(m, grid)
    add_controls(m, grid)  # tap, shift and shunt, where the tables give them a range
    add_reactive_supply(m, grid)
    add_angles(m, grid)  # theta, reference and angle_limit
    buses, ends, start = grid.buses, branch_ends(m, grid), idle_voltages(grid)
    m.theta.set_values({i: angle for i, (_, angle) in start.items()})

    m.vm = pyo.Var(
        m.buses,
        bounds=lambda m, i: (buses[i].vm_min_pu, buses[i].vm_max_pu),
        initialize=lambda m, i: start[i][0],
        doc="pu",
    )
    m.vm_squared = pyo.Expression(m.buses, rule=lambda m, i: m.vm[i] ** 2, doc="pu")
    m.ends = pyo.Set(initialize=list(ends), dimen=2)
    m.p_flow = pyo.Var(m.ends, initialize=0, doc="MW")
    m.q_flow = pyo.Var(m.ends, initialize=0, doc="MVAr")

    @m.Constraint(m.ends, doc=r"P_{ij} = G' V_i^2 - V_i V_j (G \cos\theta_{ij} + B \sin\theta_{ij})")
    def ohms_law(m: Model, k: Label, side: str) -> Relation:
        i, j, g_own, _, g, b = ends[k, side]
        angle = m.theta[i] - m.theta[j]
        across = m.vm[i] * m.vm[j] * (g * pyo.cos(angle) + b * pyo.sin(angle))
        return m.p_flow[k, side] == g_own * m.vm_squared[i] - across

    @m.Constraint(m.ends, doc=r"Q_{ij} = -B' V_i^2 - V_i V_j (G \sin\theta_{ij} - B \cos\theta_{ij})")
    def q_ohms_law(m: Model, k: Label, side: str) -> Relation:
        i, j, _, b_own, g, b = ends[k, side]
        angle = m.theta[i] - m.theta[j]
        across = m.vm[i] * m.vm[j] * (g * pyo.sin(angle) - b * pyo.cos(angle))
        return m.q_flow[k, side] == -b_own * m.vm_squared[i] - across

    add_ac_balance(m, grid)  # balance, whose dual is the price, and q_balance
    add_line_limits(m, grid, line_limit)
    add_ac_objective(m, grid, objective)
    if hold_active_power:
        hold_at_set_points(m, grid)
    return scaled(m, grid)
