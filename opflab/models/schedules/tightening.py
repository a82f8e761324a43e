"""Rows that forbid no schedule, and only bring the linear relaxation nearer to it. A first reading can skip them.

A unit that has just started has not had the time to ramp up to its maximum, and one that will soon stop must be on
its way down. They are after Pan and Guan (2016), and Knueven, Ostrowski and Watson (2020).
"""

import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Relation
from opflab.models.schedules.units import Units
from opflab.network.elements import Label
from opflab.network.horizon import SOON, Horizon, Time


def add_tightening(m: Model, horizon: Horizon) -> None:
    units, rows, first = Units(m, horizon), horizon.generators, horizon.labels[0]
    steady = [g for g in rows if rows[g][first].is_committable and len(set(map(id, rows[g].values()))) == 1]
    if not (every := [(g, t) for g in steady if rows[g][first].min_up_h for t in horizon.labels]):
        return

    # Within the minimum up time there is at most one start, or one stop, and the unit is then on now.
    formula = r"p_{g,t} + r_{g,t} \le \overline{p}_g u_{g,t} "
    formula += r"- \sum_i (\overline{p}_g - p^{start}_g - i R^{up}_g) v_{g,t-i}"

    @m.Constraint(every, doc=Doc(formula, is_internal=True))
    def after_start(m: Model, g: Label, t: Time) -> Relation:
        unit, terms = rows[g][t], []
        short = unit.p_max_mw - unit.start_max_mw
        for earlier in horizon.since(t, unit.min_up_h):
            if short <= 0:
                break
            terms.append(short * units.start(g, earlier))
            short -= unit.ramp_up_mw_per_h * horizon.hours[earlier]
        held = units.output(g, t) + units.reserve(g, t)
        return held - unit.p_max_mw * units.on(g, t) + sum(terms) <= 0 if len(terms) > 1 else pyo.Constraint.Skip

    formula = r"p_{g,t} \le \overline{p}_g u_{g,t} - \sum_i (\overline{p}_g - p^{stop}_g - i R^{down}_g) w_{g,t+1+i}"

    @m.Constraint(every, doc=Doc(formula, is_internal=True))
    def before_stop(m: Model, g: Label, t: Time) -> Relation:
        unit, terms, later = rows[g][t], [], horizon.after[t]
        short = unit.p_max_mw - unit.stop_max_mw
        while later is not None and short > 0 and horizon.begins[later] - horizon.begins[t] <= unit.min_up_h + SOON:
            terms.append(short * units.stop(g, later))
            short, later = short - unit.ramp_down_mw_per_h * horizon.hours[later], horizon.after[later]
        output = units.output(g, t)
        return output - unit.p_max_mw * units.on(g, t) + sum(terms) <= 0 if len(terms) > 1 else pyo.Constraint.Skip
