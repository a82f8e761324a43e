"""AC optimal power flow in rectangular coordinates, with only voltages and injections as variables."""

import pyomo.environ as pyo

from opflab.models.parts.ac_network import add_ac_balance, add_ac_objective, add_line_limits
from opflab.models.parts.base import Model, Quantity, new_model
from opflab.models.parts.controls import add_controls, hold_at_set_points
from opflab.models.parts.pi_model import branch_ends
from opflab.models.parts.rectangular import add_rectangular_voltages
from opflab.models.parts.scaling import scaled
from opflab.models.parts.supply import add_reactive_supply, add_supply
from opflab.network.elements import Label
from opflab.network.grid import energised, in_service
from opflab.network.tables import Network


def build(
    network: Network, *, objective: str = "cost", line_limit: str = "apparent", hold_active_power: bool = False
) -> Model:
    """The bus injection model, with V = v + jw, and G and B as in `ac_branch_flow`.

    The flows are expressions, not variables, so each balance is one quadratic equation in the voltages. The model is
    smaller than the branch flow model, but a limit on apparent power is of the fourth degree.
    """
    grid = energised(in_service(network))
    m = new_model(
        grid, "ac_bus_injection", objective=objective, line_limit=line_limit, hold_active_power=hold_active_power
    )
    add_supply(m, grid)
    add_controls(m, grid)  # tap, shift and shunt, where the tables give them a range
    add_reactive_supply(m, grid)
    add_rectangular_voltages(m, grid)
    v, w, ends = m.v, m.w, branch_ends(m, grid)
    m.ends = pyo.Set(initialize=list(ends), dimen=2)

    @m.Expression(m.ends, doc=r"P_{ij} = G' (v_i^2 + w_i^2) - G (v_i v_j + w_i w_j) + B (v_i w_j - w_i v_j)")
    def p_flow(m: Model, k: Label, side: str) -> Quantity:
        i, j, g_own, _, g, b = ends[k, side]
        return g_own * m.vm_squared[i] - g * (v[i] * v[j] + w[i] * w[j]) + b * (v[i] * w[j] - w[i] * v[j])

    @m.Expression(m.ends, doc=r"Q_{ij} = -B' (v_i^2 + w_i^2) + B (v_i v_j + w_i w_j) + G (v_i w_j - w_i v_j)")
    def q_flow(m: Model, k: Label, side: str) -> Quantity:
        i, j, _, b_own, g, b = ends[k, side]
        return -b_own * m.vm_squared[i] + b * (v[i] * v[j] + w[i] * w[j]) + g * (v[i] * w[j] - w[i] * v[j])

    add_ac_balance(m, grid)  # balance, whose dual is the price, and q_balance
    add_line_limits(m, grid, line_limit)
    add_ac_objective(m, grid, objective)
    if hold_active_power:
        hold_at_set_points(m, grid)
    return scaled(m, grid)
