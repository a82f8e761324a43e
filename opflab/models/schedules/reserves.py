"""Spinning reserve: output that running generators hold back, so that they can add it at short notice."""

from math import inf

import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Quantity, Relation, unless_true
from opflab.network.elements import Label, is_candidate
from opflab.network.horizon import Horizon, Time


def add_reserves(m: Model, horizon: Horizon) -> Quantity:
    """Returns the cost of holding them."""
    rows, needed = horizon.generators, [t for t in horizon.labels if horizon.reserve_mw[t] > 0]
    if not needed:
        return 0
    holders = {t: [g for g in rows if rows[g][t].in_service and rows[g][t].reserve_max_mw > 0] for t in needed}
    every = [(g, t) for t in needed for g in holders[t]]
    formula = r"0 \le r_{g,t} \le \overline{r}_g"
    m.reserve = pyo.Var(every, bounds=lambda m, g, t: (0, rows[g][t].reserve_max_mw), doc=Doc("MW", "r_{g,t}", formula))

    # The requirement. Its dual is the price of reserve.
    @m.Constraint(needed, doc=r"\sum_g r_{g,t} = R_t")
    def reserve_requirement(m: Model, t: Time) -> Relation:
        return unless_true(sum(m.reserve[g, t] for g in holders[t]) == horizon.reserve_mw[t])

    @m.Constraint(every, doc=r"p_{g,t} + r_{g,t} \le \overline{p}_g")
    def headroom(m: Model, g: Label, t: Time) -> Relation:
        unit = rows[g][t]
        if unit.is_committable or unit.p_max_mw == inf:  # commitment.py has the row of a unit that can be off
            return pyo.Constraint.Skip
        share = m.unit_built[g] if is_candidate(unit) else 1
        return m.period[t].p_gen[g] + m.reserve[g, t] <= share * unit.p_max_mw

    return sum(horizon.hours[t] * rows[g][t].reserve_cost_per_mwh * m.reserve[g, t] for g, t in every)
