"""The AC optimal power flow in rectangular coordinates, with a variable for the power into each end of each branch."""

import pyomo.environ as pyo

from opflab.models.devices import add_devices
from opflab.models.machinery.base import Model, Relation
from opflab.models.machinery.declaring import formulation
from opflab.models.parts.controls import add_controls, hold_at_set_points, rating_of, shunt
from opflab.models.parts.objectives import EVERY_OBJECTIVE, add_objective
from opflab.models.parts.pi_model import add_branch_ends, add_flow_variables, ends_at, limit_formula
from opflab.models.parts.rectangular import add_rectangular_voltages
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.solvers import seldom_binding


@formulation(
    "ac_branch_flow", title="AC-OPF, branch flow model", physics="ac", objectives=EVERY_OBJECTIVE, aliases=("ac",)
)
def build(
    m: Model, grid: Grid, *, objective: str = "cost", line_limit: str = "apparent", hold_active_power: bool = False
) -> None:
    """The branch flow model, with V = v + jw. Every constraint is linear or quadratic.

    G + jB is a line's series admittance, and not the entry of the Y matrix, which has the opposite sign. G' + jB' adds
    the charging at that end. Taps and phase shifts enter through both: see `pi_model`.
    """
    add_controls(m, grid)  # tap, shift and shunt, where the tables give them a range
    add_devices(m, grid)  # p_gen and the rest; supply, demand, q_supply, q_demand and the cost
    add_rectangular_voltages(m, grid)  # v and w, their limits and the reference bus
    v, w = m.v, m.w
    ends = add_branch_ends(m, grid)  # the buses and admittances of each branch, seen from each end
    add_flow_variables(m)  # p_flow and q_flow

    # Ohm's law for the π model: the real and the imaginary part of S_ij = V_i conj(I_ij).
    @m.Constraint(m.ends, doc=r"P_{ij} = G' (v_i^2 + w_i^2) - G (v_i v_j + w_i w_j) + B (v_i w_j - w_i v_j)")
    def ohms_law(m: Model, k: Label, side: str) -> Relation:
        i, j, g_own, _, g, b = ends[k, side]
        dot = v[i] * v[j] + w[i] * w[j]
        cross = v[i] * w[j] - w[i] * v[j]
        return m.p_flow[k, side] == g_own * m.vm_squared[i] - g * dot + b * cross

    @m.Constraint(m.ends, doc=r"Q_{ij} = -B' (v_i^2 + w_i^2) + B (v_i v_j + w_i w_j) + G (v_i w_j - w_i v_j)")
    def q_ohms_law(m: Model, k: Label, side: str) -> Relation:
        i, j, _, b_own, g, b = ends[k, side]
        dot = v[i] * v[j] + w[i] * w[j]
        cross = v[i] * w[j] - w[i] * v[j]
        return m.q_flow[k, side] == -b_own * m.vm_squared[i] + b * dot + g * cross

    add_balance_and_limits(m, grid, line_limit)
    add_objective(m, grid, objective)
    if hold_active_power:
        hold_at_set_points(m, grid)


def add_balance_and_limits(m: Model, grid: Grid, usual: str) -> None:
    """Add the power balances and the line limits. `usual` is the kind of limit of a branch that names none."""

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
    @m.Constraint(m.ends, doc=limit_formula(grid, usual))
    def line_limit(m: Model, k: Label, side: str) -> Relation:
        p, q = m.p_flow[k, side], m.q_flow[k, side]
        rating = rating_of(m, grid, k)
        if rating is None:
            return pyo.Constraint.Skip
        line = grid.branches[k]
        kind = line.line_limit or usual
        if kind == "apparent":
            return p**2 + q**2 <= rating**2
        if kind == "current":  # |I| = |S| / |V|, and the rating is the current that carries that many MVA at 1 pu
            i = line.from_bus if side == "from" else line.to_bus
            return p**2 + q**2 - rating**2 * m.vm_squared[i] <= 0
        if isinstance(rating, float):
            return -rating, p, rating
        return p**2 - rating**2 <= 0  # the rating has an upgrade in it, and the sides of a range must be numbers

    seldom_binding(m.line_limit)
