"""The check over time: recomputes stored energy, ramps, minimum times, reserves and emissions from an answer's numbers.

It walks through the periods as an operator would, and shares no equation with `opflab.models`.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from opflab.network.elements import TABLES
from opflab.network.horizon import SOON, Horizon
from opflab.physics.check import TOLERANCE, Test, Violation


class Course(NamedTuple):
    """What the devices do, with a row for each period and a column for each row of their table."""

    output_mw: np.ndarray
    is_on: np.ndarray
    reserve_mw: np.ndarray
    unit_shares: np.ndarray  # that are built, or 1
    discharge_mw: np.ndarray  # negative when charging
    energy_mwh: np.ndarray
    spill_mw: np.ndarray
    storage_shares: np.ndarray


class Change(NamedTuple):
    position: int
    unit: int
    is_start: bool
    hours_before: float  # for which it had been in the other state


def violations_over_time(
    horizon: Horizon, course: Course, co2_cap_t: float | None, typical_mw: float
) -> list[Violation]:
    tests = [test for rules in (_storage, _ramps, _commitment, _reserves) for test in rules(horizon, course)]
    found, hours = [], np.maximum(horizon.lengths, 1)[:, None]
    for rule, table, excess, unit in tests:
        allowed = {"h": SOON, "MWh": TOLERANCE * typical_mw * hours}.get(unit, TOLERANCE * typical_mw)
        for n, k in np.argwhere(~(excess <= allowed)).tolist():  # written so that a NaN fails
            noun, label = (TABLES[table].noun, list(horizon.rows[table])[k]) if table else ("the system", None)
            found.append(Violation(rule, noun, label, excess.item(n, k), unit).in_period(horizon.labels[n]))
    if co2_cap_t is not None:
        emitted = emissions(horizon, course)
        if not (excess := emitted.sum() - co2_cap_t) <= TOLERANCE * (abs(emitted).sum() + typical_mw):
            found.append(Violation("is above the CO2 cap", "the system", None, float(excess), "t"))
    return found


def emissions(horizon: Horizon, course: Course) -> np.ndarray:
    return horizon.lengths[:, None] * horizon.column("generators", "co2_t_per_mwh") * course.output_mw


def changes(horizon: Horizon, course: Course) -> Iterator[Change]:
    """Each start and each stop."""
    begins, is_there = horizon.lengths.cumsum() - horizon.lengths, horizon.in_service("generators")
    for k, unit in enumerate(horizon.rows["generators"].values()):
        if unit.is_committable and is_there[:, k].any():
            is_known = not np.isnan(unit.initial_h)
            states = np.r_[unit.initial_h > 0 if is_known else course.is_on[0, k], course.is_on[:, k]]
            since = -abs(unit.initial_h) if is_known else -np.inf
            for n in np.flatnonzero(np.diff(states)).tolist():
                yield Change(n, k, bool(states[n + 1]), begins[n] - since)
                since = begins[n]


def costs_of_changes(horizon: Horizon, course: Course) -> np.ndarray:
    found, units = np.zeros(course.is_on.shape), list(horizon.rows["generators"].values())
    for n, k, is_start, hours in changes(horizon, course):
        colder = [cost for least, cost in units[k].cold_start_costs if is_start and hours >= least - SOON]
        usual = horizon.column("generators", "start_cost" if is_start else "stop_cost")[n, k]
        found[n, k] = colder[-1] if colder else usual
    return found


def _as_built(limits: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The limits times what is built. Where there is no limit, there is still none."""
    is_unlimited = np.isinf(limits)
    return np.where(is_unlimited, np.inf, shares * np.where(is_unlimited, 0, limits))


