"""Feeder reconfiguration: which switches to open, so that the network is radial and every bus is still supplied."""

from dataclasses import replace
from math import inf

import pyomo.environ as pyo

from opflab.errors import CaseError, listing
from opflab.models.ac_branch_flow import add_balance_and_limits
from opflab.models.devices import add_devices
from opflab.models.distflow import add_distflow
from opflab.models.machinery.base import Doc, Model, Quantity, Relation, unless_true
from opflab.models.machinery.declaring import formulation
from opflab.models.parts.feeders import add_feeder_variables, require_radial
from opflab.models.parts.objectives import add_objective
from opflab.models.parts.pi_model import ends_at
from opflab.models.parts.products import RELAXATION
from opflab.network.elements import Label
from opflab.network.grid import Grid

REMARK = "Any prices are those with the switches fixed."


@formulation("reconfiguration", title="feeder reconfiguration", with_open_branches=True, remark=REMARK, **RELAXATION)
def build(m: Model, grid: Grid, *, objective: str = "cost", line_limit: str = "apparent") -> None:
    """DistFlow, in which any branch that `is_switchable` may be open or closed, whether it is in service or not."""
    switchable = [k for k, line in grid.branches.items() if line.is_switchable]
    if unlimited := [i for i, bus in grid.buses.items() if bus.vm_max_pu == inf]:
        raise CaseError(f"{grid.network.name}: reconfiguration needs a vm_max_pu at bus {listing(unlimited)}")
    fixed = replace(grid, branches={k: line for k, line in grid.branches.items() if not line.is_switchable})
    require_radial(fixed, "No switch is in that loop, so make one of its branches switchable.")
    add_devices(m, grid)
    add_feeder_variables(m, grid)
    m.is_open = pyo.Var(switchable, within=pyo.Binary, initialize=0, doc=Doc("", "1 - u_k"))
    closed = {k: 1 - m.is_open[k] if k in m.is_open else 1 for k in grid.branches}

    # A branch sees u |V|² at each end: its bus's voltage if it is closed, and 0 if it is open. With no voltage,
    # DistFlow lets nothing flow. These four rows make that product linear, and are exact for a binary u.
    m.end_voltage = pyo.Var(m.ends, bounds=(0, None), initialize=1, doc=Doc("pu", r"u_k |V_i|^2", is_internal=True))
    formula = r"\underline{V}_i^2 u_k \le u_k |V_i|^2 \le \overline{V}_i^2 u_k, \quad \text{and likewise for } 1 - u_k"

    @m.Constraint(m.ends, ["closed", "open"], ["min", "max"], doc=Doc(formula, unit="pu", is_internal=True))
    def switch(m: Model, k: Label, side: str, state: str, limit: str) -> Relation:
        line = grid.branches[k]
        i = line.from_bus if side == "from" else line.to_bus
        if state == "closed":
            product = m.end_voltage[k, side]  # u |V|²
            binary = closed[k]
        else:
            product = m.vm_squared[i] - m.end_voltage[k, side]  # (1 - u) |V|²
            binary = 1 - closed[k]
        if limit == "min":  # wider than the bus's own limits, so that those keep their duals
            return product >= (0.99 * grid.buses[i].vm_min_pu) ** 2 * binary
        return product <= (1.01 * grid.buses[i].vm_max_pu) ** 2 * binary

    add_distflow(m, grid, lambda k, side: m.end_voltage[k, side])
    _add_radiality(m, grid, closed)
    add_balance_and_limits(m, grid, line_limit)
    add_objective(m, grid, objective)


def _add_radiality(m: Model, grid: Grid, closed: dict[Label, Quantity]) -> None:
    """Add the radiality constraints: the closed branches form one tree for each reference bus."""
    roots = grid.reference_angles

    # Each closed branch feeds one of its ends, and each bus except the roots is fed by one branch.
    m.feeds = pyo.Var(m.ends, within=pyo.Binary, initialize=0, doc=Doc("", r"\beta_{ki}"))

    @m.Constraint(m.branches, doc=Doc(r"\beta_{ki} + \beta_{kj} = u_k", unit="", is_internal=True))
    def one_direction(m: Model, k: Label) -> Relation:
        return m.feeds[k, "from"] + m.feeds[k, "to"] == closed[k]

    @m.Constraint(m.buses, doc=Doc(r"\sum_k \beta_{ki} = 1 \text{, or 0 at a root}", unit="", is_internal=True))
    def one_parent(m: Model, i: Label) -> Relation:
        parents = sum(m.feeds[end] for end in ends_at(grid, i))
        return unless_true(parents == (0 if i in roots else 1))

    # That still allows a ring that is cut off and supplies itself. So a root sends each bus a fictitious good:
    # these are the single-commodity flow constraints.
    m.good = pyo.Var(m.branches, initialize=0, doc=Doc("", "g_k"))

    formula = r"\sum_{k \to i} g_k - \sum_{i \to k} g_k = 1 / n"

    @m.Constraint([i for i in grid.buses if i not in roots], doc=Doc(formula, unit="", is_internal=True))
    def connected(m: Model, i: Label) -> Relation:
        arriving = sum(m.good[k] for k in grid.branches_into[i])
        leaving = sum(m.good[k] for k in grid.branches_out_of[i])
        return arriving - leaving == 1 / len(grid.buses)

    @m.Constraint(m.ends, doc=Doc(r"-\beta_{ki} \le g_k \le \beta_{kj}", unit="", is_internal=True))
    def good_if_fed(m: Model, k: Label, side: str) -> Relation:
        return (m.good[k] if side == "to" else -m.good[k]) <= m.feeds[k, side]
