"""Voltages in polar coordinates: angles, which the DC models have too, and magnitudes."""

from collections.abc import Mapping
from math import inf, radians

import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.network.elements import Branch, Label
from opflab.network.grid import Grid
from opflab.solvers import seldom_binding

ANGLE_LIMIT = Doc(r"\underline{\theta}_k \le \theta_i - \theta_j \le \overline{\theta}_k", unit="rad")


def add_angles(m: Model, grid: Grid) -> None:
    """Add the voltage angles `theta`, the equation that fixes each reference bus, and the angle limits."""
    flat_start = {i: grid.reference_angles[root] for i, root in grid.root_of.items()}
    m.theta = pyo.Var(m.buses, initialize=lambda m, i: flat_start[i], doc=Doc("rad", r"\theta_i"))

    @m.Constraint(list(grid.reference_angles), doc=Doc(r"\theta_r = \theta^{ref}_r", unit="rad"))
    def reference(m: Model, i: Label) -> Relation:
        return m.theta[i] == grid.reference_angles[i]

    @m.Constraint(m.branches, doc=ANGLE_LIMIT)
    def angle_limit(m: Model, k: Label) -> Relation:
        line = grid.branches[k]
        return within_angle_limits(line, m.theta[line.from_bus] - m.theta[line.to_bus])

    seldom_binding(m.angle_limit)


def within_angle_limits(line: Branch, difference: Quantity) -> Relation:
    """The limits on this angle difference across a branch, or `Constraint.Skip` if it has none."""
    if line.angle_min_deg == -inf and line.angle_max_deg == inf:
        return pyo.Constraint.Skip
    return radians(line.angle_min_deg), difference, radians(line.angle_max_deg)


def add_magnitudes(m: Model, grid: Grid, start: Mapping[Label, float]) -> None:
    """Add the voltage magnitudes `vm`, within their limits and with these starting values."""
    limits = {i: (bus.vm_min_pu, bus.vm_max_pu) for i, bus in grid.buses.items()}
    doc = Doc("pu", "V_i", r"\underline{V}_i \le V_i \le \overline{V}_i")
    m.vm = pyo.Var(m.buses, bounds=limits, initialize=start, doc=doc)
