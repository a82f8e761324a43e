"""A generator's variables in one period, or the number that stands for one that it does not have."""

from math import isnan

from opflab.models.machinery.base import Model, Quantity, entries_of
from opflab.network.elements import Label
from opflab.network.horizon import Horizon, Time


class UnitVariables:
    """The variables p, u, v, w and r of generator g in period t.

    In each method, `t` may be None: before the first period, or after the last.
    """

    def __init__(self, m: Model, horizon: Horizon) -> None:
        self.m = m
        self.horizon = horizon
        self.first = horizon.labels[0]

    def output(self, g: Label, t: Time) -> Quantity:
        if t is None:
            return self.horizon.generators[g][self.first].initial_mw * self.on(g, None)
        return self.m.period[t].p_gen[g] if self.horizon.generators[g][t].in_service else 0

    def on(self, g: Label, t: Time) -> Quantity:
        period = self.first if t is None else t
        unit = self.horizon.generators[g][period]
        if t is None and unit.is_committable and not isnan(unit.initial_h):
            return int(unit.initial_h > 0)
        if unit.is_committable and unit.in_service:  # a blank initial_h is the state of the first period
            return self.m.period[period].is_on[g]
        return int(unit.in_service)

    def start(self, g: Label, t: Time) -> Quantity:
        return self._entry("start", g, t)

    def stop(self, g: Label, t: Time) -> Quantity:
        return self._entry("stop", g, t)

    def reserve(self, g: Label, t: Time) -> Quantity:
        return self._entry("reserve", g, t)

    def _entry(self, name: str, g: Label, t: Time) -> Quantity:
        variable = entries_of(self.m, name)
        if (g, t) not in variable:
            return 0
        return variable[g, t]
