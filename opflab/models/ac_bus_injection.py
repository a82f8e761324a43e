"""The AC optimal power flow in rectangular coordinates, with only the voltages and the injections as variables."""

import pyomo.environ as pyo

from opflab.models.devices import add_devices
from opflab.models.machinery.base import Model, Quantity, Relation
from opflab.models.machinery.declaring import formulation
from opflab.models.parts.controls import add_controls, hold_at_set_points, rating_of, shunt
from opflab.models.parts.objectives import EVERY_OBJECTIVE, add_objective
from opflab.models.parts.pi_model import add_branch_ends, ends_at, limit_formula, name_the_flow
from opflab.models.parts.rectangular import add_rectangular_voltages
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.solvers import seldom_binding


@formulation("ac_bus_injection", title="AC-OPF, bus injection model", physics="ac", objectives=EVERY_OBJECTIVE)
def build(
    m: Model, grid: Grid, *, objective: str = "cost", line_limit: str = "apparent", hold_active_power: bool = False
) -> None:
    """The bus injection model, with V = v + jw. G + jB is a line's series admittance, and G' + jB' adds its charging.

    The flows are expressions, not variables, so each balance is one quadratic equation in the voltages: a row of
    S = V conj(Y V). The model is small, but a limit on apparent power is of the fourth degree.
    """
    add_controls(m, grid)  # tap, shift and shunt, where the tables give them a range
    add_devices(m, grid)  # p_gen and the rest; supply, demand, q_supply, q_demand and the cost
    add_rectangular_voltages(m, grid)  # v and w, their limits and the reference bus
    v, w = m.v, m.w
    ends = add_branch_ends(m, grid)  # the buses and admittances of each branch, seen from each end

    # Ohm's law for the π model: the real and the imaginary part of S_ij = V_i conj(I_ij).
    @m.Expression(m.ends, doc=r"P_{ij} = G' (v_i^2 + w_i^2) - G (v_i v_j + w_i w_j) + B (v_i w_j - w_i v_j)")
    def p_flow(m: Model, k: Label, side: str) -> Quantity:
        i, j, g_own, _, g, b = ends[k, side]
        return g_own * m.vm_squared[i] - g * (v[i] * v[j] + w[i] * w[j]) + b * (v[i] * w[j] - w[i] * v[j])

    @m.Expression(m.ends, doc=r"Q_{ij} = -B' (v_i^2 + w_i^2) + B (v_i v_j + w_i w_j) + G (v_i w_j - w_i v_j)")
    def q_flow(m: Model, k: Label, side: str) -> Quantity:
        i, j, _, b_own, g, b = ends[k, side]
        return -b_own * m.vm_squared[i] + b * (v[i] * v[j] + w[i] * w[j]) + g * (v[i] * w[j] - w[i] * v[j])

    # The active and the reactive power balance: what is supplied goes into the shunt and the branches, or serves the
    # load. The dual of the first is the locational marginal price (LMP) at bus i.
    @m.Constraint(m.buses, doc=r"s_i - g^{sh}_i |V_i|^2 - \sum_j P_{ij} = d_i")
    def balance(m: Model, i: Label) -> Relation:
        leaving = sum(m.p_flow[end] for end in ends_at(grid, i))
        return m.supply[i] - grid.buses[i].g_shunt_mw * m.vm_squared[i] - leaving == m.demand[i]

    @m.Constraint(m.buses, doc=r"s^Q_i + b^{sh}_i |V_i|^2 - \sum_j Q_{ij} = d^Q_i")
    def q_balance(m: Model, i: Label) -> Relation:
        leaving = sum(m.q_flow[end] for end in ends_at(grid, i))
        return m.q_supply[i] + shunt(m, grid, i) * m.vm_squared[i] - leaving == m.q_demand[i]

    # The line limit holds at both ends, since the losses make them differ.
    def within_rating(m: Model, k: Label, side: str) -> Relation:
        p, q = m.p_flow[k, side], m.q_flow[k, side]
        rating = rating_of(m, grid, k)
        if rating is None:
            return pyo.Constraint.Skip
        line = grid.branches[k]
        kind = line.line_limit or line_limit
        if kind == "apparent":
            return p**2 + q**2 <= rating**2
        if kind == "current":  # |I| = |S| / |V|, and the rating is the current that carries that many MVA at 1 pu
            i = line.from_bus if side == "from" else line.to_bus
            return p**2 + q**2 - rating**2 * m.vm_squared[i] <= 0
        if isinstance(rating, float):
            return -rating, p, rating
        return p**2 - rating**2 <= 0  # the rating has an upgrade in it, and the sides of a range must be numbers

    m.line_limit = pyo.Constraint(m.ends, rule=within_rating, doc=limit_formula(grid, line_limit))
    seldom_binding(m.line_limit)
    name_the_flow(m)
    add_objective(m, grid, objective)
    if hold_active_power:
        hold_at_set_points(m, grid)
