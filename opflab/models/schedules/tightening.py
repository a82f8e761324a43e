"""Valid inequalities for unit commitment. They forbid no schedule, and only tighten the linear relaxation.

A first reading can skip them.

A unit that has just started has not had the time to ramp up to its maximum, and one that will soon stop must be on
its way down. They are after Pan and Guan (2016), and Knueven, Ostrowski and Watson (2020).
"""

import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Relation
from opflab.models.schedules.unit_variables import UnitVariables
from opflab.network.elements import Label
from opflab.network.horizon import SOON, Horizon, Time


def add_tightening(m: Model, horizon: Horizon) -> None:
    """Add `after_start` and `before_stop`, for the committable units whose data are the same in every period."""
    units = UnitVariables(m, horizon)
    generators = horizon.generators
    first = horizon.labels[0]
    committable = [g for g in generators if generators[g][first].is_committable]
    constant = [g for g in committable if all(unit is generators[g][first] for unit in generators[g].values())]
    keys = [(g, t) for g in constant if generators[g][first].min_up_h for t in horizon.labels]
    if not keys:
        return

    # Within the minimum up time there is at most one start, or one stop, and the unit is then on now.
    formula = r"p_{g,t} + r_{g,t} \le \overline{p}_g u_{g,t} "
    formula += r"- \sum_i (\overline{p}_g - p^{start}_g - i R^{up}_g) v_{g,t-i}"

    @m.Constraint(keys, doc=Doc(formula, is_internal=True))
    def after_start(m: Model, g: Label, t: Time) -> Relation:
        unit = generators[g][t]
        terms = []
        reduction = unit.p_max_mw - unit.start_max_mw  # of the maximum output, by a start in that earlier period
        for earlier in horizon.since(t, unit.min_up_h):
            if reduction <= 0:
                break
            terms.append(reduction * units.start(g, earlier))
            reduction -= unit.ramp_up_mw_per_h * horizon.hours[earlier]
        if len(terms) <= 1:  # `max_output` says as much
            return pyo.Constraint.Skip
        return units.output(g, t) + units.reserve(g, t) - unit.p_max_mw * units.on(g, t) + sum(terms) <= 0

    formula = r"p_{g,t} \le \overline{p}_g u_{g,t} - \sum_i (\overline{p}_g - p^{stop}_g - i R^{down}_g) w_{g,t+1+i}"

    @m.Constraint(keys, doc=Doc(formula, is_internal=True))
    def before_stop(m: Model, g: Label, t: Time) -> Relation:
        unit = generators[g][t]
        terms = []
        reduction = unit.p_max_mw - unit.stop_max_mw  # of the maximum output, by a stop in that later period
        later = horizon.after[t]
        while later is not None and reduction > 0:
            if horizon.begins[later] - horizon.begins[t] > unit.min_up_h + SOON:
                break
            terms.append(reduction * units.stop(g, later))
            reduction -= unit.ramp_down_mw_per_h * horizon.hours[later]
            later = horizon.after[later]
        if len(terms) <= 1:
            return pyo.Constraint.Skip
        return units.output(g, t) - unit.p_max_mw * units.on(g, t) + sum(terms) <= 0
