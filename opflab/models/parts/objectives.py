"""What an AC model may minimise in place of the cost."""

import pyomo.environ as pyo

from opflab.models.devices import dc_lines
from opflab.models.machinery.base import Model, minimise
from opflab.network.grid import Grid

# Values of the option `objective`: those of any model that has losses, and those of the exact AC models.
LOSSES = ("cost", "curtailment", "losses", "reactive_losses")
EVERY_OBJECTIVE = (*LOSSES, "voltage_deviation", "line_upgrade")


def add_objective(m: Model, grid: Grid, objective: str) -> None:
    """Add the objective with this name. `add_devices` has already added "cost" and "curtailment"."""
    if objective == "losses":  # what goes into the branches and never comes out
        minimise(m, objective, sum(m.p_flow[end] for end in m.ends) + dc_lines.losses(m), "MW")
    elif objective == "reactive_losses":
        minimise(m, objective, sum(m.q_flow[end] for end in m.ends), "MVAr")
    elif objective == "voltage_deviation":
        vm = m.vm if hasattr(m, "vm") else {i: pyo.sqrt(m.vm_squared[i]) for i in m.buses}
        minimise(m, objective, sum((vm[i] - grid.buses[i].vm_target_pu) ** 2 for i in m.buses), "pu²")
    elif objective == "line_upgrade":
        upgrade_cost = sum(grid.branches[k].upgrade_cost_per_mva_h * m.upgrade[k] for k in m.upgrade)
        minimise(m, objective, m.cost.expr + upgrade_cost, "per hour")
