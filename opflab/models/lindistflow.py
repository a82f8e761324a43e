"""LinDistFlow, by Baran and Wu (1989): DistFlow without its losses. It is the DC model of feeders."""

from math import radians

import numpy as np

from opflab.models.ac_branch_flow import add_balance_and_limits
from opflab.models.devices import add_devices
from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.models.machinery.declaring import formulation
from opflab.models.machinery.operating_point import with_ac_flows
from opflab.models.machinery.origin import Origin, PointFields
from opflab.models.machinery.values import values
from opflab.models.parts.angles import ANGLE_LIMIT, within_angle_limits
from opflab.models.parts.feeders import add_feeder_variables, require_radial
from opflab.network.elements import Label
from opflab.network.grid import Grid


def _read(m: Model, origin: Origin) -> PointFields:
    grid = origin.grid
    angles = grid.angles_from(values(m, "angle_across", grid.branches), grid.reference_angles)
    vm = np.sqrt(np.maximum(values(m, "vm_squared", grid.buses), 0))
    return with_ac_flows(m, grid, vm, angles)


@formulation(
    "lindistflow",
    title="LinDistFlow",
    physics="near_ac",
    losses=False,
    remark="With no losses, these voltages are a little high. opflab.power_flow(result) gives the true ones.",
    read=_read,
)
def build(m: Model, grid: Grid, *, line_limit: str = "apparent") -> None:
    """A lossless model of a radial feeder, which keeps the voltage drop and the reactive power.

    It is linear, except for a limit on apparent power or current.
    """
    require_radial(grid)
    add_devices(m, grid)  # p_gen and the rest; supply, demand, q_supply, q_demand and the cost
    add_feeder_variables(m, grid)  # vm_squared with its limits, p_flow and q_flow
    lines = grid.branches
    base = grid.base_mva

    # Textbooks have no tap and no charging, and then these two are the bus's own voltage and the branch's own flow.
    sending = {k: m.vm_squared[line.from_bus] / line.tap**2 for k, line in lines.items()}
    q = {k: m.q_flow[k, "from"] + base * line.b_pu / 2 * sending[k] for k, line in lines.items()}

    @m.Constraint(m.branches, doc=r"-P_{ji} = P_{ij}")
    def no_loss(m: Model, k: Label) -> Relation:
        return -m.p_flow[k, "to"] == m.p_flow[k, "from"]

    @m.Constraint(m.branches, doc=r"-Q_{ji} = Q_{ij} + b^c_k (|V_i|^2 + |V_j|^2) / 2")
    def q_no_loss(m: Model, k: Label) -> Relation:
        return -m.q_flow[k, "to"] == q[k] + base * lines[k].b_pu / 2 * m.vm_squared[lines[k].to_bus]

    @m.Constraint(m.branches, doc=Doc(r"|V_j|^2 = |V_i|^2 - 2 (r_k P_{ij} + x_k Q_{ij})", unit="pu", is_internal=True))
    def voltage_drop(m: Model, k: Label) -> Relation:
        drop = 2 * (lines[k].r_pu * m.p_flow[k, "from"] + lines[k].x_pu * q[k]) / base
        return m.vm_squared[lines[k].to_bus] == sending[k] - drop

    @m.Expression(m.branches, doc=r"\theta_i - \theta_j = x_k P_{ij} - r_k Q_{ij} + \phi_k")
    def angle_across(m: Model, k: Label) -> Quantity:
        return (lines[k].x_pu * m.p_flow[k, "from"] - lines[k].r_pu * q[k]) / base + radians(lines[k].shift_deg)

    @m.Constraint(m.branches, doc=ANGLE_LIMIT)
    def angle_limit(m: Model, k: Label) -> Relation:
        return within_angle_limits(lines[k], m.angle_across[k])

    add_balance_and_limits(m, grid, line_limit)
