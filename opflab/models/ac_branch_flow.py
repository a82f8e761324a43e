"""AC optimal power flow in rectangular coordinates, with a variable for the power into each end of each branch."""

import pyomo.environ as pyo

from opflab.models.parts.ac_network import add_ac_balance, add_ac_objective, add_line_limits
from opflab.models.parts.base import Model, Relation, new_model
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
    """The branch flow model, with V = v + jw. Every constraint is linear or quadratic.

    G + jB is a line's series admittance, and not the entry of the Y matrix, which has the opposite sign. G' + jB' adds
    the charging at that end. Taps and phase shifts enter through both: see `pi_model`.
    """
    grid = energised(in_service(network))
    m = new_model(
        grid, "ac_branch_flow", objective=objective, line_limit=line_limit, hold_active_power=hold_active_power
    )
    add_supply(m, grid)  # p_gen, p_import, p_export and p_load; supply and demand at each bus
    add_controls(m, grid)  # tap, shift and shunt, where the tables give them a range
    add_reactive_supply(m, grid)  # q_gen and q_import
    add_rectangular_voltages(m, grid)  # v and w, their limits and the reference
    v, w, ends = m.v, m.w, branch_ends(m, grid)

    m.ends = pyo.Set(initialize=list(ends), dimen=2)
    m.p_flow = pyo.Var(m.ends, initialize=0, doc="MW")
    m.q_flow = pyo.Var(m.ends, initialize=0, doc="MVAr")

    @m.Constraint(m.ends, doc=r"P_{ij} = G' (v_i^2 + w_i^2) - G (v_i v_j + w_i w_j) + B (v_i w_j - w_i v_j)")
    def ohms_law(m: Model, k: Label, side: str) -> Relation:
        i, j, g_own, _, g, b = ends[k, side]
        dot, cross = v[i] * v[j] + w[i] * w[j], v[i] * w[j] - w[i] * v[j]
        return m.p_flow[k, side] == g_own * m.vm_squared[i] - g * dot + b * cross

    @m.Constraint(m.ends, doc=r"Q_{ij} = -B' (v_i^2 + w_i^2) + B (v_i v_j + w_i w_j) + G (v_i w_j - w_i v_j)")
    def q_ohms_law(m: Model, k: Label, side: str) -> Relation:
        i, j, _, b_own, g, b = ends[k, side]
        dot, cross = v[i] * v[j] + w[i] * w[j], v[i] * w[j] - w[i] * v[j]
        return m.q_flow[k, side] == -b_own * m.vm_squared[i] + b * dot + g * cross

    add_ac_balance(m, grid)  # balance, whose dual is the price, and q_balance
    add_line_limits(m, grid, line_limit)
    add_ac_objective(m, grid, objective)
    if hold_active_power:
        hold_at_set_points(m, grid)
    return scaled(m, grid)
