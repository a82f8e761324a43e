"""DistFlow, by Baran and Wu (1989): a radial feeder in flows, squared voltages and squared currents, with no angles.

One of its equations is not convex. Relaxed to an inequality, as by Farivar and Low (2013), it is a second-order cone.
"""

from cmath import rect
from collections.abc import Callable
from math import radians

import pyomo.environ as pyo

from opflab.models.ac_branch_flow import add_balance_and_limits
from opflab.models.devices import add_devices
from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.models.machinery.declaring import formulation
from opflab.models.parts.feeders import add_feeder_variables, require_radial
from opflab.models.parts.objectives import add_objective
from opflab.models.parts.products import RELAXATION, TANGENT
from opflab.models.parts.rectangular import add_angle_limits
from opflab.network.elements import Label
from opflab.network.grid import Grid

VoltageAt = Callable[[Label, str], Quantity]  # the squared voltage at the "from" or the "to" end of a branch


@formulation("distflow", title="DistFlow relaxation", **RELAXATION)
def build(m: Model, grid: Grid, *, objective: str = "cost", line_limit: str = "apparent") -> None:
    """The DistFlow relaxation. Its optimum is a lower bound, and is the AC optimum wherever every cone is tight."""
    require_radial(grid)
    add_devices(m, grid)  # p_gen and the rest; supply, demand, q_supply, q_demand and the cost
    add_feeder_variables(m, grid)  # vm_squared with its limits, p_flow and q_flow

    def voltage_at(k: Label, side: str) -> Quantity:
        line = grid.branches[k]
        return m.vm_squared[line.from_bus if side == "from" else line.to_bus]

    add_distflow(m, grid, voltage_at)
    add_balance_and_limits(m, grid, line_limit)
    add_objective(m, grid, objective)


def add_distflow(m: Model, grid: Grid, voltage_at: VoltageAt) -> None:
    """Add the DistFlow equations of each series impedance r + jx. Textbooks have no tap and no charging around it."""
    grid.require_impedances()
    lines = grid.branches
    r = {k: line.r_pu / grid.base_mva for k, line in lines.items()}
    x = {k: line.x_pu / grid.base_mva for k, line in lines.items()}
    m.current_squared = pyo.Var(m.branches, bounds=(0, None), initialize=0, doc=Doc("MVA²", r"\ell_k"))
    m.q_series = pyo.Var(m.branches, initialize=0, doc=Doc("MVAr", "Q_k"))
    p = {k: m.p_flow[k, "from"] for k in lines}
    q = m.q_series
    sending = {k: voltage_at(k, "from") / line.tap**2 for k, line in lines.items()}

    # What enters a branch, less its losses, leaves at the other end.
    @m.Constraint(m.branches, doc=r"-P_{ji} = P_{ij} - r_k \, \ell_k")
    def series_loss(m: Model, k: Label) -> Relation:
        return -m.p_flow[k, "to"] == p[k] - r[k] * m.current_squared[k]

    formula = r"Q_{ij} = Q_k - b^c_k |V_i|^2 / 2, \quad -Q_{ji} = Q_k - x_k \, \ell_k + b^c_k |V_j|^2 / 2"

    @m.Constraint(m.ends, doc=formula)
    def q_series_loss(m: Model, k: Label, side: str) -> Relation:
        charging = grid.base_mva * lines[k].b_pu / 2
        if side == "from":
            return m.q_flow[k, "from"] == q[k] - charging * sending[k]
        return -m.q_flow[k, "to"] == q[k] - x[k] * m.current_squared[k] + charging * voltage_at(k, "to")

    # Ohm's law, V_j = V_i - z I, with both sides squared.
    formula = r"|V_j|^2 = |V_i|^2 - 2 (r_k P_{ij} + x_k Q_k) + (r_k^2 + x_k^2) \, \ell_k"

    @m.Constraint(m.branches, doc=Doc(formula, unit="pu", is_internal=True))
    def voltage_drop(m: Model, k: Label) -> Relation:
        drop = 2 * (r[k] * p[k] + x[k] * q[k])
        rise = (r[k] ** 2 + x[k] ** 2) * m.current_squared[k]
        return voltage_at(k, "to") == sending[k] - drop + rise

    # The definition of the current, |S|² = |V|² |I|², relaxed from = to ≤.
    @m.Constraint(m.branches, doc=Doc(r"P_{ij}^2 + Q_k^2 \le |V_i|^2 \, \ell_k", unit="MVA²", is_internal=True))
    def current_cone(m: Model, k: Label) -> Relation:
        return p[k] ** 2 + q[k] ** 2 - sending[k] * m.current_squared[k] <= 0

    def product(k: Label) -> tuple[Quantity, Quantity]:  # V_i conj(V_j), whose angle is that across the branch
        real = sending[k] - r[k] * p[k] - x[k] * q[k]
        imaginary = x[k] * p[k] - r[k] * q[k]
        ratio = rect(lines[k].tap, radians(lines[k].shift_deg))
        return ratio.real * real - ratio.imag * imaginary, ratio.imag * real + ratio.real * imaginary

    _add_products(m, grid, product)


def _add_products(m: Model, grid: Grid, product: Callable[[Label], tuple[Quantity, Quantity]]) -> None:
    """Add `w_real` and `w_imag`, from which the angles can be found afterwards, and the angle limits.

    The products of parallel branches are added up, since only one of them is ever closed.
    """
    w_real: dict[tuple[Label, Label], Quantity] = {}
    w_imag: dict[tuple[Label, Label], Quantity] = {}
    for k, line in grid.branches.items():
        i, j = line.from_bus, line.to_bus
        real, imaginary = product(k)
        if (j, i) in w_real:  # a parallel branch runs the other way, and W_ji is the conjugate of W_ij
            i, j = j, i
            imaginary = -1 * imaginary
        w_real[i, j] = w_real.get((i, j), 0) + real
        w_imag[i, j] = w_imag.get((i, j), 0) + imaginary
    m.pairs = pyo.Set(initialize=list(w_real), dimen=2)
    formula = r"\mathrm{Re} \, W_{ij} = |V_i|^2 - r_k P_{ij} - x_k Q_k"
    m.w_real = pyo.Expression(m.pairs, rule=lambda m, i, j: w_real[i, j], doc=formula)
    formula = r"\mathrm{Im} \, W_{ij} = x_k P_{ij} - r_k Q_k"
    m.w_imag = pyo.Expression(m.pairs, rule=lambda m, i, j: w_imag[i, j], doc=formula)
    add_angle_limits(m, grid, TANGENT, lambda m, k, i, j: product(k))
