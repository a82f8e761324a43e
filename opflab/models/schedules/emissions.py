"""A cap on the CO2 that all generators emit over all periods."""

import pyomo.environ as pyo

from opflab.errors import CaseError, warn
from opflab.models.machinery.base import Doc, Model
from opflab.network.horizon import Horizon
from opflab.solvers import priced_when_raised


def add_co2_cap(m: Model, horizon: Horizon, cap_t: float) -> None:
    """Add the constraint `co2_cap`. Its dual, without the sign, is the CO2 price: what one more tonne would save."""
    emitted = [
        horizon.hours[t] * unit.co2_t_per_mwh * m.period[t].p_gen[g]
        for g, history in horizon.generators.items()
        for t, unit in history.items()
        if unit.in_service and unit.co2_t_per_mwh
    ]
    if not emitted and cap_t < 0:
        raise CaseError(f"{horizon.network.name}: co2_cap_t is {cap_t:g}, and no generator takes CO2 out of the air.")
    if not emitted:
        warn(f"{horizon.network.name}: no generator has a co2_t_per_mwh, so co2_cap_t has no effect.")
        return
    formula = Doc(r"\sum_t h_t \sum_g \epsilon_g \, p_{g,t} \le E", unit="t")
    m.co2_cap = pyo.Constraint(expr=pyo.quicksum(emitted) <= cap_t, doc=formula)
    priced_when_raised(m.co2_cap)
