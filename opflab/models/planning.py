"""Expansion planning on the DC model: which candidate units and lines are worth building?"""

from math import inf

import pyomo.environ as pyo

from opflab.errors import CaseError, listing, require_choice
from opflab.models.machinery.base import Doc, Model, Relation, entries_of, minimise
from opflab.models.machinery.declaring import formulation
from opflab.models.parts import sizing
from opflab.models.switching import PRICES_REMARK, add_switched_network
from opflab.network.candidates import is_upgradable
from opflab.network.elements import Label, is_candidate
from opflab.network.grid import Grid


@formulation(
    "planning",
    title="expansion planning",
    physics="dc",
    objectives=("cost", "investment"),
    with_candidates=True,
    remark=PRICES_REMARK,
)
def build(m: Model, grid: Grid, *, objective: str = "cost", decisions: str = "binary") -> None:
    """Choose which candidates to build. A generator, a branch, storage or a DC line with a `build_cost_per_h` is one.

    The objective "cost" is that of building and running; "investment" is that of building alone. With
    `decisions="continuous"`, any share of a unit, of storage or of a DC line can be built. A branch is built whole or
    not at all. The rating of one that has an `upgrade_max_mva` may change by any amount in its range.
    """
    require_choice("decisions", decisions, ("binary", "continuous"))
    units = {g: unit for g, unit in grid.generators.items() if is_candidate(unit)}
    lines = {k: line for k, line in grid.branches.items() if is_candidate(line)}
    stores = {s: store for s, store in grid.storage.items() if is_candidate(store)}
    dc_lines = {n: line for n, line in grid.dc_lines.items() if is_candidate(line)}
    upgradable = {k: line for k, line in grid.branches.items() if is_upgradable(line)}
    name = grid.network.name
    sizing.check_ranges(grid)
    if not (units or lines or stores or dc_lines or upgradable or grid.is_period):
        raise CaseError(f"{name}: there is nothing to plan. Give each candidate a build_cost_per_h.")
    if unlimited := [g for g, unit in units.items() if unit.p_max_mw - unit.p_min_mw == inf]:
        raise CaseError(f"{name}: generator {listing(unlimited)} is a candidate, so it needs finite limits")

    # The decisions. Each is from 0 to 1, unless a row has a built_min or a built_max.
    m.unit_built = sizing.built_variable(grid, "generators", decisions, "u_g")
    m.line_built = pyo.Var(list(lines), within=pyo.Binary, doc=Doc("", "u_k"))
    if dc_lines:
        m.dc_line_built = sizing.built_variable(grid, "dc_lines", decisions, "u_n")
    add_switched_network(m, grid, {k: m.line_built[k] for k in lines})

    formula = r"u_g \underline{p}_g \le p_g \le u_g \overline{p}_g"

    @m.Constraint(list(units), ["min", "max"], doc=Doc(formula, is_internal=True))
    def if_built(m: Model, g: Label, side: str) -> Relation:
        if side == "min":
            may_be_off = g in entries_of(m, "is_on")
            p_min = min(units[g].p_min_mw, 0) if may_be_off else units[g].p_min_mw
            return m.p_gen[g] - p_min * m.unit_built[g] >= 0
        return m.p_gen[g] - units[g].p_max_mw * m.unit_built[g] <= 0

    for g in units:  # `if_built` takes the place of the bounds
        m.p_gen[g].bounds = None, None

    investment = sizing.building_cost(units, m.unit_built) + sizing.building_cost(lines, m.line_built)
    if stores and grid.is_period:
        m.storage_built = sizing.built_variable(grid, "storage", decisions, "y_s")
        sizing.add_storage_limits(m, stores)
        investment += sizing.building_cost(stores, m.storage_built)
    if dc_lines:
        sizing.add_dc_line_limits(m, dc_lines)
        investment += sizing.building_cost(dc_lines, m.dc_line_built)
    if upgradable:
        investment += sizing.add_upgrades(m, grid, upgradable)

    if objective == "cost":
        m.cost.expr += investment
    else:
        minimise(m, "investment", investment, "per hour")
