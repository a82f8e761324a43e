"""What an AC model may decide besides the dispatch: taps, phase shifts, shunts and ratings."""

from math import inf, isnan, radians

import pyomo.environ as pyo

from opflab.errors import CaseError
from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.models.machinery.origin import origin_of
from opflab.network.elements import Label
from opflab.network.grid import Grid


def add_controls(m: Model, grid: Grid) -> None:
    """A variable for each tap, shift or shunt that has a range in the tables. Most networks have none."""
    taps, shunts = grid.ranges("tap"), grid.ranges("b_shunt_mvar")
    shifts = {k: (radians(low), radians(high)) for k, (low, high) in grid.ranges("shift_deg").items()}
    kinds = ("tap", taps, "pu", r"\tau_k"), ("shift", shifts, "rad", r"\phi_k"), ("shunt", shunts, "MVAr", "b^{sh}_i")
    for name, ranges, unit, symbol in kinds:
        middles = {label: (low + high) / 2 for label, (low, high) in ranges.items()}
        m.add_component(name, pyo.Var(list(ranges), bounds=ranges or None, initialize=middles, doc=Doc(unit, symbol)))
    if origin_of(m).options["objective"] == "line_upgrade":
        priced = [k for k, line in grid.branches.items() if not isnan(line.upgrade_cost_per_mva_h)]
        if not priced:
            raise CaseError(f"{grid.network.name}: give an upgrade_cost_per_mva_h to each branch that may be upgraded")
        rated = [k for k in priced if grid.branches[k].rating_mva < inf]
        m.upgrade = pyo.Var(rated, bounds=(0, None), doc=Doc("MVA", is_internal=True))


def shunt(m: Model, grid: Grid, i: Label) -> Quantity:
    return m.shunt[i] if hasattr(m, "shunt") and i in m.shunt else grid.buses[i].b_shunt_mvar


def rating_of(m: Model, grid: Grid, k: Label) -> Quantity:
    """With any upgrade that the model chooses. None if the branch has no rating."""
    rating = grid.branches[k].rating_mva
    return None if rating == inf else rating + m.upgrade[k] if k in vars(m).get("upgrade", ()) else rating


def hold_at_set_points(m: Model, grid: Grid) -> None:
    """Each unit and PCC keeps its `p_mw`, except for those at a reference bus, which make up the losses."""
    units = [g for g, unit in grid.generators.items() if unit.bus not in grid.reference_angles]
    pccs = [c for c, pcc in grid.grid_connections.items() if pcc.bus not in grid.reference_angles]

    @m.Constraint(units, doc=r"p_g = p^{set}_g")
    def set_point(m: Model, g: Label) -> Relation:
        return m.p_gen[g] == grid.generators[g].p_mw

    @m.Constraint(pccs, doc=r"p^{in}_c - p^{out}_c = p^{set}_c")
    def trade_set_point(m: Model, c: Label) -> Relation:
        return m.p_import[c] - m.p_export[c] == grid.grid_connections[c].p_mw

    if grid.dc_lines:
        held = {n: m.dc_flow[n] == line.p_mw for n, line in grid.dc_lines.items()}
        m.dc_set_point = pyo.Constraint(m.dc_lines, rule=lambda m, n: held[n], doc=r"f_n = p^{set}_n")
