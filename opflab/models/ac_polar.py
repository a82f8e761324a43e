"""The AC optimal power flow in polar coordinates: the form in most textbooks, with sines and cosines."""

import pyomo.environ as pyo

from opflab.models.ac_branch_flow import add_balance_and_limits
from opflab.models.devices import add_devices
from opflab.models.machinery.base import Model, Relation
from opflab.models.machinery.declaring import formulation
from opflab.models.parts.angles import add_angles, add_magnitudes
from opflab.models.parts.controls import add_controls, hold_at_set_points
from opflab.models.parts.objectives import EVERY_OBJECTIVE, add_objective
from opflab.models.parts.pi_model import add_branch_ends, add_flow_variables
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.idle import idle_voltages


@formulation("ac_polar", title="AC-OPF, polar model", physics="ac", objectives=EVERY_OBJECTIVE)
def build(
    m: Model, grid: Grid, *, objective: str = "cost", line_limit: str = "apparent", hold_active_power: bool = False
) -> None:
    """The polar model, with magnitudes `vm` and angles `theta`. G and B are as in the branch flow model."""
    add_controls(m, grid)  # tap, shift and shunt, where the tables give them a range
    add_devices(m, grid)  # p_gen and the rest; supply, demand, q_supply, q_demand and the cost
    add_angles(m, grid)  # theta, the reference bus and the angle limits
    ends = add_branch_ends(m, grid)  # the buses and admittances of each branch, seen from each end
    start = idle_voltages(grid)
    m.theta.set_values({i: angle for i, (_, angle) in start.items()})
    add_magnitudes(m, grid, {i: vm for i, (vm, _) in start.items()})
    m.vm_squared = pyo.Expression(m.buses, rule=lambda m, i: m.vm[i] ** 2, doc="|V_i|^2 = V_i^2")
    add_flow_variables(m)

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

    add_balance_and_limits(m, grid, line_limit)
    add_objective(m, grid, objective)
    if hold_active_power:
        hold_at_set_points(m, grid)
