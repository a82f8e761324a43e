"""Voltage angles as variables, for the DC and polar models."""

from math import inf, radians

import pyomo.environ as pyo

from opflab.models.parts.base import Model, Quantity, Relation
from opflab.network.elements import Branch, Label
from opflab.network.grid import Grid


def add_angles(m: Model, grid: Grid) -> None:
    m.theta = pyo.Var(m.buses, initialize=flat_angles(grid), doc="rad")

    @m.Constraint(list(grid.reference_angles), doc=r"\theta_r = \theta^{ref}_r")
    def reference(m: Model, i: Label) -> Relation:
        return m.theta[i] == grid.reference_angles[i]

    @m.Constraint(m.branches, doc=r"\underline{\theta}_k \le \theta_i - \theta_j \le \overline{\theta}_k")
    def angle_limit(m: Model, k: Label) -> Relation:
        line = grid.branches[k]
        return within_angle_limits(line, m.theta[line.from_bus] - m.theta[line.to_bus])


def within_angle_limits(line: Branch, difference: Quantity) -> Relation:
    if line.angle_min_deg == -inf and line.angle_max_deg == inf:
        return pyo.Constraint.Skip
    return radians(line.angle_min_deg), difference, radians(line.angle_max_deg)


def flat_angles(grid: Grid) -> dict[Label, float]:
    """A start at which every bus has the angle of its reference."""
    return {i: grid.reference_angles[root] for root, island in grid.islands.items() for i in island}
