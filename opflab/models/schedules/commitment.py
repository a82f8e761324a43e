"""Unit commitment (UC): which generators are on in each period.

Each unit has three binaries in each period: u (on), v (start) and w (stop). The formulation is tight, which means that
its linear relaxation is close to the integer problem, so that a solver needs little branching. It is that of
Morales-España, Latorre and Ramos (2013), with the minimum times of Rajan and Takriti (2005), and the output limits of
Gentile, Morales-España and Ramos (2017).
"""

from itertools import pairwise
from math import inf, isnan

import numpy as np
import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Quantity, Relation, unless_true
from opflab.models.machinery.origin import origin_of
from opflab.models.machinery.values import AS_GOOD_AS_UNLIMITED
from opflab.models.schedules.units import Units
from opflab.network.elements import Label, is_candidate
from opflab.network.horizon import SOON, Horizon, Time


def add_commitment(m: Model, horizon: Horizon) -> Quantity:
    """Returns the cost of all starts and stops."""
    units, rows, first = Units(m, horizon), horizon.generators, horizon.labels[0]
    every = [(g, t) for g in rows if rows[g][first].is_committable for t in horizon.labels]
    if not every:
        return 0
    changes = [(g, t) for g, t in every if t != first or not isnan(rows[g][t].initial_h)]
    m.start = pyo.Var(changes, within=pyo.Binary, doc=Doc("", "v_{g,t}"))
    m.stop = pyo.Var(changes, within=pyo.Binary, doc=Doc("", "w_{g,t}"))

    @m.Constraint(changes, doc=Doc(r"u_{g,t} - u_{g,t-1} = v_{g,t} - w_{g,t}", unit=""))
    def change_of_state(m: Model, g: Label, t: Time) -> Relation:
        return units.on(g, t) - units.on(g, horizon.before[t]) == m.start[g, t] - m.stop[g, t]

    @m.Constraint(every, doc=Doc(r"u_{g,t} = 1", unit=""))
    def must_run(m: Model, g: Label, t: Time) -> Relation:
        if not (rows[g][t].must_run and rows[g][t].in_service):
            return pyo.Constraint.Skip
        return units.on(g, t) >= (m.unit_built[g] if is_candidate(rows[g][t]) else 1)

    _add_minimum_times(m, horizon, every)
    _add_output_limits(m, horizon, [(g, t) for g, t in every if rows[g][t].in_service])
    stops = sum(rows[g][t].stop_cost * m.stop[g, t] for g, t in changes)
    return _add_start_costs(m, horizon, changes) + stops


def _add_minimum_times(m: Model, horizon: Horizon, every: list[tuple[Label, Time]]) -> None:
    units, rows = Units(m, horizon), horizon.generators

    # A unit that has started within its minimum up time is on, and one that has stopped within its down time is off.
    @m.Constraint(every, doc=Doc(r"\sum_{\tau > t - T^{up}_g} v_{g,\tau} \le u_{g,t}", unit=""))
    def min_up(m: Model, g: Label, t: Time) -> Relation:
        starts = sum(units.start(g, earlier) for earlier in horizon.since_outage(g, t, rows[g][t].min_up_h))
        return unless_true(starts + int(horizon.is_held_on(g, t)) <= units.on(g, t))

    @m.Constraint(every, doc=Doc(r"\sum_{\tau > t - T^{down}_g} w_{g,\tau} \le 1 - u_{g,t}", unit=""))
    def min_down(m: Model, g: Label, t: Time) -> Relation:
        stops = sum(units.stop(g, earlier) for earlier in horizon.since(t, rows[g][t].min_down_h))
        return unless_true(stops + int(horizon.is_held_off(g, t)) <= 1 - units.on(g, t))


