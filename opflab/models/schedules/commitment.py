"""Unit commitment (UC): which generators are on in each period.

Each unit has three binaries in each period: u (on), v (start) and w (stop). The formulation is tight, which means that
its linear relaxation is close to the integer problem, so that a solver needs little branching. It is that of
Morales-España, Latorre and Ramos (2013), with the minimum times of Rajan and Takriti (2005), and the output limits of
Gentile, Morales-España and Ramos (2017).
"""

from itertools import pairwise
from math import inf, isnan
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Quantity, Relation, unless_true
from opflab.models.machinery.origin import origin_of
from opflab.models.machinery.values import AS_GOOD_AS_UNLIMITED
from opflab.models.schedules.unit_variables import UnitVariables
from opflab.network.elements import Label, is_candidate
from opflab.network.horizon import SOON, Horizon, Time


class _WarmStart(NamedTuple):
    """A category of start that is cheaper than a cold one, because the unit has been off for only a short time."""

    min_off_h: float
    max_off_h: float  # at this many hours, the next category begins
    saving: float  # against the coldest start


def add_commitment(m: Model, horizon: Horizon) -> Quantity:
    """Add the variables `start` and `stop` and the commitment constraints. Return the cost of all starts and stops."""
    units = UnitVariables(m, horizon)
    generators = horizon.generators
    first = horizon.labels[0]
    keys = [(g, t) for g in generators if generators[g][first].is_committable for t in horizon.labels]
    if not keys:
        return 0
    # A unit can start or stop in the first period only if its state before that is known.
    changes = [(g, t) for g, t in keys if t != first or not isnan(generators[g][t].initial_h)]
    m.start = pyo.Var(changes, within=pyo.Binary, doc=Doc("", "v_{g,t}"))
    m.stop = pyo.Var(changes, within=pyo.Binary, doc=Doc("", "w_{g,t}"))

    @m.Constraint(changes, doc=Doc(r"u_{g,t} - u_{g,t-1} = v_{g,t} - w_{g,t}", unit=""))
    def change_of_state(m: Model, g: Label, t: Time) -> Relation:
        return units.on(g, t) - units.on(g, horizon.before[t]) == m.start[g, t] - m.stop[g, t]

    @m.Constraint(keys, doc=Doc(r"u_{g,t} = 1", unit=""))
    def must_run(m: Model, g: Label, t: Time) -> Relation:
        if not (generators[g][t].must_run and generators[g][t].in_service):
            return pyo.Constraint.Skip
        return units.on(g, t) >= (m.unit_built[g] if is_candidate(generators[g][t]) else 1)

    _add_minimum_times(m, horizon, keys)
    _add_output_limits(m, horizon, [(g, t) for g, t in keys if generators[g][t].in_service])
    stop_cost = sum(generators[g][t].stop_cost * m.stop[g, t] for g, t in changes)
    return _add_start_costs(m, horizon, changes) + stop_cost


def _add_minimum_times(m: Model, horizon: Horizon, keys: list[tuple[Label, Time]]) -> None:
    units = UnitVariables(m, horizon)
    generators = horizon.generators

    # A unit that has started within its minimum up time is on, and one that has stopped within its down time is off.
    @m.Constraint(keys, doc=Doc(r"\sum_{\tau > t - T^{up}_g} v_{g,\tau} \le u_{g,t}", unit=""))
    def min_up(m: Model, g: Label, t: Time) -> Relation:
        starts = sum(units.start(g, earlier) for earlier in horizon.since_outage(g, t, generators[g][t].min_up_h))
        return unless_true(starts + int(horizon.is_held_on(g, t)) <= units.on(g, t))

    @m.Constraint(keys, doc=Doc(r"\sum_{\tau > t - T^{down}_g} w_{g,\tau} \le 1 - u_{g,t}", unit=""))
    def min_down(m: Model, g: Label, t: Time) -> Relation:
        stops = sum(units.stop(g, earlier) for earlier in horizon.since(t, generators[g][t].min_down_h))
        return unless_true(stops + int(horizon.is_held_off(g, t)) <= 1 - units.on(g, t))


