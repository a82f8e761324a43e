"""Reasons why a schedule is infeasible that need no solver, but only adding up."""

from collections.abc import Iterator

import numpy as np

from opflab.errors import InfeasibleError, amount
from opflab.explaining.failures.relaxation import with_reasons
from opflab.models.schedules.building import Task
from opflab.network.horizon import Horizon
from opflab.network.timestamps import shown
from opflab.physics.levels import Physics

MOST_PERIODS = 3  # that are named for one cause


def refuse_by_counting(task: Task) -> None:
    """For a long schedule, since finding the smallest relaxation would take long."""
    if len(task.horizon) > 200 and (reasons := counted_reasons(task)):
        raise InfeasibleError(with_reasons(f"{task.horizon.network.name} is infeasible", reasons))


def counted_reasons(task: Task) -> list[str]:
    horizon, traits = task.horizon, task.formulation.traits
    is_lossless = traits.physics <= Physics.DC and not (traits.has_losses or horizon.rows["dc_lines"])
    is_tangent = traits.is_linearization or "around" in task.options
    if not is_lossless and (is_tangent or (horizon.column("branches", "r_pu") < 0).any()):
        return []  # its lines could generate power
    sums = _Sums(horizon, is_lossless=is_lossless, may_shed=task.goal == "cost")
    return list(sums.shortages()) or (list(sums.surpluses()) or list(sums.ramps()) if is_lossless else [])


class _Sums:
    """Each array has a row for each period."""

    def __init__(self, horizon: Horizon, *, is_lossless: bool, may_shed: bool) -> None:
        self.horizon, self.is_there = horizon, horizon.in_service("generators")

        def used(table: str, name: str) -> np.ndarray:
            return np.where(horizon.in_service(table), horizon.column(table, name), 0)

        loads = used("loads", "p_mw")
        shunts = horizon.column("buses", "g_shunt_mw") * horizon.column("buses", "in_service")
        # In AC, a shunt's power follows the voltage. One that feeds in may do so more than at 1 pu.
        drawn = np.where(shunts < 0, shunts * (1 if is_lossless else 4), 0).sum(axis=1)
        self.demand = np.where(horizon.has_offer & may_shed, np.minimum(loads, 0), loads).sum(axis=1) + drawn
        self.most_demand = loads.sum(axis=1) + np.maximum(shunts, 0).sum(axis=1)
        charging = np.where(np.isnan(most := used("storage", "charge_max_mw")), used("storage", "p_max_mw"), most)
        selling = np.minimum(used("grid_connections", "p_max_mw"), used("grid_connections", "export_max_mw"))
        self.others_give = used("grid_connections", "p_max_mw").sum(axis=1) + used("storage", "p_max_mw").sum(axis=1)
        self.others_take = selling.sum(axis=1) + charging.sum(axis=1)
        is_optional = horizon.column("generators", "is_committable") & ~horizon.column("generators", "must_run")
        is_optional = is_optional | ~np.isnan(horizon.column("generators", "build_cost_per_h"))
        low, high = used("generators", "p_min_mw"), used("generators", "p_max_mw")
        self.low = np.where(is_optional, np.minimum(low, 0), low)
        self.high = np.where(is_optional, np.maximum(high, 0), high)
        is_bid = ~np.isnan(horizon.column("loads", "bid_per_mwh"))  # then p_mw is a limit, and may be huge
        self.noise = 1e-7 * max(abs(np.where(is_bid, 0, loads)).sum(axis=1).max(), 1e-3)

    def shortages(self) -> Iterator[str]:
        short = self.demand - self.high.sum(axis=1) - self.others_give
        yield from self._in_periods(short, "demand exceeds capacity by {}")
        if not (short > self.noise).any() and (reserve := self.horizon.reserves).any():
            yield from self._in_periods(short + reserve, "demand and reserve together exceed capacity by {}")
            room = np.minimum(self.horizon.column("generators", "reserve_max_mw"), self.high - self.low).sum(axis=1)
            yield from self._in_periods(reserve - room, "reserve_mw is {} more than the units can ever hold")

    def surpluses(self) -> Iterator[str]:
        surplus = self.low.sum(axis=1) - self.most_demand - self.others_take
        return self._in_periods(surplus, "minimum outputs exceed demand by {}")

    def ramps(self) -> Iterator[str]:
        horizon, labels = self.horizon, self.horizon.labels
        stays_on = self.is_there[1:] & self.is_there[:-1]
        may_switch = horizon.column("generators", "is_committable")[1:]
        # A fall is a rise seen backwards: `more` are the periods with the higher demand, and `less` the others.
        later, earlier = slice(1, None), slice(-1)
        ways = ("up", "rises", "start_max_mw", later, earlier), ("down", "falls", "stop_max_mw", earlier, later)
        for way, verb, limit, more, less in ways:
            change, span = self.demand[more] - self.most_demand[less], self.high[more] - self.low[less]
            rate = horizon.column("generators", f"ramp_{way}_mw_per_h")[1:] * horizon.lengths[1:, None]
            switching = np.minimum(horizon.column("generators", limit)[more], self.high[more])
            rate = np.where(may_switch, np.maximum(rate, switching), rate)
            can_go_negative = (self.low[1:] < 0) | (self.low[:-1] < 0)
            units = np.where(stays_on & ~(may_switch & can_go_negative), np.minimum(rate, span), span).sum(axis=1)
            give, take = self.others_give[more], self.others_take[less]
            for n in np.flatnonzero(change > units + give + take + self.noise)[:MOST_PERIODS].tolist():
                others = f". Storage and trade can change by {amount(give[n] + take[n])}" * bool(give[n] + take[n])
                step = f"from period {shown(labels[n])} to {shown(labels[n + 1])}"
                ability = f"the units can ramp by {amount(units[n])}{others}"
                yield f"demand {verb} by {amount(change[n], 'MW')} {step}, and {ability}"

    def _in_periods(self, excess: np.ndarray, sentence: str) -> Iterator[str]:
        positions = np.flatnonzero(excess > self.noise).tolist()
        for n in positions[:MOST_PERIODS]:
            yield f"in period {shown(self.horizon.labels[n])}, {sentence.format(amount(excess[n], 'MW'))}"
        if len(positions) > MOST_PERIODS:
            yield f"the same holds in {len(positions) - MOST_PERIODS:,} more periods"