def _add_output_limits(m: Model, horizon: Horizon, running: list[tuple[Label, Time]]) -> None:
    units, rows, first = Units(m, horizon), horizon.generators, horizon.labels[0]

    @m.Constraint(running, doc=r"p_{g,t} \ge \underline{p}_g u_{g,t}")
    def min_output(m: Model, g: Label, t: Time) -> Relation:
        return units.output(g, t) - rows[g][t].p_min_mw * units.on(g, t) >= 0

    # The maximum is lower in the period of a start, and in the one before a stop. If one period can be both, the two
    # reductions must not be added up, and so there are two rows.
    formula = r"p_{g,t} + r_{g,t} \le \overline{p}_g u_{g,t} - (\overline{p}_g - p^{start}_g) v_{g,t} "
    formula += r"- (\overline{p}_g - p^{stop}_g) w_{g,t+1}"

    @m.Constraint(running, [1, 2], doc=formula)
    def max_output(m: Model, g: Label, t: Time, row: int) -> Relation:
        unit = rows[g][t]
        at_start, at_stop = (max(unit.p_max_mw - most, 0) for most in (unit.start_max_mw, unit.stop_max_mw))
        if (later := horizon.after[t]) is not None and not rows[g][later].in_service:
            at_stop = 0  # an outage does not wait for the unit to ramp down
        if at_start and at_stop and unit.min_up_h <= horizon.hours[t] + SOON:
            both = min(at_start, at_stop)
            at_start, at_stop = (at_start, at_stop - both) if row == 1 else (at_start - both, at_stop)
        elif row == 2:
            return pyo.Constraint.Skip
        less = at_start * units.start(g, t) + at_stop * units.stop(g, horizon.after[t])
        return units.output(g, t) + units.reserve(g, t) - unit.p_max_mw * units.on(g, t) + less <= 0

    formula = r"w_{g,1} = 0 \text{ if } p_{g,0} > p^{stop}_g"

    @m.Constraint([g for g, t in m.stop if t == first], doc=Doc(formula, unit=""))
    def first_stop(m: Model, g: Label) -> Relation:
        return pyo.Constraint.Skip if horizon.may_stop_at_once(g) else m.stop[g, first] <= 0

    reactive = [(g, t) for g, t in running if hasattr(m.period[t], "q_gen")]
    beyond_any_mvar = _beyond_any_mvar(m, horizon) if reactive else inf
    formula = r"\underline{q}_g u_{g,t} \le q_{g,t} \le \overline{q}_g u_{g,t}"

    @m.Constraint(reactive, [1, -1], doc=Doc(formula, unit="MVAr"))
    def q_if_on(m: Model, g: Label, t: Time, sign: int) -> Relation:
        limit = rows[g][t].q_max_mvar if sign > 0 else -rows[g][t].q_min_mvar
        return sign * m.period[t].q_gen[g] - min(limit, beyond_any_mvar) * units.on(g, t) <= 0


def _beyond_any_mvar(m: Model, horizon: Horizon) -> float:
    """Stands in for a reactive limit that is not given. A size that stands for "no limit" does not raise it."""
    typical_mw = max(origin_of(block).grid.typical_mw for block in m.period.values())
    columns = ("loads", "p_mw"), ("loads", "q_mvar"), ("generators", "p_max_mw")
    sizes = abs(np.hstack([horizon.column(table, name) for table, name in columns]))
    totals = np.minimum(sizes, AS_GOOD_AS_UNLIMITED * typical_mw).sum(axis=1)
    return 10 * float(totals.max())


def _add_start_costs(m: Model, horizon: Horizon, changes: list[tuple[Label, Time]]) -> Quantity:
    """Each start pays for a cold start, and gets a part of that back if the unit stopped a short time ago."""
    units, rows = Units(m, horizon), horizon.generators
    coldest, kinds = {}, {}  # each kind of warm start has its least hours off, the hours that end it, and its saving
    for g, t in changes:
        steps = [(0.0, rows[g][t].start_cost), *rows[g][t].cold_start_costs]
        coldest[g, t] = steps[-1][1]
        for n, ((least, cost), (end, _)) in enumerate(pairwise(steps)):
            if end > rows[g][t].min_down_h and cost < coldest[g, t]:
                kinds[g, t, n] = least, end, coldest[g, t] - cost
    m.warm_start = pyo.Var(list(kinds), bounds=(0, 1), doc=Doc("", r"\delta_{g,t,n}"))

    @m.Constraint(list(kinds), doc=Doc(r"\delta_{g,t,n} \le \sum_{T_n \le t - \tau < T_{n+1}} w_{g,\tau}", unit=""))
    def warm_if_recent(m: Model, g: Label, t: Time, n: int) -> Relation:
        least, end, _ = kinds[g, t, n]
        hours_off = {earlier: horizon.begins[t] - horizon.begins[earlier] for earlier in horizon.since(t, end)}
        stops = sum(units.stop(g, earlier) for earlier, hours in hours_off.items() if max(least - SOON, 0) < hours)
        since_before = horizon.begins[t] - rows[g][t].initial_h if rows[g][t].initial_h < 0 else inf
        return m.warm_start[g, t, n] - stops <= int(least - SOON < since_before < end - SOON)

    @m.Constraint(list(dict.fromkeys(key[:2] for key in kinds)), doc=Doc(r"\sum_n \delta_{g,t,n} \le v_{g,t}", unit=""))
    def one_kind_of_start(m: Model, g: Label, t: Time) -> Relation:
        kinds_here = (n for n in range(len(rows[g][t].cold_start_costs)) if (g, t, n) in kinds)
        return sum(m.warm_start[g, t, n] for n in kinds_here) <= m.start[g, t]

    savings = sum(saving * m.warm_start[key] for key, (_, _, saving) in kinds.items())
    return sum(coldest[key] * m.start[key] for key in changes) - savings
