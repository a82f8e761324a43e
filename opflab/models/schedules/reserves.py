"""Spinning reserve: output that running generators hold back, so that they can add it at short notice."""

from math import inf

import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Quantity, Relation, unless_true
from opflab.network.elements import Label, is_candidate
from opflab.network.horizon import Horizon, Time


def add_reserves(m: Model, horizon: Horizon) -> Quantity:
    """Add the variable `reserve` and its constraints, and return the cost of holding it."""
    generators = horizon.generators
    periods = [t for t in horizon.labels if horizon.reserve_mw[t] > 0]
    if not periods:
        return 0
    providers = {
        t: [g for g in generators if generators[g][t].in_service and generators[g][t].reserve_max_mw > 0]
        for t in periods
    }
    keys = [(g, t) for t in periods for g in providers[t]]
    doc = Doc("MW", "r_{g,t}", r"0 \le r_{g,t} \le \overline{r}_g")
    m.reserve = pyo.Var(keys, bounds=lambda m, g, t: (0, generators[g][t].reserve_max_mw), doc=doc)

    # The requirement. Its dual is the price of reserve.
    @m.Constraint(periods, doc=r"\sum_g r_{g,t} = R_t")
    def reserve_requirement(m: Model, t: Time) -> Relation:
        return unless_true(sum(m.reserve[g, t] for g in providers[t]) == horizon.reserve_mw[t])

    @m.Constraint(keys, doc=r"p_{g,t} + r_{g,t} \le \overline{p}_g")
    def headroom(m: Model, g: Label, t: Time) -> Relation:
        unit = generators[g][t]
        if unit.is_committable or unit.p_max_mw == inf:  # commitment.py has the row of a unit that can be off
            return pyo.Constraint.Skip
        share = m.unit_built[g] if is_candidate(unit) else 1
        return m.period[t].p_gen[g] + m.reserve[g, t] <= share * unit.p_max_mw

    return sum(horizon.hours[t] * generators[g][t].reserve_cost_per_mwh * m.reserve[g, t] for g, t in keys)
