"""What an AC model may decide besides the dispatch: taps, phase shifts, shunts and ratings."""

from math import inf, isnan, radians

import pyomo.environ as pyo

from opflab.errors import CaseError
from opflab.models.machinery.base import Doc, Model, Quantity, Relation, entries_of
from opflab.models.machinery.origin import origin_of
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.network.needs import Need


def add_controls(m: Model, grid: Grid) -> None:
    """Add a variable for each tap, shift or shunt that has a range in the tables. Most networks have none."""
    shifts = {k: (radians(low), radians(high)) for k, (low, high) in grid.ranges("shift_deg").items()}
    m.tap = _control_variable(grid.ranges("tap"), Doc("pu", r"\tau_k"))
    m.shift = _control_variable(shifts, Doc("rad", r"\phi_k"))
    m.shunt = _control_variable(grid.ranges("b_shunt_mvar"), Doc("MVAr", "b^{sh}_i"))
    if origin_of(m).options["objective"] == "line_upgrade":
        _add_upgrades(m, grid)


def _control_variable(ranges: dict[Label, tuple[float, float]], doc: Doc) -> pyo.Var:
    middles = {label: (low + high) / 2 for label, (low, high) in ranges.items()}
    return pyo.Var(list(ranges), bounds=ranges or None, initialize=middles, doc=doc)


def _add_upgrades(m: Model, grid: Grid) -> None:
    grid.require(Need.UPGRADES)
    priced = [k for k, line in grid.branches.items() if not isnan(line.upgrade_cost_per_mva_h)]
    if not priced:
        raise CaseError(f"{grid.network.name}: give an upgrade_cost_per_mva_h to each branch that may be upgraded")
    rated = [k for k in priced if grid.branches[k].rating_mva < inf]
    add_upgrade_variable(m, grid, rated)


def add_upgrade_variable(m: Model, grid: Grid, branches: list[Label]) -> None:
    """Add `upgrade`, the MVA that are added to the rating of each of these branches."""

    def bounds(m: Model, k: Label) -> tuple[float, float]:
        line = grid.branches[k]
        return line.upgrade_min_mva, inf if isnan(line.upgrade_max_mva) else line.upgrade_max_mva

    limits = r"\underline{\Delta}_k \le \Delta_k \le \overline{\Delta}_k"
    m.upgrade = pyo.Var(branches, bounds=bounds, doc=Doc("MVA", r"\Delta_k", limits, is_internal=True))


def shunt(m: Model, grid: Grid, i: Label) -> Quantity:
    """The shunt susceptance at bus i, in MVAr at 1 pu: a variable if the model chooses it, and else a number."""
    return m.shunt[i] if i in entries_of(m, "shunt") else grid.buses[i].b_shunt_mvar


def rating_of(m: Model, grid: Grid, k: Label) -> Quantity:
    """The rating of branch k, with any upgrade that the model chooses. None if the branch has no rating."""
    rating = grid.branches[k].rating_mva
    if rating == inf:
        return None
    return rating + m.upgrade[k] if k in entries_of(m, "upgrade") else rating


def hold_at_set_points(m: Model, grid: Grid) -> None:
    """Fix each unit, PCC and DC line at its `p_mw`. Units and PCCs at a reference bus stay free, for the losses."""
    units = [g for g, unit in grid.generators.items() if unit.bus not in grid.reference_angles]
    pccs = [c for c, pcc in grid.grid_connections.items() if pcc.bus not in grid.reference_angles]

    @m.Constraint(units, doc=r"p_g = p^{set}_g")
    def set_point(m: Model, g: Label) -> Relation:
        return m.p_gen[g] == grid.generators[g].p_mw

    @m.Constraint(pccs, doc=r"p^{in}_c - p^{out}_c = p^{set}_c")
    def trade_set_point(m: Model, c: Label) -> Relation:
        return m.p_import[c] - m.p_export[c] == grid.grid_connections[c].p_mw

    if grid.dc_lines:

        @m.Constraint(m.dc_lines, doc=r"f_n = p^{set}_n")
        def dc_set_point(m: Model, n: Label) -> Relation:
            return m.dc_flow[n] == grid.dc_lines[n].p_mw