def _storage(horizon: Horizon, course: Course) -> Iterator[Test]:
    column = partial(horizon.column, "storage")
    is_used, hours = horizon.has_energy_balance, horizon.lengths[:, None]
    energy, net = np.where(is_used, course.energy_mwh, 0), course.discharge_mw
    first = np.where(np.isnan(column("initial_mwh")[0]), energy[-1], column("initial_mwh")[0] * is_used)
    # Only the net power counts here, so charging and discharging at once shows as energy that is lost.
    taken = np.where(net > 0, net / column("discharge_efficiency"), net * column("charge_efficiency")) * hours
    kept = np.vstack([first, energy[:-1]]) * (1 - column("self_discharge_per_h")) ** hours
    arrived = (column("inflow_mw") - course.spill_mw - column("outflow_mw")) * hours
    expected = kept + np.where(is_used, arrived - taken, 0)
    yield Test("is out of energy balance", "storage", abs(energy - expected), "MWh")
    yield Test("spills more than its inflow_mw", "storage", (course.spill_mw - column("inflow_mw")) * is_used, "MW")
    yield Test("spills a negative amount", "storage", -course.spill_mw, "MW")
    room = _as_built(column("energy_max_mwh"), course.storage_shares)
    yield Test("is above energy_max_mwh", "storage", energy - room, "MWh")
    yield Test("is below empty", "storage", -energy, "MWh")
    least = course.storage_shares * column("energy_min_mwh") * is_used
    yield Test("is below energy_min_mwh", "storage", np.where(least > 0, least - energy, 0), "MWh")
    is_last = np.arange(len(energy))[:, None] == len(energy) - 1
    yield Test("is below final_mwh", "storage", (column("final_mwh") - energy) * is_last * is_used, "MWh")


def _ramps(horizon: Horizon, course: Course) -> Iterator[Test]:
    column = partial(horizon.column, "generators")
    was_on = ~np.isnan(column("initial_mw")[0]) & ~(column("is_committable")[0] & (column("initial_h")[0] < 0))
    stays_on = course.is_on & np.vstack([was_on, course.is_on[:-1]])
    rise, hours = np.diff(course.output_mw, axis=0, prepend=column("initial_mw")[:1]), horizon.lengths[:, None]
    sizes = np.where(np.isnan(column("built_max")), 1, course.unit_shares)
    for way, move in (("up", rise + course.reserve_mw), ("down", -rise)):
        excess = np.where(stays_on, move - _as_built(column(f"ramp_{way}_mw_per_h"), sizes) * hours, 0)
        yield Test(f"is above its ramp limit {way}wards", "generators", excess, "MW")


def _commitment(horizon: Horizon, course: Course) -> Iterator[Test]:
    column = partial(horizon.column, "generators")
    min_up, min_down, at_start, at_stop = np.zeros((4, *course.is_on.shape))
    held, is_there = course.output_mw + course.reserve_mw, horizon.in_service("generators")
    reserves = [horizon.initial_reserve_mw.get(g, 0) for g in horizon.rows["generators"]]
    stop_limits = column("stop_max_mw")
    first_limits = list(map(horizon.initial_stop_max_mw.get, horizon.rows["generators"], stop_limits[0]))
    for n, k, is_start, hours in changes(horizon, course):
        if is_start:
            min_down[n, k] = column("min_down_h")[n, k] - hours
            at_start[n, k] = held[n, k] - column("start_max_mw")[n, k]
        elif is_there[n, k]:  # an outage may come at any time
            before = held[n - 1, k] if n else np.nan_to_num(column("initial_mw")[0, k]) + reserves[k]
            min_up[n, k] = column("min_up_h")[n, k] - hours
            at_stop[n, k] = before - (stop_limits[n - 1, k] if n else first_limits[k])
    yield Test("stops before its minimum up time", "generators", min_up, "h")
    yield Test("starts before its minimum down time", "generators", min_down, "h")
    yield Test("is above start_max_mw", "generators", at_start, "MW")
    yield Test("stops from above stop_max_mw", "generators", at_stop, "MW")
    must_run = column("must_run") & is_there & (course.unit_shares > 0)
    yield Test("is off though it must run", "generators", (must_run & ~course.is_on) * horizon.lengths[:, None], "h")


def _reserves(horizon: Horizon, course: Course) -> Iterator[Test]:
    reserve, most = course.reserve_mw, horizon.column("generators", "p_max_mw")
    room = np.where(course.is_on, _as_built(most, course.unit_shares), 0)
    yield Test("holds more reserve than it has room for", "generators", course.output_mw + reserve - room, "MW")
    yield Test("is above reserve_max_mw", "generators", reserve - horizon.column("generators", "reserve_max_mw"), "MW")
    yield Test("holds a negative reserve", "generators", -reserve, "MW")
    yield Test("is short of reserve", "", (horizon.reserves - reserve.sum(axis=1))[:, None], "MW")
