"""Voltages in rectangular coordinates, V = v + jw, with their limits and the reference."""

from cmath import rect
from collections.abc import Callable
from math import cos, radians, sin

import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.idle import idle_voltages
from opflab.solvers import seldom_binding

# The real and imaginary parts of Vi conj(Vj), for the branch k from i to j.
Product = Callable[[Model, Label, Label, Label], tuple[Quantity, Quantity]]


def add_rectangular_voltages(m: Model, grid: Grid) -> None:
    """Add `v`, `w` and `vm_squared`, the limits on voltages and angles, and the angle of each reference bus."""
    start = {i: rect(vm, angle) for i, (vm, angle) in idle_voltages(grid).items()}
    m.v = pyo.Var(m.buses, initialize=lambda m, i: start[i].real, doc=Doc("pu", "v_i"))
    m.w = pyo.Var(m.buses, initialize=lambda m, i: start[i].imag, doc=Doc("pu", "w_i"))

    @m.Expression(m.buses, doc="|V_i|^2 = v_i^2 + w_i^2")
    def vm_squared(m: Model, i: Label) -> Quantity:
        return m.v[i] ** 2 + m.w[i] ** 2

    add_voltage_limits(m, grid, "v_i^2 + w_i^2")

    angles = grid.reference_angles

    # With a reference angle of 0, these two say w = 0 and v >= 0.
    @m.Constraint(list(angles), doc=Doc(r"w_r \cos\theta^{ref}_r - v_r \sin\theta^{ref}_r = 0", unit="pu"))
    def reference(m: Model, i: Label) -> Relation:
        return m.w[i] * cos(angles[i]) - m.v[i] * sin(angles[i]) == 0

    formula = r"v_r \cos\theta^{ref}_r + w_r \sin\theta^{ref}_r \ge 0"

    @m.Constraint(list(angles), doc=Doc(formula, unit="pu", is_internal=True))
    def reference_side(m: Model, i: Label) -> Relation:
        return m.v[i] * cos(angles[i]) + m.w[i] * sin(angles[i]) >= 0

    add_angle_limits(m, grid, r"\mathrm{Im}(V_i V_j^*) / \mathrm{Re}(V_i V_j^*)", _product)
    seldom_binding(m.angle_limit)


def add_voltage_limits(m: Model, grid: Grid, symbol: str) -> None:
    """Add the limits on `vm_squared`, which this model writes with this symbol."""

    @m.Constraint(m.buses, doc=Doc(rf"\underline{{V}}_i^2 \le {symbol} \le \overline{{V}}_i^2", unit="pu"))
    def voltage_limit(m: Model, i: Label) -> Relation:
        return grid.buses[i].vm_min_pu ** 2, m.vm_squared[i], grid.buses[i].vm_max_pu ** 2


def add_angle_limits(m: Model, grid: Grid, tangent: str, product: Product) -> None:
    """Add the angle limits, each side as a half-plane for Vi conj(Vj). `tangent` is its Im / Re in LaTeX."""
    formula = rf"\tan\underline{{\theta}}_k \le {tangent} \le \tan\overline{{\theta}}_k"

    @m.Constraint(m.branches, ["min", "max"], doc=Doc(formula, unit="pu"))
    def angle_limit(m: Model, k: Label, side: str) -> Relation:
        line = grid.branches[k]
        limit = line.angle_min_deg if side == "min" else line.angle_max_deg
        from_shift_deg = line.shift_deg - limit if side == "min" else limit - line.shift_deg
        # Beyond 90 degrees, the half-plane would cut off ordinary angles. The check still tests the limit.
        if from_shift_deg > 90:
            return pyo.Constraint.Skip
        real, imaginary = product(m, k, line.from_bus, line.to_bus)
        beyond = imaginary * cos(radians(limit)) - real * sin(radians(limit))  # |Vi| |Vj| sin(θi - θj - limit)
        return beyond >= 0 if side == "min" else beyond <= 0


def _product(m: Model, k: Label, i: Label, j: Label) -> tuple[Quantity, Quantity]:
    return m.v[i] * m.v[j] + m.w[i] * m.w[j], m.w[i] * m.v[j] - m.v[i] * m.w[j]
