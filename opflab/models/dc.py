"""The DC optimal power flow (DC-OPF), by angles. Textbooks also call it the B-theta formulation."""

from math import inf, radians

import pyomo.environ as pyo

from opflab.models.devices import add_devices
from opflab.models.machinery.base import Doc, Model, Relation
from opflab.models.machinery.declaring import formulation
from opflab.models.parts.angles import add_angles
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.solvers import keep_small, seldom_binding


@formulation("dc", title="DC-OPF", physics="dc")
def build(m: Model, grid: Grid) -> None:
    """Lossless lines, voltages of 1 pu and small angle differences. The three kinds of line limit are then one."""
    add_devices(m, grid)  # p_gen and the rest, with their limits; supply[i], demand[i] and the cost
    add_angles(m, grid)  # theta, the reference bus and the angle limits
    m.flow = pyo.Var(m.branches, initialize=0, doc=Doc("MW", "f_k"))  # positive from from_bus to to_bus

    # Ohm's law. The susceptance b is 1 / (x τ), with the reactance x and the tap ratio τ, and φ is the phase shift.
    # Textbooks have τ = 1 and φ = 0, and write f = (θi - θj) / x in per unit.
    @m.Constraint(m.branches, doc=r"f_k = b_k (\theta_i - \theta_j - \phi_k)")
    def ohms_law(m: Model, k: Label) -> Relation:
        line = grid.branches[k]
        angle = m.theta[line.from_bus] - m.theta[line.to_bus] - radians(line.shift_deg)
        if line.x_pu == 0:  # it ties the two angles together, and carries whatever it must
            return grid.typical_mw * angle == 0
        b = grid.base_mva / (line.x_pu * line.tap)  # MW per radian
        return m.flow[k] == b * angle

    # The line limit. It is a constraint and not a bound, so that it has a dual: the line's shadow price.
    @m.Constraint(m.branches, doc=r"-\overline{f}_k \le f_k \le \overline{f}_k")
    def line_limit(m: Model, k: Label) -> Relation:
        rating = grid.branches[k].rating_mva
        return (-rating, m.flow[k], rating) if rating < inf else pyo.Constraint.Skip

    # The power balance, or Kirchhoff's current law. Its dual is the locational marginal price (LMP) at bus i.
    @m.Constraint(m.buses, doc=r"s_i + \sum_{k \to i} f_k - \sum_{i \to k} f_k = d_i + g^{sh}_i")
    def balance(m: Model, i: Label) -> Relation:
        arriving = sum(m.flow[k] for k in grid.branches_into[i])
        leaving = sum(m.flow[k] for k in grid.branches_out_of[i])
        return m.supply[i] + arriving - leaving == m.demand[i] + grid.buses[i].g_shunt_mw

    seldom_binding(m.line_limit)
    if len(ideal := [k for k, line in grid.branches.items() if line.x_pu == 0]) > 1:
        keep_small(m.flow, ideal)  # power could circle a loop of these