def _add_output_limits(m: Model, horizon: Horizon, running: list[tuple[Label, Time]]) -> None:
    units = UnitVariables(m, horizon)
    generators = horizon.generators
    first = horizon.labels[0]

    @m.Constraint(running, doc=r"p_{g,t} \ge \underline{p}_g u_{g,t}")
    def min_output(m: Model, g: Label, t: Time) -> Relation:
        return units.output(g, t) - generators[g][t].p_min_mw * units.on(g, t) >= 0

    # The maximum is lower in the period of a start, and in the one before a stop. If one period can be both, the two
    # reductions must not be added up, and so there are two rows.
    formula = r"p_{g,t} + r_{g,t} \le \overline{p}_g u_{g,t} - (\overline{p}_g - p^{start}_g) v_{g,t} "
    formula += r"- (\overline{p}_g - p^{stop}_g) w_{g,t+1}"

    @m.Constraint(running, [1, 2], doc=formula)
    def max_output(m: Model, g: Label, t: Time, row: int) -> Relation:
        unit = generators[g][t]
        later = horizon.after[t]
        start_reduction = max(unit.p_max_mw - unit.start_max_mw, 0)
        stop_reduction = max(unit.p_max_mw - unit.stop_max_mw, 0)
        if later is not None and not generators[g][later].in_service:
            stop_reduction = 0  # an outage does not wait for the unit to ramp down
        may_run_one_period = unit.min_up_h <= horizon.hours[t] + SOON
        if start_reduction and stop_reduction and may_run_one_period:
            overlap = min(start_reduction, stop_reduction)
            if row == 1:
                stop_reduction -= overlap
            else:
                start_reduction -= overlap
        elif row == 2:
            return pyo.Constraint.Skip
        reduction = start_reduction * units.start(g, t) + stop_reduction * units.stop(g, later)
        return units.output(g, t) + units.reserve(g, t) - unit.p_max_mw * units.on(g, t) + reduction <= 0

    formula = r"w_{g,1} = 0 \text{ if } p_{g,0} > p^{stop}_g"

    @m.Constraint([g for g, t in m.stop if t == first], doc=Doc(formula, unit=""))
    def first_stop(m: Model, g: Label) -> Relation:
        return pyo.Constraint.Skip if horizon.may_stop_at_once(g) else m.stop[g, first] <= 0

    reactive = [(g, t) for g, t in running if hasattr(m.period[t], "q_gen")]
    big_m = _reactive_big_m(m, horizon) if reactive else inf
    formula = r"\underline{q}_g u_{g,t} \le q_{g,t} \le \overline{q}_g u_{g,t}"

    @m.Constraint(reactive, [1, -1], doc=Doc(formula, unit="MVAr"))
    def q_if_on(m: Model, g: Label, t: Time, sign: int) -> Relation:
        limit = generators[g][t].q_max_mvar if sign > 0 else -generators[g][t].q_min_mvar
        return sign * m.period[t].q_gen[g] - min(limit, big_m) * units.on(g, t) <= 0


def _reactive_big_m(m: Model, horizon: Horizon) -> float:
    """A big M in MVAr, in place of a reactive limit that is not given. A size that means "no limit" is capped."""
    typical_mw = max(origin_of(block).grid.typical_mw for block in m.period.values())
    columns = ("loads", "p_mw"), ("loads", "q_mvar"), ("generators", "p_max_mw")
    sizes = abs(np.hstack([horizon.column(table, name) for table, name in columns]))
    totals = np.minimum(sizes, AS_GOOD_AS_UNLIMITED * typical_mw).sum(axis=1)
    return 10 * float(totals.max())


def _add_start_costs(m: Model, horizon: Horizon, changes: list[tuple[Label, Time]]) -> Quantity:
    """Return the cost of all starts. Each pays for a cold start, and gets a part of that back if it is a warm one."""
    units = UnitVariables(m, horizon)
    generators = horizon.generators
    cold_cost: dict[tuple[Label, Time], float] = {}
    warm_starts: dict[tuple[Label, Time, int], _WarmStart] = {}
    for g, t in changes:
        unit = generators[g][t]
        categories = [(0.0, unit.start_cost), *unit.cold_start_costs]  # (hours off, cost)
        _, cold_cost[g, t] = categories[-1]
        for n, ((min_off_h, cost), (max_off_h, _)) in enumerate(pairwise(categories)):
            if max_off_h > unit.min_down_h and cost < cold_cost[g, t]:
                warm_starts[g, t, n] = _WarmStart(min_off_h, max_off_h, cold_cost[g, t] - cost)
    m.warm_start = pyo.Var(list(warm_starts), bounds=(0, 1), doc=Doc("", r"\delta_{g,t,n}"))

    formula = r"\delta_{g,t,n} \le \sum_{T_n \le t - \tau < T_{n+1}} w_{g,\tau}"

    @m.Constraint(list(warm_starts), doc=Doc(formula, unit=""))
    def warm_if_recent(m: Model, g: Label, t: Time, n: int) -> Relation:
        min_off_h, max_off_h, _ = warm_starts[g, t, n]
        hours_off = {earlier: horizon.begins[t] - horizon.begins[earlier] for earlier in horizon.since(t, max_off_h)}
        stops = sum(units.stop(g, earlier) for earlier, hours in hours_off.items() if max(min_off_h - SOON, 0) < hours)
        # A unit that is off at the beginning has stopped before it, and that stop counts too.
        initial_h = generators[g][t].initial_h
        since_initial_stop_h = horizon.begins[t] - initial_h if initial_h < 0 else inf
        initial_stop_counts = min_off_h - SOON < since_initial_stop_h < max_off_h - SOON
        return m.warm_start[g, t, n] - stops <= int(initial_stop_counts)

    may_be_warm = list(dict.fromkeys((g, t) for g, t, _ in warm_starts))

    @m.Constraint(may_be_warm, doc=Doc(r"\sum_n \delta_{g,t,n} \le v_{g,t}", unit=""))
    def one_kind_of_start(m: Model, g: Label, t: Time) -> Relation:
        categories = (n for n in range(len(generators[g][t].cold_start_costs)) if (g, t, n) in warm_starts)
        return sum(m.warm_start[g, t, n] for n in categories) <= m.start[g, t]

    savings = sum(warm.saving * m.warm_start[key] for key, warm in warm_starts.items())
    return sum(cold_cost[key] * m.start[key] for key in changes) - savings
