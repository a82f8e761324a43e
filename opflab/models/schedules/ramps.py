"""Ramp limits: how far a generator's output can move from one period to the next.

For a unit that is always on, u = 1 and v = w = 0, and each row is the textbook's. The other terms lift the limit at a
start or a stop by no more than is needed, as in Damci-Kurt, Küçükyavuz, Rajan and Atamtürk (2016).

In a plan, u is what is built of a candidate that has a `built_max` and is not committable.
"""

from math import inf, isnan

import pyomo.environ as pyo

from opflab.models.machinery.base import Model, Quantity, Relation
from opflab.models.schedules.unit_variables import UnitVariables
from opflab.network.candidates import has_scaled_ramps
from opflab.network.elements import Generator, Label, is_candidate
from opflab.network.horizon import Horizon, Time


def add_ramps(m: Model, horizon: Horizon) -> None:
    """Add the constraints `ramp_up` and `ramp_down`."""
    units = UnitVariables(m, horizon)
    generators = horizon.generators

    def previous(g: Label, t: Time) -> Generator:
        """The generator in the period before t.

        Before the first period it is fixed at its initial output. If that is not known, it counts as out of service,
        so that it has no ramp limit.
        """
        if horizon.before[t] is not None:
            return generators[g][horizon.before[t]]
        unit = generators[g][t]
        was_off = unit.is_committable and unit.initial_h < 0
        is_known = not (was_off or isnan(unit.initial_mw))
        return unit._replace(p_min_mw=unit.initial_mw, p_max_mw=unit.initial_mw, stop_max_mw=inf, in_service=is_known)

    def never_binds(g: Label, t: Time, ramp_mw: float, widest_mw: float) -> bool:
        """Whether the ramp covers the widest step between the output limits."""
        if is_candidate(generators[g][t]) and horizon.before[t] is None:
            return ramp_mw == inf  # its limits follow what is built, and its initial output does not
        return ramp_mw >= widest_mw

    def size(g: Label, t: Time) -> Quantity:
        """The factor on the ramp limits: what is built of a candidate that has a built_max, and else 1."""
        return m.unit_built[g] if has_scaled_ramps(generators[g][t]) else 1

    steps = [
        (g, t)
        for g in generators
        for t, unit in generators[g].items()
        if min(unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h) < inf
        if unit.in_service and previous(g, t).in_service
    ]

    # Reserve is of no use unless the unit can reach it within the period, so it counts against the ramp.
    formula = r"p_{g,t} + r_{g,t} - p_{g,t-1} \le R^{up}_g h_t (u_{g,t} - v_{g,t}) "

    @m.Constraint(steps, doc=formula + r"+ p^{start}_g v_{g,t} - \underline{p}_g w_{g,t}")
    def ramp_up(m: Model, g: Label, t: Time) -> Relation:
        now, before = generators[g][t], previous(g, t)
        ramp_mw = now.ramp_up_mw_per_h * horizon.hours[t]
        if never_binds(g, t, ramp_mw, now.p_max_mw - before.p_min_mw):
            return pyo.Constraint.Skip
        rise = units.output(g, t) + units.reserve(g, t) - units.output(g, horizon.before[t])
        if not now.is_committable:
            return rise <= ramp_mw * size(g, t)
        on, start, stop = units.on(g, t), units.start(g, t), units.stop(g, t)
        start_mw = min(now.start_max_mw, now.p_max_mw)
        return rise <= ramp_mw * (on - start) + start_mw * start - before.p_min_mw * stop

    formula = r"p_{g,t-1} - p_{g,t} \le R^{down}_g h_t (u_{g,t} - v_{g,t}) "

    @m.Constraint(steps, doc=formula + r"+ p^{stop}_g w_{g,t} - \underline{p}_g v_{g,t}")
    def ramp_down(m: Model, g: Label, t: Time) -> Relation:
        now, before = generators[g][t], previous(g, t)
        ramp_mw = now.ramp_down_mw_per_h * horizon.hours[t]
        if never_binds(g, t, ramp_mw, before.p_max_mw - now.p_min_mw):
            return pyo.Constraint.Skip
        fall = units.output(g, horizon.before[t]) - units.output(g, t)
        if not now.is_committable:
            return fall <= ramp_mw * size(g, t)
        on, start, stop = units.on(g, t), units.start(g, t), units.stop(g, t)
        stop_mw = min(before.stop_max_mw, before.p_max_mw)
        return fall <= ramp_mw * (on - start) + stop_mw * stop - now.p_min_mw * start
