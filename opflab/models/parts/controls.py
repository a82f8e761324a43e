"""What an AC model may decide besides the dispatch: taps, phase shifts, shunts and ratings."""

from math import inf, isnan, radians

import pyomo.environ as pyo

from opflab.errors import CaseError
from opflab.models.parts.base import Model, Quantity, Relation
from opflab.network.elements import Label
from opflab.network.grid import Grid


def add_controls(m: Model, grid: Grid) -> None:
    """A variable for each tap, shift or shunt that has a range in the tables. Most networks have none."""
    taps, shunts = grid.ranges("tap"), grid.ranges("b_shunt_mvar")
    shifts = {k: (radians(low), radians(high)) for k, (low, high) in grid.ranges("shift_deg").items()}
    for name, ranges, unit in (("tap", taps, "pu"), ("shift", shifts, "rad"), ("shunt", shunts, "MVAr")):
        middles = {label: (low + high) / 2 for label, (low, high) in ranges.items()}
        m.add_component(name, pyo.Var(list(ranges), bounds=ranges or None, initialize=middles, doc=unit))
    if m._origin.options["objective"] == "line_upgrade":
        priced = [k for k, line in grid.branches.items() if not isnan(line.upgrade_cost_per_mva_h)]
        if not priced:
            raise CaseError(f"{grid.network.name}: give an upgrade_cost_per_mva_h to each branch that may be upgraded")
        m.upgrade = pyo.Var([k for k in priced if grid.branches[k].rating_mva < inf], bounds=(0, None), doc="MVA")


def shunt(m: Model, grid: Grid, i: Label) -> Quantity:
    return m.shunt[i] if hasattr(m, "shunt") and i in m.shunt else grid.buses[i].b_shunt_mvar


def hold_at_set_points(m: Model, grid: Grid) -> None:
    """Each unit and PCC keeps its `p_mw`, but for those at a reference bus, which make up the losses."""
    units = [g for g, unit in grid.generators.items() if unit.bus not in grid.reference_angles]
    pccs = [c for c, pcc in grid.grid_connections.items() if pcc.bus not in grid.reference_angles]

    @m.Constraint(units, doc=r"p_g = p^{set}_g")
    def set_point(m: Model, g: Label) -> Relation:
        return m.p_gen[g] == grid.generators[g].p_mw

    @m.Constraint(pccs, doc=r"p^{in}_c - p^{out}_c = p^{set}_c")
    def trade_set_point(m: Model, c: Label) -> Relation:
        return m.p_import[c] - m.p_export[c] == grid.grid_connections[c].p_mw
