"""Ramp limits: how far a generator's output can move from one period to the next.

For a unit that is always on, u = 1 and v = w = 0, and each row is the textbook's. The other terms lift the limit at a
start or a stop by no more than is needed, as in Damci-Kurt, Küçükyavuz, Rajan and Atamtürk (2016).
"""

from math import inf, isnan

import pyomo.environ as pyo

from opflab.models.machinery.base import Model, Relation
from opflab.models.schedules.units import Units
from opflab.network.elements import Generator, Label
from opflab.network.horizon import Horizon, Time


def add_ramps(m: Model, horizon: Horizon) -> None:
    units, rows = Units(m, horizon), horizon.generators

    def before(g: Label, t: Time) -> Generator:
        if horizon.before[t] is not None:
            return rows[g][horizon.before[t]]
        unit = rows[g][t]  # before the first period, its output is known, or else it has no ramp limit
        is_known = not (isnan(unit.initial_mw) or (unit.is_committable and unit.initial_h < 0))
        return unit._replace(p_min_mw=unit.initial_mw, p_max_mw=unit.initial_mw, stop_max_mw=inf, in_service=is_known)

    every = ((g, t, unit) for g in rows for t, unit in rows[g].items() if unit.in_service)
    limited = ((g, t) for g, t, unit in every if min(unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h) < inf)
    steps = [(g, t) for g, t in limited if before(g, t).in_service]

    # Reserve is of no use unless the unit can reach it within the period, so it counts against the ramp.
    formula = r"p_{g,t} + r_{g,t} - p_{g,t-1} \le R^{up}_g h_t (u_{g,t} - v_{g,t}) "

    @m.Constraint(steps, doc=formula + r"+ p^{start}_g v_{g,t} - \underline{p}_g w_{g,t}")
    def ramp_up(m: Model, g: Label, t: Time) -> Relation:
        now, then, most = rows[g][t], before(g, t), rows[g][t].ramp_up_mw_per_h * horizon.hours[t]
        if most >= now.p_max_mw - then.p_min_mw:  # it can never bind
            return pyo.Constraint.Skip
        rise = units.output(g, t) + units.reserve(g, t) - units.output(g, horizon.before[t])
        if not now.is_committable:
            return rise <= most
        on, start, stop = units.on(g, t), units.start(g, t), units.stop(g, t)
        return rise <= most * (on - start) + min(now.start_max_mw, now.p_max_mw) * start - then.p_min_mw * stop

    formula = r"p_{g,t-1} - p_{g,t} \le R^{down}_g h_t (u_{g,t} - v_{g,t}) "

    @m.Constraint(steps, doc=formula + r"+ p^{stop}_g w_{g,t} - \underline{p}_g v_{g,t}")
    def ramp_down(m: Model, g: Label, t: Time) -> Relation:
        now, then, most = rows[g][t], before(g, t), rows[g][t].ramp_down_mw_per_h * horizon.hours[t]
        if most >= then.p_max_mw - now.p_min_mw:
            return pyo.Constraint.Skip
        fall = units.output(g, horizon.before[t]) - units.output(g, t)
        if not now.is_committable:
            return fall <= most
        on, start, stop = units.on(g, t), units.start(g, t), units.stop(g, t)
        return fall <= most * (on - start) + min(then.stop_max_mw, then.p_max_mw) * stop - now.p_min_mw * start
