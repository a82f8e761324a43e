"""Expansion planning on the DC model: which candidate units and lines are worth building?"""

from math import inf

import pyomo.environ as pyo

from opflab.errors import CaseError, listing, require_choice
from opflab.models.machinery.base import Doc, Model, Quantity, Relation, entries_of, minimise
from opflab.models.machinery.declaring import formulation
from opflab.models.switching import PRICES_REMARK, add_switched_network
from opflab.network.elements import Label, Storage, is_candidate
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
    """Choose which candidates to build. A candidate is a generator, a branch or storage with a `build_cost_per_h`.

    The objective "cost" is that of building and running; "investment" is that of building alone. With
    `decisions="continuous"`, any share of a unit or of storage can be built. A line is built whole or not at all.
    """
    require_choice("decisions", decisions, ("binary", "continuous"))
    units = {g: unit for g, unit in grid.generators.items() if is_candidate(unit)}
    lines = {k: line for k, line in grid.branches.items() if is_candidate(line)}
    stores = {s: store for s, store in grid.storage.items() if is_candidate(store)}
    name = grid.network.name
    if not (units or lines or stores or grid.is_period):
        raise CaseError(f"{name}: there is nothing to plan. Give each candidate a build_cost_per_h.")
    if unlimited := [g for g, unit in units.items() if unit.p_max_mw - unit.p_min_mw == inf]:
        raise CaseError(f"{name}: generator {listing(unlimited)} is a candidate, so it needs finite limits")
    domain = pyo.Binary if decisions == "binary" else pyo.UnitInterval
    m.unit_built = pyo.Var(list(units), within=domain, doc=Doc("", "u_g"))
    m.line_built = pyo.Var(list(lines), within=pyo.Binary, doc=Doc("", "u_k"))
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

    investment = sum(unit.build_cost_per_h * m.unit_built[g] for g, unit in units.items())
    investment += sum(line.build_cost_per_h * m.line_built[k] for k, line in lines.items())
    if stores and grid.is_period:
        investment += _add_storage_candidates(m, stores, domain)
    if objective == "cost":
        m.cost.expr += investment
    else:
        minimise(m, "investment", investment, "per hour")


def _add_storage_candidates(m: Model, stores: dict[Label, Storage], domain: pyo.Set) -> Quantity:
    """Add `storage_built` and the power limits that depend on it, and return the cost of building.

    The share that is built scales the energy too: see devices/storage.py.
    """
    m.storage_built = pyo.Var(list(stores), within=domain, doc=Doc("", "y_s"))
    formula = Doc(r"p^c_s \le y_s \overline{p}^c_s, \quad p^d_s \le y_s \overline{p}^d_s", is_internal=True)

    @m.Constraint(list(stores), ["charge", "discharge"], doc=formula)
    def power_if_built(m: Model, s: Label, direction: str) -> Relation:
        if direction == "charge":
            return m.p_charge[s] - stores[s].intake_max_mw * m.storage_built[s] <= 0
        return m.p_discharge[s] - stores[s].p_max_mw * m.storage_built[s] <= 0

    return sum(store.build_cost_per_h * m.storage_built[s] for s, store in stores.items())
