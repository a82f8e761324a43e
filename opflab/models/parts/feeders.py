"""What the models of radial feeders share."""

import pyomo.environ as pyo

from opflab.errors import CaseError, listing
from opflab.models.machinery.base import Doc, Model
from opflab.models.parts.pi_model import add_flow_variables
from opflab.models.parts.rectangular import add_voltage_limits
from opflab.network.grid import Grid

ADVICE = 'Take a branch of each loop out of service, or use "socp" or "reconfiguration".'


def require_radial(grid: Grid, advice: str = ADVICE) -> None:
    """Refuse a network that has a loop.

    A path between two reference buses counts as a loop, which the grid above them closes.
    """
    name = grid.network.name
    tree = {k for root in grid.islands for k, _, _ in grid.walk(root)}
    if closing := [k for k in grid.branches if k not in tree]:
        raise CaseError(f"{name} is not radial: branch {listing(closing)} closes a loop. {advice}")
    if second := [i for i in grid.reference_angles if i not in grid.islands]:
        raise CaseError(f"{name} is not radial: the reference bus {listing(second)} is joined to another. {advice}")


def add_feeder_variables(m: Model, grid: Grid) -> None:
    """Add the squared voltages with their limits, and the power into each end of each branch."""
    m.vm_squared = pyo.Var(m.buses, bounds=(0, None), initialize=1, doc=Doc("pu", "|V_i|^2"))
    m.ends = pyo.Set(initialize=[(k, side) for k in grid.branches for side in ("from", "to")], dimen=2)
    add_flow_variables(m)
    add_voltage_limits(m, grid, "|V_i|^2")
